"""What an interval should cover: the fitted models' scores on the whole population."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import stats

from .cohorts import Model, People


def estimates(models: Sequence[Model], everyone: People) -> np.ndarray:
    """`[person, window, ...]`, each model taking an equal share of the people."""
    shares = np.array_split(everyone.x, len(models))
    return np.concatenate([model(x) for model, x in zip(models, shares, strict=True)])


def decisions(p: np.ndarray) -> np.ndarray:
    return p.argmax(1) if p.ndim == 2 else (p > 0.5).astype(int)


def scores(p: np.ndarray, y: np.ndarray) -> dict[str, Any]:
    """By their textbook definitions, under the names that the results have."""
    if y.dtype.kind == "f":
        squared = np.mean((p - y) ** 2)
        errors = {"mae": np.abs(p - y).mean(), "rmse": np.sqrt(squared)}
        return errors | {"r2": 1 - squared / y.var(), "pearson": np.corrcoef(p, y)[0, 1]}
    called = decisions(p)
    accuracy = dict.fromkeys(["accuracy", "accuracy_over_subjects"], np.mean(called == y))
    if p.ndim == 1:
        found = _of_two(p, called == 1, y == 1)
        balanced = (found["sensitivity"] + found["specificity"]) / 2
        return found | accuracy | {"balanced_accuracy": balanced}
    each = [_of_two(p[:, k], called == k, y == k) for k in range(p.shape[1])]
    means = {name: np.mean([one[name] for one in each]) for name in each[0]}
    recalls = {f"recall of {'abc'[k]}": one["sensitivity"] for k, one in enumerate(each)}
    return means | recalls | accuracy | {"balanced_accuracy": means["sensitivity"]}


class Site(NamedTuple):
    tested: np.ndarray  # the labels of the study's people there, which set its weight
    p: np.ndarray  # of its population
    y: np.ndarray


def within(sites: Sequence[Site]) -> dict[str, float]:
    if sites[0].y.dtype.kind == "f":
        counts = np.array([len(site.tested) for site in sites])
        cov = np.average([np.cov(site.p, site.y) for site in sites], 0, counts - 1)
        error = np.average([np.abs(site.p - site.y).mean() for site in sites], weights=counts)
        return {"mae": error, "pearson": cov[0, 1] / np.sqrt(cov[0, 0] * cov[1, 1])}
    aucs, recalls = [], []
    for k in range(sites[0].p.shape[1] if sites[0].p.ndim == 2 else 2):
        weights = [np.sum(t == k) * np.sum(t != k) / (len(t) + 1) for t, _, _ in sites]
        each = [
            _of_two(p[:, k] if p.ndim == 2 else p if k else -p, decisions(p) == k, y == k)
            for _, p, y in sites
        ]
        aucs.append(np.average([one["auc"] for one in each], weights=weights))
        recalls.append(np.average([one["sensitivity"] for one in each], weights=weights))
    return {"auc": float(np.mean(aucs)), "balanced_accuracy": float(np.mean(recalls))}


def _of_two(p: np.ndarray, called: np.ndarray, positive: np.ndarray) -> dict[str, Any]:
    hits, ill, well = np.sum(called & positive), positive.sum(), np.sum(~positive)
    return {
        "auc": (stats.rankdata(p)[positive].sum() - ill * (ill + 1) / 2) / max(ill * well, 1),
        "sensitivity": hits / max(ill, 1),
        "specificity": np.sum(~called & ~positive) / max(well, 1),
        "precision": hits / max(called.sum(), 1),
        "f1": 2 * hits / max(called.sum() + ill, 1),
        "brier": np.mean((p - positive) ** 2),
    }
