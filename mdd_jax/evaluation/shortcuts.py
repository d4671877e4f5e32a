"""What a score could be made of instead of the diagnosis: the person, or the recording."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from sklearn.utils.extmath import randomized_svd

from ..audit import confounds
from ..data.cohort import Cohort
from .protocols import Fold
from .rows import Rows

_COMPONENTS = 128
_MOST_NUMBERS = 2**25  # of the features that are read, for each of training and test


def names_the_person(rows: Rows, fold: Fold) -> dict[str, Any]:
    """How often a linear discriminant on the features tells whose a test row is."""
    rng, most = np.random.default_rng(0), max(_MOST_NUMBERS // rows.x[0].size, 1)
    train, test = (np.sort(rng.permutation(part)[:most]) for part in (fold.train, fold.test))
    known, new = (rows.x[part].reshape(len(part), -1).astype(float) for part in (train, test))
    centre, spread = known.mean(0), known.std(0)
    known, new = ((x - centre) / np.where(spread > 0, spread, 1) for x in (known, new))
    if known.shape[1] > _COMPONENTS:
        axes = randomized_svd(known, _COMPONENTS, random_state=0)[2]
        known, new = known @ axes.T, new @ axes.T
    people, owner = np.unique(rows.subject[train], return_inverse=True)
    means = np.array([known[owner == index].mean(0) for index in range(len(people))])
    within = known - means[owner]
    ridge = 1e-3 * np.eye(known.shape[1])
    weights = np.linalg.solve(within.T @ within / len(known) + ridge, means.T)
    named = people[np.argmax(new @ weights - np.sum(means.T * weights, 0) / 2, 1)]
    return {"accuracy": float(np.mean(named == rows.subject[test])), "people": len(people)}


def nuisance_alone(
    cohort: Cohort, names: Sequence[str], subject: np.ndarray, folds: Sequence[Fold]
) -> dict[str, Any] | None:
    """The named nuisance that calls most test subjects rightly, in folds over `subject`."""
    if not names:
        return None
    values, everyone = confounds.by_subject(cohort), np.array(list(cohort.labels))
    y = np.array(list(cohort.labels.values()))
    splits = [
        [np.flatnonzero(np.isin(everyone, subject[part])) for part in (fold.train, fold.test)]
        for fold in folds
    ]

    def scored(name: str) -> dict[str, Any]:
        rule = confounds.threshold_calls if values[name].ndim == 2 else confounds.majority_calls
        right = np.concatenate([rule(values[name], y[None], a, b)[0] == y[b] for a, b in splits])
        return {"name": name, "right": int(right.sum()), "total": len(right)}

    return max(map(scored, names), key=lambda entry: entry["right"])
