"""Scores that compare like with like, and the paired test of two methods by them.

For classes that is the AUC over the pairs within each stratum, with van Elteren's weight for the
stratum and overlap weights for the people. For a number it is the partial correlation.
"""

import dataclasses
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import stats

from ..outcomes import class_scores, refitting
from ..outcomes.base import Outcome, Scored
from ..outcomes.classes import Classes
from .matching import Matching

_FEWEST_FREE = 4  # degrees of freedom, for a correlation's interval


def matched_scores(
    outcome: Outcome, repeats: Sequence[Scored], matching: Matching, seed: int
) -> dict[str, Any]:
    """The tested and the first score with their intervals, or neither if nobody can be compared.

    `effective_count` is the size of an unconfounded cohort that would say as much.
    """
    if isinstance(outcome, Classes):
        found = _of_classes(outcome, repeats, matching, seed)
    else:
        found = _of_a_number(outcome, repeats, matching)
    return {"count": len(repeats[0].y), "effective_count": 0.0, "interval": {}} | found


def paired_test(
    outcome: Outcome, first: Sequence[Scored], second: Sequence[Scored], matching: Matching
) -> dict[str, Any]:
    """Of two methods' repeats on the same people: the `difference` in their mean tested score,
    its 95% interval from `low` to `high`, and its two-sided `p`."""
    if isinstance(outcome, Classes):
        found = _auc_difference(outcome, first, second, matching)
    else:
        found = _correlation_difference(first, second, matching)
    if not found:
        return {"difference": None, "low": None, "high": None, "p": 1.0}
    difference, variance, freedom = map(float, found)
    variance *= refitting.OF_A_SUM if first[0].cross_validated or second[0].cross_validated else 1
    errors = stats.t(max(freedom, 1), scale=np.sqrt(variance))
    widest = 1.0 if isinstance(outcome, Classes) else 2.0
    low, high = np.clip(difference + errors.ppf([0.025, 0.975]), -widest, widest).tolist()
    p = float(2 * errors.sf(abs(difference)))
    return {"difference": difference, "low": low, "high": high, "p": p}


