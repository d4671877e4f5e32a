"""Probabilities that hold for unseen subjects, and for classes of equal size."""

import numpy as np
from sklearn.linear_model import LogisticRegression

from . import classical
from .splits import inner_folds
from .task import Task, Weights

_LEAST_SLOPE = 0.01


def equal_groups(groups: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each row's group, each group's first row, and row weights that sum to 1 in a group."""
    _, first, member, sizes = np.unique(groups, True, True, True)
    return member, first, 1 / sizes[member]


def platt(score: np.ndarray, y: np.ndarray, groups: np.ndarray) -> tuple[np.ndarray, float]:
    """Platt's slope and intercept, with subjects and classes weighted equally, and the log loss."""
    weight = equal_groups(groups)[2]
    weight *= weight.sum() / 2 / np.bincount(y, weight)[y]
    model = LogisticRegression(**classical.inverse_strength(10))
    model.fit(score[:, None], y, sample_weight=weight)
    margins = model.decision_function(score[:, None]) * (2 * y - 1)
    loss = float(np.average(np.logaddexp(0, -margins), weights=weight))
    return np.append(model.coef_, model.intercept_), loss


def fit_logistic(x: np.ndarray, task: Task, *, c: float, folds: int) -> Weights:
    """Logistic regression on `x`, the task's examples, rescaled by its scores on unseen groups."""
    y, groups = task.y, task.groups

    def fitted(rows: np.ndarray | slice) -> Weights:
        return classical.fit(classical.estimator("logistic", task.seed, c=c), x[rows], y[rows])

    weights = fitted(slice(None))
    task.details["calibrated"] = bool(folds) and all(len(set(groups[y == k])) > 1 for k in (0, 1))
    if not task.details["calibrated"]:
        return weights
    unseen = np.empty(len(y))
    for held in inner_folds(y, groups, folds, task.seed):
        inner = fitted(~held)
        scaled = (x[held] - inner["centre"]) / inner["scale"]
        unseen[held] = scaled @ inner["coef"] + inner["intercept"]
    (slope, intercept), task.details["inner_log_loss"] = platt(unseen, y, groups)
    if slope < _LEAST_SLOPE:  # a model without skill stays near 0.5, and is not turned around
        slope, intercept = _LEAST_SLOPE, 0.0
    intercept += slope * weights["intercept"]
    return weights | {"coef": slope * weights["coef"], "intercept": intercept}
