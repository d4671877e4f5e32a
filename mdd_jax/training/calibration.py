"""Linear models whose estimates hold for unseen subjects, and for classes of equal size."""

import numpy as np
import sklearn.linear_model
import sklearn.preprocessing

from ..outcomes.strata import fewest_groups
from . import classical
from .splits import inner_folds
from .task import Task, Weights

_LEAST_SLOPE = 0.01
_SLOPE_RIDGE = 0.1
_RIDGES = 10.0 ** np.arange(-3, 2.1, 0.5)  # times the number of rows


def equal_groups(groups: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each row's group, each group's first row, and row weights that sum to 1 in a group."""
    _, first, member, sizes = np.unique(groups, True, True, True)
    return member, first, 1 / sizes[member]


def equal_classes(y: np.ndarray, groups: np.ndarray, classes: int) -> np.ndarray:
    """Row weights under which a class's groups count alike, and so do the classes."""
    weight = equal_groups(groups)[2]
    return weight * (weight.sum() / classes / np.bincount(y, weight)[y])


def prior(y: np.ndarray, task: Task) -> np.ndarray:
    """The part of an intercept that the classes' sizes give, and that is taken out.

    Leaving a person out makes their class rarer, which would count against them.
    """
    logs = np.log(np.bincount(y)) * (not task.balanced)
    return logs - logs.mean() if task.outcome.shape else np.diff(logs)


def unless_turned(line: np.ndarray) -> tuple[float, np.ndarray]:
    """A slope and intercepts. A model without skill stays near chance, and is not turned around."""
    return (
        (_LEAST_SLOPE, np.zeros_like(line[1:])) if line[0] < _LEAST_SLOPE else (line[0], line[1:])
    )


def rescaling(scores: np.ndarray, y: np.ndarray, groups: np.ndarray) -> tuple[np.ndarray, float]:
    """Platt's line for `[row, 1]` scores, or a temperature for `[row, class]`, by Newton's method.

    It returns the slope and then the intercepts, and the log loss.
    """
    is_binary, rows = scores.shape[1] == 1, np.arange(len(y))
    scores = np.vstack([np.zeros((int(is_binary), len(y))), scores.T])  # [class, row]
    classes = len(scores)
    weight, target = equal_classes(y, groups, classes), y == np.arange(classes)[:, None]
    # What each number of the line adds to the logits: [number, class, row]. The first class's
    # intercept stays 0.
    terms = np.concatenate([scores[None], np.eye(classes)[1:, :, None] + np.zeros(len(y))])
    flat, ridge = terms.reshape(classes, -1), _SLOPE_RIDGE * np.eye(classes)[0]

    def at(line: np.ndarray) -> tuple[np.ndarray, float]:
        """The probabilities and their loss."""
        logits = (line @ flat).reshape(scores.shape)
        logs = logits - np.logaddexp.reduce(logits)
        return np.exp(logs), float(-weight @ logs[y, rows])

    line = np.zeros(classes)
    p, loss = at(line)
    for _ in range(50):
        mean = np.sum(terms * p, 1)
        hessian = flat * (weight * p).ravel() @ flat.T - mean * weight @ mean.T + np.diag(ridge)
        gradient = flat @ (weight * (p - target)).ravel() + ridge * line
        step, before = np.linalg.solve(hessian, gradient), loss + ridge @ line**2 / 2
        p, loss = at(line - step)
        while loss + ridge @ (line - step) ** 2 / 2 > before + 1e-9:
            step /= 2
            p, loss = at(line - step)
        line = line - step
        if np.abs(step).max() < 1e-3:  # the next would be its square
            break
    shifts = line[1:] if is_binary else np.r_[0, line[1:]] - line[1:].sum() / classes
    return np.r_[line[0], shifts], loss / weight.sum()


def fit_linear(x: np.ndarray, task: Task, *, c: float, folds: int) -> Weights:
    """On `x`, the task's examples. Inner folds calibrate classes, or choose a number's ridge."""
    return _logistic(x, task, c, folds) if task.classes else _ridge(x, task, folds)


def _logistic(x: np.ndarray, task: Task, c: float, folds: int) -> Weights:
    y, groups = task.y, task.groups

    def fitted(rows: np.ndarray | slice, dtype: type = float) -> Weights:
        model = classical.estimator("logistic", task.seed, c=c)
        return classical.fit(model, x[rows], y[rows], task.balanced, dtype)

    def without_prior(rows: np.ndarray | slice, dtype: type = float) -> Weights:
        weights = fitted(rows, dtype)
        if task.balanced:
            return weights
        return weights | {"intercept": weights["intercept"] - prior(y[rows], task)}

    task.details["calibrated"] = bool(folds) and fewest_groups(y, groups) > 1
    if not task.details["calibrated"]:
        return fitted(slice(None))
    weights = without_prior(slice(None))
    unseen = np.empty((len(y), *task.outcome.shape))
    for held in inner_folds(y, groups, folds, task.seed):
        # In the features' precision: the solver waits for memory, and stops far above rounding.
        unseen[held] = classical.outputs(without_prior(~held, x.dtype.type), x[held])
    line, task.details["inner_log_loss"] = rescaling(unseen.reshape(len(y), -1), y, groups)
    slope, intercept = unless_turned(line)
    intercept = intercept + slope * weights["intercept"]
    return weights | {"coef": slope * weights["coef"], "intercept": intercept}


def _ridge(x: np.ndarray, task: Task, folds: int) -> Weights:
    """The ridge of least squared error in unseen people's means."""
    y, groups, chosen = task.y, task.groups, 1.0
    if folds and fewest_groups(y, groups) > 1:
        unseen = np.empty((len(y), len(_RIDGES)))
        for held in inner_folds(y, groups, folds, task.seed):
            scaler, mean = (
                sklearn.preprocessing.StandardScaler().fit(x[~held].astype(float)),
                y[~held].mean(),
            )
            known, new = (scaler.transform(x[rows].astype(float)) for rows in (~held, held))
            unseen[held] = mean + _ridge_path(known, y[~held] - mean, new)
        member, _, weight = equal_groups(groups)
        errors = [np.bincount(member, weight * (predicted - y)) for predicted in unseen.T]
        chosen = float(_RIDGES[np.sum(np.square(errors), 1).argmin()])
    task.details["ridge"] = chosen
    model = classical.estimator("logistic", 0, c=1 / (len(y) * chosen), outcome=task.outcome)
    return classical.fit(model, x, y)


def _ridge_path(x: np.ndarray, y: np.ndarray, new: np.ndarray) -> np.ndarray:
    """`[new row, ridge]`, from one factorisation of the smaller Gram matrix."""
    wide = len(x) < x.shape[1]
    values, vectors = np.linalg.eigh(x @ x.T if wide else x.T @ x)
    along = vectors.T @ (y if wide else x.T @ y)
    solved = vectors @ (along[:, None] / (values[:, None] + len(x) * _RIDGES))
    return new @ (x.T @ solved if wide else solved)
