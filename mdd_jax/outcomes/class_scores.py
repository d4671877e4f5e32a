"""Scores of classes. Windows of one person are not independent, so intervals resample subjects.

Plain resampling never draws an error that the sample lacks, so near a perfect score its interval
shrinks to a point. Here each draw gives exponential weights to the subjects and to one more, who
is called as badly (or, for the other end, as well) as can be, in the class where that counts most.
For a share of subjects, that is Clopper and Pearson's interval. Cross-validation widens it.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from . import refitting
from .base import Scored

RESAMPLES = 4000
_Sums = dict[str, np.ndarray]


def of_two(repeats: Sequence[Scored], people: int, seed: int) -> dict[str, Any]:
    draws, extra = drawn(people, seed)
    sums = [_sums(s.p, s.y == 1, s.p > 0.5, s.subject, draws) for s in repeats]

    def scores(repeat: int, size: tuple[np.ndarray, np.ndarray], label: int, right: bool) -> _Sums:
        return _scores(_one_more(sums[repeat], *size, label, right))

    return _summary(repeats, extra / people, 2, scores)


def of_many(repeats: Sequence[Scored], people: int, seed: int) -> dict[str, Any]:
    """Means over the classes, each against the rest."""
    (draws, extra), classes = drawn(people, seed), range(repeats[0].p.shape[1])
    sums = [
        [_sums(s.p[:, k], s.y == k, s.p.argmax(1) == k, s.subject, draws) for k in classes]
        for s in repeats
    ]

    def scores(repeat: int, size: tuple[np.ndarray, np.ndarray], label: int, right: bool) -> _Sums:
        each = [_one_more(sums[repeat][k], *size, int(k == label), right) for k in classes]
        found = list(map(_scores, each))
        hits, misses = (np.sum([of_class[name] for of_class in each], 0) for name in ("tp", "fn"))
        mean = {name: np.mean([of_class[name] for of_class in found], 0) for name in found[0]}
        return {
            "balanced_accuracy": mean["sensitivity"],
            "auc": mean["auc"],
            "accuracy": _ratio(hits, hits + misses),
            "f1": mean["f1"],
            "brier": mean["brier"],
        }

    return _summary(repeats, extra / people, len(classes), scores)


def drawn(people: int, seed: int) -> tuple[np.ndarray, np.ndarray]:
    """The weights `[draw, person]`, and in each draw that of one more person."""
    weights = np.random.default_rng(seed).standard_exponential((RESAMPLES + 1, people + 1))
    weights[0] = [1] * people + [0]  # the sample itself
    return weights[:, :-1], weights[:, -1]


def _summary(
    repeats: Sequence[Scored], extra: np.ndarray, classes: int, scores: Callable[..., _Sums]
) -> dict[str, Any]:
    sizes = [(extra * len(s.y), extra * len(set(s.subject))) for s in repeats]
    each = [
        [scores(repeat, size, label, right) for repeat, size in enumerate(sizes)]
        for label in range(classes)
        for right in (False, True)
    ]
    means = {n: np.mean([[one[n] for one in case] for case in each], 1) for n in each[0][0]}
    return {name: float(values[0, 0]) for name, values in means.items()} | {
        "interval": {n: interval(v, repeats[0].cross_validated) for n, v in means.items()},
        "count": len(repeats[0].y),
        "per_repeat": [{name: float(v[0]) for name, v in one.items()} for one in each[0]],
    }


def interval(cases: np.ndarray, cross_validated: bool) -> list[float]:
    """The widest over `[case, draw]`. It holds the score itself, which draws can miss at 0 or 1."""
    tail = refitting.tail(refitting.variance_factor(cases[0, 0]) if cross_validated else 1)
    low, high = np.quantile(cases[:, 1:], [tail, 1 - tail], 1)
    return [min(low.min(), cases[0, 0]).item(), max(high.max(), cases[0, 0]).item()]


def _ratio(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return np.divide(a, b, out=np.zeros_like(a, float), where=b > 0)


def _sums(
    p: np.ndarray, positive: np.ndarray, called: np.ndarray, subject: np.ndarray, draws: np.ndarray
) -> _Sums:
    """What the metrics are ratios of, when subject `s` counts `draws[:, s]` times."""

    def per_subject(values: np.ndarray) -> np.ndarray:
        return np.bincount(subject, values, draws.shape[1])

    tp, fn, fp, tn = (
        draws @ per_subject(m & c) for m in (positive, ~positive) for c in (called, ~called)
    )
    sizes = per_subject(np.ones(len(positive)))
    wins = np.zeros((draws.shape[1],) * 2)  # [control, patient]: pairs of rows ranked rightly
    for control in np.unique(subject[~positive]):
        below = np.sort(p[(subject == control) & ~positive])
        ranks = np.searchsorted(below, p, "left") + np.searchsorted(below, p, "right")
        wins[control] = per_subject(positive * ranks / 2)
    return {"tp": tp, "fn": fn, "fp": fp, "tn": tn} | {
        "wins": np.sum(draws @ wins * draws, 1),
        "squared_error": draws @ per_subject((p - positive) ** 2),
        "people": draws @ (sizes > 0),
        "people_right": draws @ _ratio(per_subject(positive == called), sizes),
    }


def _one_more(sums: _Sums, rows: np.ndarray, people: np.ndarray, label: int, right: bool) -> _Sums:
    """With one more subject of that weight, all of whose rows are surely right, or surely wrong."""
    others = sums["fp"] + sums["tn"] if label else sums["tp"] + sums["fn"]
    added = {
        (("fp", "tn"), ("fn", "tp"))[label][right]: rows,
        "wins": right * rows * others,
        "squared_error": 0 * rows if right else rows,
        "people": people,
        "people_right": right * people,
    }
    return {name: value + added.get(name, 0) for name, value in sums.items()}


def _scores(sums: _Sums) -> _Sums:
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
