"""Whether predictions say anything of the outcome once something else is known.

This is Shah and Peters' (2020) generalised covariance measure. What is known is regressed out of
both, by splines, and the product of what is left is tested for a positive mean.
"""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import interpolate, linalg, optimize, stats

from ..outcomes.base import Outcome, Scored
from ..outcomes.refitting import factor_of_correlation

_FEWEST_KNOTS, _MOST_KNOTS, _PER_KNOT = 3, 12, 12  # people
_FEWEST_FREE = 6  # degrees of freedom


def conditional_test(
    outcome: Outcome, cases: Scored, known: Sequence[np.ndarray]
) -> dict[str, Any]:
    """A one-sided `p`, a `reason` if nothing could be shown, and the `count` of complete cases.

    Each of `known` is `[case, number]`, with NaN where one is missing, or each case's category.
    """
    return linear_test(outcome, cases, outcome.linear(cases.p), known)


def linear_test(
    outcome: Outcome, cases: Scored, scores: np.ndarray, known: Sequence[np.ndarray] = ()
) -> dict[str, Any]:
    """The same for `scores`, which are on the scale of `outcome.linear`."""
    numbers = np.hstack([np.empty((len(scores), 0)), *(v for v in known if v.ndim == 2)])
    complete = ~np.isnan(numbers).any(1)
    cases, scores, numbers = cases.where(complete), scores[complete], numbers[complete]
    count = len(scores)

    def answer(p: float | None, reason: str | None = None) -> dict[str, Any]:
        return {"p": p, "reason": reason, "count": count}

    if count <= _FEWEST_FREE:
        return answer(None, "there are too few people")
    categories = [_indicators(v[complete]) for v in known if v.ndim == 1]
    knots = np.clip(3 + count // (_PER_KNOT * max(numbers.shape[1], 1)), _FEWEST_KNOTS, _MOST_KNOTS)
    splines = [_spline(column, knots) for column in numbers.T]
    basis = linalg.orth(np.hstack([np.ones((count, 1)), *categories, *splines]))
    labels = outcome.towards(cases.y, cases.y)
    of_labels, of_scores = (v - basis @ (basis.T @ v) for v in (labels, scores))
    if (free := cases.subject.max() + 1 - basis.shape[1]) < _FEWEST_FREE:
        return answer(None, "there are too few people for so many numbers and categories")
    if _is_nothing(of_labels, labels):
        return answer(None, "the outcome is then known already")
    if outcome.classes and _separate(numbers, cases.y):
        return answer(1.0, "the classes are then already told apart without error")
    if _is_nothing(of_scores, scores):
        return answer(1.0)

    products = np.bincount(cases.subject, np.sum(of_labels * of_scores, 1))
    variance = products.var(ddof=1) / free  # residuals are smaller than errors
    if cases.cross_validated:
        r = products.sum() / np.linalg.norm(of_labels) / np.linalg.norm(of_scores)
        variance *= factor_of_correlation(r)
    t = products.mean() / max(np.sqrt(variance), 1e-9 * np.abs(products).mean(), 1e-300)
    return answer(float(stats.t.sf(t, free)))


def _indicators(categories: np.ndarray) -> np.ndarray:
    return (categories[:, None] == np.unique(categories)).astype(float)


def _spline(values: np.ndarray, knots: int) -> np.ndarray:
    """A natural cubic spline's basis, with knots at quantiles. Few values are categories."""
    if len(np.unique(values)) <= knots:
        return _indicators(values)
    places = np.unique(np.quantile(values, np.linspace(0, 1, knots), method="nearest"))
    return interpolate.CubicSpline(places, np.eye(len(places)), bc_type="natural")(values)


def _is_nothing(residuals: np.ndarray, values: np.ndarray) -> bool:
    return bool(np.abs(residuals).max() <= 1e-9 * np.abs(values).max())


def _separate(numbers: np.ndarray, y: np.ndarray) -> bool:
    """Whether a plane lies between each two classes, as a cut-off on a score does.

    A spline cannot follow that step, and what it misses would pass for the EEG's own.
    """
    spread = numbers.std(0)
    x = (numbers - numbers.mean(0)) / np.where(spread > 0, spread, 1)
    x = np.column_stack([x, np.ones(len(x))])

    def apart(first: int, second: int) -> bool:
        signed = np.vstack([x[y == first], -x[y == second]])
        margins = {"A_ub": signed, "b_ub": -np.ones(len(signed)), "bounds": (None, None)}
        return optimize.linprog(np.zeros(x.shape[1]), **margins).success

    return bool(spread.any()) and all(apart(*two) for two in itertools.combinations(set(y), 2))
