"""Whether a nuisance is related to the label, and how well it predicts that of unseen subjects."""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import linalg, special, stats

from ..outcomes.base import Label, Outcome
from ..outcomes.strata import shuffles
from ..outcomes.two_classes import DEPRESSION

ALPHA = 0.01  # for all nuisances together
PERMUTATIONS = 1999
_FOLDS = 10
_ROUNDING = 1 - 1e-9  # so that equal evidence ties


def test_confounds(
    values: dict[str, np.ndarray], cases: Sequence[tuple[str, Label]], outcome: Outcome = DEPRESSION
) -> list[dict[str, Any]]:
    """Each nuisance against the strongest of all under shuffled labels (Westfall and Young).

    Each is tested on whichever of the outcome's contrasts it is most related to.
    """
    rng, y = np.random.default_rng(0), outcome.as_array(label for _, label in cases)
    person = np.unique([name for name, _ in cases], return_inverse=True)[1]
    contrasts = outcome.contrasts(y)
    # Each label's side of each contrast, through one case that has it.
    dealt = np.array([y, *itertools.islice(shuffles(y, person, rng), PERMUTATIONS)])
    levels, first = np.unique(y, return_index=True)
    sides = np.array(list(contrasts.values()))[:, first[np.searchsorted(levels, dealt)]]
    centred = sides - sides.mean(-1, keepdims=True)
    centred /= np.maximum(np.linalg.norm(centred, axis=-1, keepdims=True), 1e-12)
    values = {name: filled(column) for name, column in values.items()}
    evidence = {name: _evidence(column, centred) for name, column in values.items()}
    strongest = np.max(list(evidence.values()), (0, 1))

    # Even a nuisance that names everyone is matched by the shuffles that give the same split.
    same_split = ((sides == sides[:, :1]).all(2) | (sides != sides[:, :1]).all(2)).all(0)
    perfect = _surprise(len(y) - 1, 1)
    testable = np.mean(same_split | (strongest >= _ROUNDING * perfect)) <= ALPHA
    needed = _accuracy_needed(np.sort(strongest)[-int(ALPHA * len(strongest)) - 1], sides[:, 0])
    fold = (rng.permutation(person.max() + 1) % _FOLDS)[person]

    def entry(name: str) -> dict[str, Any]:
        at = int(evidence[name][:, 0].argmax())
        contrast, side = list(contrasts.items())[at]
        right = np.empty(len(y), bool)
        for test in (fold == k for k in np.unique(fold)):
            right[test] = calls(values[name], side, ~test, test) == side[test]
        p = float(np.mean(strongest >= _ROUNDING * evidence[name][at, 0]))
        return {
            "name": name,
            "subject_accuracy": float(right.mean()),
            "balanced_accuracy": balanced_accuracy(right, side),
            "varies": len(np.unique(values[name], axis=0)) > 1,
            "p": p,
            "flagged": p <= ALPHA,
            "testable": bool(p <= ALPHA or testable),
            "flagged_above": needed,
        } | ({"contrast": contrast} if contrast else {})

    return list(map(entry, values))


def filled(values: np.ndarray) -> np.ndarray:
    """A missing number counts as the median."""
    if values.ndim == 1 or not np.isnan(values).any():
        return values
    return np.where(
        np.isnan(values), np.ma.median(np.ma.masked_invalid(values), 0).filled(0), values
    )


def calls(values: np.ndarray, y: np.ndarray, train: np.ndarray, test: np.ndarray) -> np.ndarray:
    """By one threshold, or a side for each category, with the classes weighted equally."""
    known = y[train]
    votes = np.where(known, np.sum(~known), -np.sum(known))  # each class has equally many
    commoner = 2 * known.sum() > len(known)
    if values.ndim == 1:
        lead = votes @ (values[train][:, None] == values[test])
        return np.where(lead == 0, commoner, lead > 0)
    leads, gaps, thresholds, columns = np.hstack(
        [_cuts(column, votes, k) for k, column in enumerate(values[train].T)]
    )
    if not leads.any():
        return np.full(len(values), commoner)[test]
    # Set-ups form clusters, and a cut inside one would be fitted to a single person. So of the
    # cuts that come within one person of the best, that in the widest gap is taken.
    near = np.abs(leads) >= max(np.abs(leads).max() - np.abs(votes).max(), 1)
    at = np.argmax(near * gaps)
    return (values[test, int(columns[at])] <= thresholds[at]) == (leads[at] > 0)


def _cuts(values: np.ndarray, votes: np.ndarray, column: int) -> np.ndarray:
    """Between each two values: the votes below, the gap's share of the range, and the threshold."""
    levels, level = np.unique(values, return_inverse=True)
    gaps, leads = np.diff(levels), np.cumsum(np.bincount(level, votes))[:-1]
    return np.array([leads, gaps / (gaps.sum() or 1), levels[:-1] + gaps / 2, 0 * gaps + column])


def balanced_accuracy(right: np.ndarray, y: np.ndarray) -> float:
    return float(np.mean([right[y == label].mean() for label in np.unique(y)]))


def _evidence(values: np.ndarray, sides: np.ndarray) -> np.ndarray:
    """`[contrast, labelling]`: the rank-sum test of each number, or chi-square of categories.

    Both are the share of the labels' variance that a design explains. `sides` has unit variance.
    """
    if values.ndim == 2:
        designs = [stats.rankdata(column)[:, None] for column in values.T]
    else:
        designs = [values[:, None] == np.unique(values)]
    found = np.zeros(sides.shape[:2])
    for design in designs:
        if (basis := linalg.orth(design - design.mean(0))).size:
            statistic = (len(values) - 1) * np.sum((sides @ basis) ** 2, -1)
            found = np.maximum(found, _surprise(statistic, basis.shape[1]))
    return found


def _surprise(statistic: Any, freedom: int) -> Any:
    """One scale for all tests. It need not be exact, since the shuffles give the p-value."""
    p = special.erfc(np.sqrt(statistic / 2)) if freedom == 1 else special.chdtrc(freedom, statistic)
    return -np.log(np.maximum(p, 1e-300))


def _accuracy_needed(evidence: float, sides: np.ndarray) -> float:
    """Of a confound with two values that is as often right in each class, to exceed `evidence`."""
    share = sides.mean(1)[np.abs(sides.mean(1) - 0.5).argmin()]
    accuracy = np.linspace(0.5, 1, 501)
    called = share * accuracy + (1 - share) * (1 - accuracy)
    explained = (2 * accuracy - 1) ** 2 * share * (1 - share) / (called * (1 - called) + 1e-12)
    enough = _surprise((sides.shape[1] - 1) * explained, 1) > evidence
    return float(accuracy[enough].min(initial=1))