class _Pairs:
    """Of a member of one class and someone else, from one stratum."""

    def __init__(self, cases: Scored, label: int, matching: Matching) -> None:
        self.cases, self.label, is_member = cases, label, cases.y == label
        self._weights = matching.weights(cases.subject, is_member)
        self._strata, self.mass = [], np.zeros(len(is_member))  # each one's pairs' total weight
        strata = matching.strata[cases.subject]
        for stratum in np.unique(strata[self._weights > 0]):
            members, others = (
                np.flatnonzero((strata == stratum) & side) for side in (is_member, ~is_member)
            )
            share = 1 / (self._weights[strata == stratum].sum() + 1)
            self._strata.append((members, others, share))
            for own, opposite in ((members, others), (others, members)):
                self.mass[own] = share * self._weights[own] * self._weights[opposite].sum()
        self.overlaps = self._weights[is_member].sum() >= 1

    def typical_mass(self, label: int) -> float:
        mass = self.mass[self.cases.y == label]
        return float(mass @ mass / (mass.sum() or 1))

    def sizes(self) -> tuple[np.ndarray, np.ndarray]:
        """Of its two sides: as they are, and Kish's effective ones."""
        sides = [self.mass[(self.cases.y == self.label) == side] for side in (True, False)]
        return np.array([len(m) for m in sides]), np.array([m.sum() ** 2 / (m @ m) for m in sides])

    def sums(self, score: np.ndarray, draws: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The weight of the pairs that are in order, and of all, for each `[draw, person]`."""
        weights, wins, total = draws[:, self.cases.subject] * self._weights, 0.0, 0.0
        for members, others, share in self._strata:
            others = others[np.argsort(score[others])]
            below = np.pad(np.cumsum(weights[:, others], 1), ((0, 0), (1, 0)))
            places = (np.searchsorted(score[others], score[members], s) for s in ("left", "right"))
            beaten = sum(below[:, at] for at in places) / 2
            wins += share * np.sum(weights[:, members] * beaten, 1)
            total += share * weights[:, members].sum(1) * below[:, -1]
        return np.asarray(wins), np.asarray(total)


def _pairs_of(outcome: Classes, cases: Scored, matching: Matching) -> list[_Pairs]:
    """For the second of two classes, or for each of more. None if any cannot be compared."""
    labels = range(len(outcome.classes)) if outcome.shape else [1]
    each = [_Pairs(cases, label, matching) for label in labels]
    return each if all(pairs.overlaps for pairs in each) else []


def _of_classes(
    outcome: Classes, repeats: Sequence[Scored], matching: Matching, seed: int
) -> dict[str, Any]:
    """The intervals are drawn as in class_scores.py, with one more subject of a typical weight."""
    each = [pairs for cases in repeats for pairs in _pairs_of(outcome, cases, matching)]
    if not each:
        return {}
    draws, extra = class_scores.drawn(len(matching.strata), seed)
    ends = [(label, right) for label in range(len(outcome.classes)) for right in (0, 1)]
    aucs, recalls = [], []  # of [end, draw]
    for pairs in each:
        cases = pairs.cases
        wins, total = pairs.sums(outcome.shares(cases.p)[:, pairs.label], draws)
        added = [extra * pairs.typical_mass(label) for label, _ in ends]
        rights = np.array([right for _, right in ends])[:, None]
        aucs.append(np.minimum((wins + rights * added) / (total + added), 1))
        is_right, weights = outcome.decide(cases.p) == cases.y, draws[:, cases.subject] * pairs.mass
        for recalled in [pairs.label] if outcome.shape else [0, 1]:
            own = np.array([label == recalled for label, _ in ends])[:, None] * added
            hits, members = (
                weights @ ((cases.y == recalled) & among) for among in (is_right, True)
            )
            recalls.append((hits + rights * own) / (members + own))
    means = {"balanced_accuracy": np.mean(recalls, 0), "auc": np.mean(aucs, 0)}
    efficiency = np.mean([np.sum(1 / n) / np.sum(1 / m) for n, m in map(_Pairs.sizes, each)])
    crossed = repeats[0].cross_validated
    return {name: float(values[0, 0]) for name, values in means.items()} | {
        "interval": {name: class_scores.interval(v, crossed) for name, v in means.items()},
        "effective_count": float(efficiency * len(repeats[0].y)),
    }


def _auc_difference(
    outcome: Classes, first: Sequence[Scored], second: Sequence[Scored], matching: Matching
) -> tuple[float, float, float] | None:
    """With its variance over draws of the people, and that variance's degrees of freedom."""
    sides = [
        [pairs for cases in repeats for pairs in _pairs_of(outcome, cases, matching)]
        for repeats in (first, second)
    ]
    if not all(sides):
        return None
    draws = class_scores.drawn(len(matching.strata), 0)[0]

    def aucs(pairs: _Pairs) -> np.ndarray:
        return np.divide(*pairs.sums(outcome.shares(pairs.cases.p)[:, pairs.label], draws))

    gap = np.subtract(*(np.mean(list(map(aucs, side)), 0) for side in sides))
    fewest = min(pairs.sizes()[1].min() for side in sides for pairs in side)
    # A few people on whom two methods agree do not show that all would.
    return gap[0], gap[1:].var() + (0.5 / fewest) ** 2, fewest


def _residuals(cases: Scored, matching: Matching) -> tuple[Scored, int] | None:
    """With the degrees of freedom that are left."""
    basis = matching.basis(cases.subject)

    def left(values: np.ndarray) -> np.ndarray:
        rest = values - basis @ (basis.T @ values)
        return rest * (np.abs(rest).max() > 1e-9 * np.abs(values).max())

    y, free = left(cases.y), len(set(cases.subject)) - basis.shape[1]
    if free < _FEWEST_FREE or not y.any():
        return None
    trivial = None if cases.trivial is None else left(cases.trivial)
    return dataclasses.replace(cases, p=left(cases.p), y=y, trivial=trivial), free


def _of_a_number(outcome: Outcome, repeats: Sequence[Scored], matching: Matching) -> dict[str, Any]:
    if not (each := [found for cases in repeats if (found := _residuals(cases, matching))]):
        return {}
    people, free = len(matching.strata), min(free for _, free in each)
    whole = outcome.summarise(repeats, people, 0)
    partial = outcome.summarise([left for left, _ in each], people, 0)
    # The jackknife does not know of the degrees of freedom that the matching took.
    z = np.arctanh(np.clip([partial["pearson"], *partial["interval"]["pearson"]], -0.9999, 0.9999))
    ends = np.tanh(z[0] + (z[1:] - z[0]) * np.sqrt((len(each[0][0].y) - 3) / (free - 2)))
    return {"mae": whole["mae"], "pearson": partial["pearson"], "effective_count": free + 1.0} | {
        "interval": {"mae": whole["interval"]["mae"], "pearson": ends.tolist()}
    }


def _correlation_difference(
    first: Sequence[Scored], second: Sequence[Scored], matching: Matching
) -> tuple[float, float, float] | None:
    """With its variance from each person's influence, and that variance's degrees of freedom."""
    sides = [
        [found for cases in repeats if (found := _residuals(cases, matching))]
        for repeats in (first, second)
    ]
    if not all(sides):
        return None

    def with_influences(cases: Scored) -> np.ndarray:
        p, y = (values / (np.linalg.norm(values) or 1) for values in (cases.p, cases.y))
        each = np.bincount(cases.subject, p * y - p @ y * (p**2 + y**2) / 2, len(matching.strata))
        return np.append(p @ y, each)

    means = (np.mean([with_influences(cases) for cases, _ in side], 0) for side in sides)
    gap, (cases, free) = np.subtract(*means), sides[0][0]
    variance = np.sum(gap[1:] ** 2) * len(set(cases.subject)) / (free - 1)
    return gap[0], variance + free**-2.0, free - 1
