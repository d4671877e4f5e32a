"""What a score could be made of instead of the diagnosis: the person, or the recording."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import sklearn.utils

from ..audit import confounds
from ..audit.candidates import confound_values
from ..audit.findings import Findings
from ..data.cohort import Cohort
from .protocols import Fold

_COMPONENTS = 128
_MOST_NUMBERS = 2**25  # of the features that are read, for each of training and test


def names_the_person(x: np.ndarray, subject: np.ndarray, fold: Fold) -> dict[str, Any]:
    """How often a linear discriminant on the features tells whose a test row is."""
    rng, most = np.random.default_rng(0), max(_MOST_NUMBERS // x[0].size, 1)
    train, test = (np.sort(rng.permutation(part)[:most]) for part in (fold.train, fold.test))
    known, new = (x[part].reshape(len(part), -1).astype(float) for part in (train, test))
    centre, spread = known.mean(0), known.std(0)
    known, new = ((part - centre) / np.where(spread > 0, spread, 1) for part in (known, new))
    if known.shape[1] > _COMPONENTS:
        axes = sklearn.utils.extmath.randomized_svd(known, _COMPONENTS, random_state=0)[2]
        known, new = known @ axes.T, new @ axes.T
    people, owner = np.unique(subject[train], return_inverse=True)
    means = np.array([known[owner == index].mean(0) for index in range(len(people))])
    within = known - means[owner]
    ridge = 1e-3 * np.eye(known.shape[1])
    weights = np.linalg.solve(within.T @ within / len(known) + ridge, means.T)
    named = people[np.argmax(new @ weights - np.sum(means.T * weights, 0) / 2, 1)]
    return {"accuracy": float(np.mean(named == subject[test])), "people": len(people)}


def best_confound(
    cohort: Cohort, findings: Findings, subject: np.ndarray, folds: Sequence[Fold] | None
) -> dict[str, Any]:
    """Of the flagged nuisances, the best in these folds; if none is flagged, the audit's strongest.

    Folds that leak would fit it on its test subjects. Without `folds`, its score is the audit's.
    """

    def scored(tested: dict[str, Any]) -> dict[str, Any]:
        total = len(cohort.cases)
        audited = {"right": round(tested["subject_accuracy"] * total), "total": total}
        kept = ("name", "p", "flagged", "balanced_accuracy", "contrast")
        entry = {key: tested[key] for key in kept if key in tested}
        counts = confound_alone(cohort, tested, subject, folds) if folds else audited
        return entry | counts | {"same_folds": bool(folds)}

    candidates = [c for c in findings.confounds if c["flagged"]] or [findings.strongest]
    return max(map(scored, candidates), key=lambda entry: entry["balanced_accuracy"])


def confound_alone(
    cohort: Cohort, tested: dict[str, Any], subject: np.ndarray, folds: Sequence[Fold]
) -> dict[str, Any]:
    """How well it calls the test subjects, in folds over `subject`."""
    values = confounds.filled(confound_values(cohort)[tested["name"]])
    everyone, labels = cohort.case_arrays()
    y = cohort.outcome.contrasts(labels)[tested.get("contrast", "")]
    splits = [
        [np.flatnonzero(np.isin(everyone, subject[part])) for part in (fold.train, fold.test)]
        for fold in folds
    ]
    right = np.concatenate([confounds.calls(values, y, a, b) == y[b] for a, b in splits])
    balanced = confounds.balanced_accuracy(right, np.concatenate([y[test] for _, test in splits]))
    counts = {"right": int(right.sum()), "total": len(right)}
    return counts | {"repeats": len({fold.repeat for fold in folds}), "balanced_accuracy": balanced}
