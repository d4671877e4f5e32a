"""Scores of one call for each person, who may all be of one class."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from scipy import stats

from .metrics import Scored, summarise


def rates(p: np.ndarray, y: np.ndarray, threshold: float = 0.5) -> dict[str, Any]:
    """Each class's rate has Wilson's interval. Scores of both have that of resampled people."""
    called = p > threshold
    scores: dict[str, Any] = {"count": len(y), "called_mdd": int(called.sum()), "interval": {}}
    for name, label in (("sensitivity", 1), ("specificity", 0)):
        if total := int(np.sum(y == label)):
            test = stats.binomtest(int(np.sum(called[y == label] == label)), total)
            scores[name] = test.statistic
            scores["interval"][name] = list(test.proportion_ci(method="wilson"))
    if len(set(y)) == 2:
        both = summarise([Scored(p + (0.5 - threshold), y, np.arange(len(y)))], y, 0)
        for name in ("accuracy", "balanced_accuracy", "auc"):
            scores[name], scores["interval"][name] = both[name], both["interval"][name]
        scores["larger_class"] = both["larger_class"]
    return scores


def by_site(subjects: Sequence[Mapping[str, Any]], sites: Mapping[str, str]) -> dict[str, Any]:
    p = np.array([subject["p_mdd"] for subject in subjects])
    y = np.array([subject["label"] == "MDD" for subject in subjects], int)
    own = np.array([sites.get(subject["subject"], "") for subject in subjects])
    names = sorted(set(own.tolist()) - {""})
    return {name: rates(p[own == name], y[own == name]) for name in names if len(names) > 1}
