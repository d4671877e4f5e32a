"""From all trials to the one that each fold chooses, and their joint predictions."""

import dataclasses
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ...evaluation.added_value import Cases
from ...evaluation.out_of_fold import FoldResult, OutOfFold
from ...evaluation.protocols import Fold
from ...evaluation.rows import Rows
from ...features.feature_set import Features
from .trials import Trial


class Pick(NamedTuple):
    trial: Trial
    fold: int  # among its folds
    inner_scores: list[float | None]  # of every candidate, in the outcome's first score


@dataclasses.dataclass(frozen=True, eq=False)
class Nested:
    """As one method's folds, over the rows of all candidates."""

    trials: Sequence[Trial]
    picks: Sequence[Pick]
    features: Features
    folds: Sequence[Fold]
    results: Sequence[FoldResult]
    predictions: OutOfFold


def picks(trials: Sequence[Trial], seed: int) -> list[Pick]:
    """By the inner folds alone. Of equals, the first listed is taken."""
    outcome, chosen = trials[0].rows.outcome, []
    places = [{fold.place: i for i, fold in enumerate(trial.folds)} for trial in trials]
    for place in sorted(set().union(*places)):
        own = {trial: at[place] for trial, at in zip(trials, places, strict=True) if place in at}
        if len(trials) == 1:
            chosen.append(Pick(trials[0], own[trials[0]], []))
            continue
        scores = {t: t.inner[i].metrics(seed, ["subject"])["subject"] for t, i in own.items()}
        best = max(scores, key=lambda trial: outcome.merit(scores[trial]))
        every = [scores[t][outcome.leading[0]] if t in scores else None for t in trials]
        chosen.append(Pick(best, own[best], every))
    return chosen


def nested(trials: Sequence[Trial], seed: int) -> Nested:
    chosen = picks(trials, seed)
    used = list(dict.fromkeys(pick.trial for pick in chosen))
    features, rows = _joined(used)
    offsets = dict(zip(used, np.cumsum([0, *(len(t.rows.y) for t in used)]), strict=False))
    folds, results = [], []
    for trial, index, inner_scores in chosen:
        fold, result, at = trial.folds[index], trial.results[index], offsets[trial]
        folds.append(Fold(fold.repeat, fold.train + at, fold.validation + at, fold.test + at))
        details = dict(result.details)
        if trial.candidate.chosen:
            details |= {"chosen_by_fit": details["chosen"]} if "chosen" in details else {}
            details |= {"chosen": trial.candidate.chosen, "inner_scores": inner_scores}
        results.append(dataclasses.replace(result, details=details))
    pooling = np.concatenate([[t.candidate.method.pooling] * len(t.rows.y) for t in used])
    predictions = OutOfFold.gather(rows, folds, results, pooling)
    return Nested(trials, chosen, features, folds, results, predictions)


def _joined(trials: Sequence[Trial]) -> tuple[Features, Rows]:
    """Their rows end to end. A window that several have, by its recording and start, is one."""
    recordings = list(dict.fromkeys(r for trial in trials for r in trial.features.recordings))
    places = []
    for features, rows in ((trial.features, trial.rows) for trial in trials):
        number = np.array([recordings.index(r) for r in features.recordings])[features.recording]
        places.append(np.column_stack([number, features.start])[rows.window])
    windows, window = np.unique(np.concatenate(places), axis=0, return_inverse=True)
    features = dataclasses.replace(
        trials[0].features,
        values=np.empty((len(windows), 0)),
        recording=windows[:, 0].astype(int),
        start=windows[:, 1],
        recordings=tuple(recordings),
        excluded=tuple({tuple(e.items()): e for t in trials for e in t.features.excluded}.values()),
    )
    window = window.ravel()
    labels = features.label[window], features.subject[window]
    return features, Rows(np.empty((len(window), 0)), *labels, window, features.outcome)


def tuning_summary(run: Nested, seed: int) -> dict[str, Any]:
    """Each candidate's score on the test folds, which chose nothing, and the best of them."""
    outcome = run.features.outcome
    scores = [trial.predictions().metrics(seed, ["subject"])["subject"] for trial in run.trials]
    entries = [
        {"settings": trial.candidate.chosen, "folds": sum(p.trial is trial for p in run.picks)}
        | {name: own[name] for name in outcome.leading}
        for trial, own in zip(run.trials, scores, strict=True)
    ]
    best = max(range(len(scores)), key=lambda at: outcome.merit(scores[at]))
    return {"by": outcome.leading[0], "candidates": entries, "best_on_test_folds": entries[best]}


def covariate_cases(run: Nested) -> list[list[tuple[Cases, Cases]]]:
    """For each repeat and fold, its training people as the inner folds saw them, and its test."""
    everyone = np.unique(run.features.subject)
    outer = {trial: trial.predictions() for trial in {pick.trial for pick in run.picks}}

    def cases(predictions: OutOfFold, repeat: int, rows: np.ndarray) -> Cases:
        scored, own = predictions.scored(repeat, rows, everyone), predictions.rows.covariates
        assert own is not None
        windows, subjects = scored["window"], scored["subject"]
        pairs = zip(subjects.subject, subjects.y, strict=True)
        each = (own[rows][(windows.subject == s) & (windows.y == y)] for s, y in pairs)
        return Cases(
            subjects, np.array([np.ma.masked_invalid(v).mean(0).filled(np.nan) for v in each])
        )

    repeats: list[list[tuple[Cases, Cases]]] = [[] for _ in run.predictions.p]
    for trial, index, _ in run.picks:
        fold = trial.folds[index]
        both = cases(trial.inner[index], 0, fold.train), cases(outer[trial], fold.repeat, fold.test)
        repeats[fold.repeat].append(both)
    return repeats
