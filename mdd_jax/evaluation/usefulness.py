"""Whether a subject's prediction means what it says: calibration and predictive values."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import stats

from ..outcomes import refitting
from ..outcomes.base import Outcome, Scored
from ..outcomes.classes import Classes, rate

_MOST_BINS, _PER_BIN = 10, 10  # subjects


def calibration(outcome: Outcome, cases: Scored) -> dict[str, list[dict[str, Any]]]:
    """What was predicted and what was observed, in bins of about equally many subjects."""
    if not isinstance(outcome, Classes):
        return {outcome.config()["regress"]: _bins(cases.p, cases.y, cases.cross_validated)}
    shares = outcome.shares(cases.p)
    asked = list(enumerate(outcome.classes))[not outcome.shape :]
    return {name: _bins(shares[:, k], cases.y == k, cases.cross_validated) for k, name in asked}


def predictive_values(outcome: Outcome, cases: Scored) -> dict[str, Any]:
    """Of the subjects who are classified as each class, the share that belongs to it."""
    if not isinstance(outcome, Classes):
        return {}
    decided, found = outcome.decide(cases.p), {}
    for label in np.unique(decided):
        correct = cases.y[decided == label] == label
        value, interval = rate(correct, cases.cross_validated)
        counts = {"correct": int(correct.sum()), "count": len(correct)}
        found[outcome.classes[label]] = {"value": value, "interval": interval} | counts
    return found


def at_prevalence(scores: Mapping[str, Any], prevalence: float) -> tuple[float, float]:
    """The positive predictive values that the intervals of sensitivity and specificity allow."""
    hits = prevalence * np.array(scores["interval"]["sensitivity"])
    false = (1 - prevalence) * (1 - np.array(scores["interval"]["specificity"]))
    low, high = hits / np.maximum(hits + false, 1e-12)
    return float(low), float(high)


def _bins(p: np.ndarray, y: np.ndarray, cross_validated: bool) -> list[dict[str, Any]]:
    """Equal predictions share a bin."""
    count = np.clip(len(p) // _PER_BIN, 2, _MOST_BINS)
    place = ((stats.rankdata(p) - 0.5) * count // len(p)).astype(int)
    found = []
    for in_bin in (place == index for index in np.unique(place)):
        observed, interval = (_share if y.dtype == bool else _mean)(y[in_bin], cross_validated)
        entry = {"predicted": float(p[in_bin].mean()), "observed": observed, "interval": interval}
        found.append(entry | {"count": int(in_bin.sum())})
    return found


def _share(y: np.ndarray, cross_validated: bool) -> tuple[float, list[float]]:
    """Clopper and Pearson's interval. Wilson's is too narrow near 0 and 1, where outer bins lie."""
    factor = refitting.variance_factor(y.mean()) if cross_validated else 1
    hits, misses = y.sum() / factor, (~y).sum() / factor
    low = stats.beta.ppf(0.025, hits, misses + 1) if hits else 0
    high = stats.beta.ppf(0.975, hits + 1, misses) if misses else 1
    return float(y.mean()), [float(low), float(high)]


def _mean(y: np.ndarray, cross_validated: bool) -> tuple[float, list[float] | None]:
    if len(y) < 2:
        return float(y[0]), None
    factor = refitting.OF_A_SUM if cross_validated else 1
    reach = stats.t.ppf(0.975, len(y) - 1) * np.sqrt(factor * y.var(ddof=1) / len(y))
    return float(y.mean()), [float(y.mean() - reach), float(y.mean() + reach)]
