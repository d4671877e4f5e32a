"""The covariates' scores with and without the EEG, in the same folds.

The gain is no test: a second reading of a covariate also helps a model that is linear or shrunk.
"""

import dataclasses
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..data.covariates import filled, training_means
from ..outcomes.base import Outcome, Scored
from ..training import classical


@dataclasses.dataclass(frozen=True, eq=False)
class Cases:
    """People, each with the estimate of a model that saw neither them nor the fold's test set."""

    scored: Scored
    covariates: np.ndarray


def added_value(
    outcome: Outcome, repeats: Sequence[Sequence[tuple[Cases, Cases]]], seed: int
) -> dict[str, Any]:
    """From each fold's training and test cases, whose subjects are numbered alike in all."""
    alone, both = (
        [_joined([_predicted(outcome, *fold, eeg) for fold in folds]) for folds in repeats]
        for eeg in (False, True)
    )
    people = np.unique(Scored.joined(alone).subject)
    alone, both = (
        [dataclasses.replace(s, subject=np.searchsorted(people, s.subject)) for s in each]
        for each in (alone, both)
    )
    without, with_eeg = Scored.joined(alone), Scored.joined(both)
    gains = outcome.penalties(without) - outcome.penalties(with_eeg)
    gains = np.bincount(without.subject, gains) / np.bincount(without.subject)
    return {
        "alone": outcome.summarise(alone, len(people), seed),
        "with_eeg": outcome.summarise(both, len(people), seed),
        "gain": float(gains.mean()),
        "gain_in": outcome.penalty,
    }


def _predicted(outcome: Outcome, train: Cases, test: Cases, eeg: bool) -> Scored:
    """By a ridge or logistic regression on standardised columns, with classes weighted alike."""
    means = training_means(train.covariates, train.scored.subject)
    known, new = (
        np.hstack([filled(c.covariates, means), *([outcome.linear(c.scored.p)] if eeg else [])])
        for c in (train, test)
    )
    model = classical.estimator("logistic", 0, outcome=outcome)
    weights = classical.fit(model, known, train.scored.y, balanced=True)
    return dataclasses.replace(test.scored, p=classical.estimates(weights, new))


def _joined(parts: Sequence[Scored]) -> Scored:
    trivial: Any = [part.trivial for part in parts]
    return dataclasses.replace(Scored.joined(parts), trivial=np.concatenate(trivial))
