"""Scores with intervals. Windows of one person are not independent, so subjects are resampled."""

import dataclasses
from collections.abc import Sequence
from typing import Any

import numpy as np

RESAMPLES = 2000


@dataclasses.dataclass(frozen=True, eq=False)
class Scored:
    """Predictions on unseen rows in one repeat: windows, or subjects."""

    p: np.ndarray
    y: np.ndarray
    subject: np.ndarray  # an index into the tested subjects


def pool(p: np.ndarray, rule: str) -> float:
    """One probability from many windows'. A vote gives their share; the mean breaks a tie."""
    if rule == "vote":
        return float((1 - 1e-6) * np.mean(p > 0.5) + 1e-6 * p.mean())
    return float(np.median(p) if rule == "median" else p.mean())


def by_subject(windows: Scored, rule: str) -> Scored:
    subjects, first = np.unique(windows.subject, return_index=True)
    pooled = [pool(windows.p[windows.subject == subject], rule) for subject in subjects]
    return Scored(np.array(pooled), windows.y[first], subjects)


def summarise(repeats: Sequence[Scored], labels: np.ndarray, seed: int) -> dict[str, Any]:
    """Each metric's mean over repeats, and its 95% interval. `labels` has one entry per subject."""
    rng = np.random.default_rng(seed)
    draws = np.ones((RESAMPLES + 1, len(labels)))  # row 0 is the sample itself
    for label in (0, 1):
        size = int(np.sum(labels == label))
        draws[1:, labels == label] = rng.multinomial(size, np.full(size, 1 / size), RESAMPLES)
    each = [_weighted(scored, draws) for scored in repeats]
    means = {name: np.mean([metrics[name] for metrics in each], 0) for name in each[0]}
    confusion = [np.bincount(2 * s.y + (s.p > 0.5), minlength=4).reshape(2, 2) for s in repeats]
    return {name: float(values[0]) for name, values in means.items()} | {
        "interval": {name: np.percentile(v[1:], [2.5, 97.5]).tolist() for name, v in means.items()},
        "count": len(repeats[0].y),
        "confusion": np.sum(confusion, 0).tolist(),
        "per_repeat": [{name: float(v[0]) for name, v in metrics.items()} for metrics in each],
    }


def _ratio(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return np.divide(a, b, out=np.zeros_like(a, float), where=b > 0)


def _weighted(scored: Scored, draws: np.ndarray) -> dict[str, np.ndarray]:
    """The metrics when subject `s` counts `draws[:, s]` times."""

    def per_subject(values: np.ndarray) -> np.ndarray:
        return np.bincount(scored.subject, values, draws.shape[1])

    mdd, called = scored.y == 1, scored.p > 0.5
    tp, fn, fp, tn = (draws @ per_subject(m & c) for m in (mdd, ~mdd) for c in (called, ~called))
    sizes, total = per_subject(np.ones(len(mdd))), tp + fn + fp + tn
    wins = np.zeros((draws.shape[1],) * 2)  # [control, patient]: pairs of rows ranked rightly
    for control in np.unique(scored.subject[~mdd]):
        below = np.sort(scored.p[scored.subject == control])
        ranks = np.searchsorted(below, scored.p, "left") + np.searchsorted(below, scored.p, "right")
        wins[control] = per_subject(mdd * ranks / 2)
    sensitivity, specificity = _ratio(tp, tp + fn), _ratio(tn, tn + fp)
    return {
        "accuracy": _ratio(tp + tn, total),
        "balanced_accuracy": (sensitivity + specificity) / 2,
        "sensitivity": sensitivity,
        "specificity": specificity,
        "precision": _ratio(tp, tp + fp),
        "f1": _ratio(2 * tp, 2 * tp + fp + fn),
        "auc": _ratio(np.sum(draws @ wins * draws, 1), (tp + fn) * (tn + fp)),
        "brier": _ratio(draws @ per_subject((scored.p - mdd) ** 2), total),
        "accuracy_over_subjects": _ratio(
            draws @ _ratio(per_subject(mdd == called), sizes), draws @ (sizes > 0)
        ),
    }
