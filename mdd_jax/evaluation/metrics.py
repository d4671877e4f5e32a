"""Scores with intervals. Windows of one person are not independent, so subjects are resampled.

Plain resampling never draws an error that the sample lacks, so near a perfect score its interval
shrinks to a point. Here each draw gives exponential weights to the subjects and to one more, who
is called as badly (or, for the other end, as well) as can be, in the class where that counts most.
For a share of subjects, that is Clopper and Pearson's interval.
"""

import dataclasses
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..data.names.labels import LABEL_NAMES

RESAMPLES = 4000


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
    """One row for each subject, or for each label of one whose sessions differ."""
    case = 2 * windows.subject + windows.y
    cases = np.unique(case)
    return Scored(
        np.array([pool(windows.p[case == c], rule) for c in cases]), cases % 2, cases // 2
    )


def summarise(repeats: Sequence[Scored], labels: np.ndarray, seed: int) -> dict[str, Any]:
    """Each metric's mean over repeats, and its 95% interval. `labels` has one entry per subject."""
    weights = np.random.default_rng(seed).standard_exponential((RESAMPLES + 1, len(labels) + 1))
    weights[0] = [1] * len(labels) + [0]  # the sample itself
    draws, extra = weights[:, :-1], weights[:, -1] / len(labels)
    sums = [_sums(scored, draws) for scored in repeats]

    def scores(label: int, right: bool) -> list[dict[str, np.ndarray]]:
        return [
            _scores(_one_more(own, extra * len(s.y), extra * len(set(s.subject)), label, right))
            for own, s in zip(sums, repeats, strict=True)
        ]

    each = [scores(label, right) for label in (0, 1) for right in (False, True)]
    means = {n: np.mean([[one[n] for one in case] for case in each], 1) for n in each[0][0]}
    confusion = [np.bincount(2 * s.y + (s.p > 0.5), minlength=4).reshape(2, 2) for s in repeats]
    return {name: float(values[0, 0]) for name, values in means.items()} | {
        "interval": {name: _interval(values) for name, values in means.items()},
        "count": len(repeats[0].y),
        "confusion": np.sum(confusion, 0).tolist(),
        "larger_class": larger_class(np.sum(confusion, 0)),
        "per_repeat": [{name: float(v[0]) for name, v in one.items()} for one in each[0]],
    }


def larger_class(confusion: Any) -> dict[str, Any]:
    """What always calling the larger class scores."""
    sizes = np.sum(confusion, 1)
    return {
        "label": LABEL_NAMES[int(sizes.argmax())],
        "accuracy": float(sizes.max() / sizes.sum()),
        "balanced_accuracy": 0.5,
        "auc": 0.5,
    }


def _interval(cases: np.ndarray) -> list[float]:
    """The widest over `[case, draw]`. It holds the score itself, which draws can miss at 0 or 1."""
    low, high = np.percentile(cases[:, 1:], [2.5, 97.5], 1)
    return [min(low.min(), cases[0, 0]).item(), max(high.max(), cases[0, 0]).item()]


def _ratio(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return np.divide(a, b, out=np.zeros_like(a, float), where=b > 0)


def _sums(scored: Scored, draws: np.ndarray) -> dict[str, np.ndarray]:
    """What the metrics are ratios of, when subject `s` counts `draws[:, s]` times."""

    def per_subject(values: np.ndarray) -> np.ndarray:
        return np.bincount(scored.subject, values, draws.shape[1])

    mdd, called = scored.y == 1, scored.p > 0.5
    tp, fn, fp, tn = (draws @ per_subject(m & c) for m in (mdd, ~mdd) for c in (called, ~called))
    sizes = per_subject(np.ones(len(mdd)))
    wins = np.zeros((draws.shape[1],) * 2)  # [control, patient]: pairs of rows ranked rightly
    for control in np.unique(scored.subject[~mdd]):
        below = np.sort(scored.p[(scored.subject == control) & ~mdd])
        ranks = np.searchsorted(below, scored.p, "left") + np.searchsorted(below, scored.p, "right")
        wins[control] = per_subject(mdd * ranks / 2)
    return {"tp": tp, "fn": fn, "fp": fp, "tn": tn} | {
        "wins": np.sum(draws @ wins * draws, 1),
        "squared_error": draws @ per_subject((scored.p - mdd) ** 2),
        "people": draws @ (sizes > 0),
        "people_right": draws @ _ratio(per_subject(mdd == called), sizes),
    }


def _one_more(
    sums: dict[str, np.ndarray], rows: np.ndarray, people: np.ndarray, label: int, right: bool
) -> dict[str, np.ndarray]:
    """With one more subject of that weight, all of whose rows are surely right, or surely wrong."""
    others = sums["fp"] + sums["tn"] if label else sums["tp"] + sums["fn"]
    added = {
        (("fp", "tn"), ("fn", "tp"))[label][right]: rows,
        "wins": right * rows * others,
        "squared_error": (not right) * rows,
        "people": people,
        "people_right": right * people,
    }
    return {name: value + added.get(name, 0) for name, value in sums.items()}


def _scores(sums: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    tp, fn, fp, tn = (sums[name] for name in ("tp", "fn", "fp", "tn"))
    sensitivity, specificity, total = _ratio(tp, tp + fn), _ratio(tn, tn + fp), tp + fn + fp + tn
    return {
        "balanced_accuracy": (sensitivity + specificity) / 2,
        "auc": np.minimum(_ratio(sums["wins"], (tp + fn) * (tn + fp)), 1),
        "accuracy": _ratio(tp + tn, total),
        "sensitivity": sensitivity,
        "specificity": specificity,
        "precision": _ratio(tp, tp + fp),
        "f1": _ratio(2 * tp, 2 * tp + fp + fn),
        "brier": _ratio(sums["squared_error"], total),
        "accuracy_over_subjects": _ratio(sums["people_right"], sums["people"]),
    }
