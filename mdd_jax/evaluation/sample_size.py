"""How many people a cross-validated study needs, for an interval of a given width.

The width at N people is the large-sample one for the score that the learning curve gives there,
with this cohort's classes and their overlap. A term in 1 / N makes it match this cohort's own.
"""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ..outcomes.base import Outcome
from ..outcomes.refitting import factor_of_correlation, variance_factor

WIDTHS = (0.3, 0.2, 0.1)
_MOST = 100_000  # people
_HIGHEST = 0.98  # of a score, since a perfect one would need nobody


def people_needed(
    outcome: Outcome,
    scores: Mapping[str, Any],
    headline: Mapping[str, Any],
    curve: Sequence[tuple[float, float]],
    widths: Sequence[float] = WIDTHS,
) -> list[dict[str, Any]]:
    """`scores` are the subjects', and `curve` has training people and score, last the study's own.

    That score is the `headline`'s. Past the curve's end, it is taken to rise no further.
    """
    name, count, trained = outcome.tested, scores["count"], curve[-1][0]
    members = np.sum(scores.get("confusion", [[1]]), 1)
    shares = members / members.sum()
    people = np.unique(np.r_[np.arange(10, 1000), np.geomspace(1000, _MOST, 500).astype(int)])
    expected = _smoothed(curve, people * trained / count)
    efficiency = headline["effective_count"] / count
    own = _width(outcome, np.array(headline["value"]), efficiency * count, shares)
    excess = (headline["high"] - headline["low"] - own) * count
    usual = _width(outcome, expected, efficiency * people, shares)
    predicted = np.maximum(usual + excess / people, 0.8 * usual)
    found = []
    for width in widths:
        at = min(int(np.flatnonzero(predicted > width).max(initial=-1)) + 1, len(people) - 1)
        found.append(
            {
                "width": width,
                "people": math.ceil(people[at]),
                name: float(expected[at]),
                "extrapolated": not min(curve)[0] <= people[at] * trained / count <= trained,
            }
        )
    return found


def _smoothed(curve: Sequence[tuple[float, float]], training: np.ndarray) -> np.ndarray:
    """`a − b / √n` with `b ≥ 0`, through the study's own score."""
    sizes, values = np.transpose(curve)
    behind = sizes**-0.5 - sizes[-1] ** -0.5
    slope = max(float(behind @ (values[-1] - values)) / max(float(behind @ behind), 1e-12), 0)
    inside = np.clip(training, sizes.min(), sizes[-1])
    return values[-1] - slope * (inside**-0.5 - sizes[-1] ** -0.5)


def _width(outcome: Outcome, score: np.ndarray, people: Any, shares: np.ndarray) -> np.ndarray:
    if not outcome.classes:
        r = np.clip(score, 0, _HIGHEST)
        return 3.92 * (1 - r**2) * np.sqrt(factor_of_correlation(r) / people)  # type: ignore[arg-type]
    # Hanley and McNeil's variance of an AUC, with its two classes' terms averaged.
    a = np.clip(score, 0.5, _HIGHEST)
    each = (a / (2 - a) + 2 * a**2 / (1 + a)) / 2 - a**2
    variance = each * np.mean(1 / (shares * (1 - shares))) / people
    return 3.92 * np.sqrt(variance_factor(a) * variance)  # type: ignore[arg-type]
