"""The twin of `calibration.fit_linear` for classes, which fits many tasks on the same examples."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from ..outcomes.strata import balancing, fewest_groups
from . import calibration, classical
from .many_regressions import MOST, Regressions, Solved
from .splits import inner_folds
from .task import Task, Weights

LARGE = 2**27  # bytes of examples, beyond which the plain fit's copies of them are a burden


class Logistic(NamedTuple):
    """A method whose `fit` is `fit_linear(vectors(task.x), task, c=c, folds=folds)`."""

    vectors: Callable[[np.ndarray], np.ndarray]
    c: float
    folds: int


class JointFits:
    def __init__(self, model: Logistic, x: np.ndarray) -> None:
        self._model, self._regressions = model, Regressions(model.vectors, x)
        self.at_once = max(MOST // (1 + model.folds), 1)  # tasks

    def fit(self, tasks: Sequence[Task]) -> list[tuple[Weights, np.ndarray]]:
        """Each one's weights, and its estimates for all rows."""
        held = [self._held_out(task) for task in tasks]
        training_sets = []
        for task, inner in zip(tasks, held, strict=True):
            training_sets.append((task, task.train))
            training_sets += [(task, task.train[~rows]) for rows in inner]
        solved = self._solve_all(training_sets)

        found, start = [], 0
        for task, inner in zip(tasks, held, strict=True):
            stop = start + 1 + len(inner)
            own = Solved(*(field[start:stop] for field in solved))
            found.append(_calibrated(task, inner, own) if own.is_sound.all() else self._alone(task))
            start = stop
        return found

    def _solve_all(self, sets: Sequence[tuple[Task, np.ndarray]]) -> Solved:
        blocks = [self._solve(sets[at : at + MOST]) for at in range(0, len(sets), MOST)]
        fields = zip(*blocks, strict=True)
        return Solved(*(np.concatenate(field) for field in fields))

    def _held_out(self, task: Task) -> list[np.ndarray]:
        y, groups, folds = task.y, task.groups, self._model.folds
        calibrated = folds and fewest_groups(y, groups) > 1
        return list(inner_folds(y, groups, folds, task.seed)) if calibrated else []

    def _solve(self, sets: Sequence[tuple[Task, np.ndarray]]) -> Solved:
        y = np.array([task.all_y for task, _ in sets])
        weight = np.zeros(y.shape)
        for at, (task, rows) in enumerate(sets):
            labels = y[at, rows]
            weight[at, rows] = balancing(labels)[labels] if task.balanced else 1
        return self._regressions.solve(y, weight, self._model.c, sets[0][0].outcome.outputs)

    def _alone(self, task: Task) -> tuple[Weights, np.ndarray]:
        vectors, c, folds = self._model
        x = vectors(task.all_x)
        weights = calibration.fit_linear(x[task.train], task, c=c, folds=folds)
        return weights, classical.estimates(weights, x)


def _calibrated(task: Task, held: list[np.ndarray], solved: Solved) -> tuple[Weights, np.ndarray]:
    y, shape = task.y, task.outcome.shape
    coef, intercept = solved.coef[0].T.astype(float), solved.intercept[0]
    margins = solved.margins[0].T.astype(float)
    task.details["calibrated"] = bool(held)
    if held:
        unseen = np.empty((len(y), margins.shape[1]))
        for rows, inner in zip(held, solved.margins[1:], strict=True):
            unseen[rows] = inner.T[task.train[rows]] - calibration.prior(y[~rows], task)
        line, task.details["inner_log_loss"] = _rescaling(unseen, y, task.groups)
        slope, shift = calibration.unless_turned(line)
        shift = shift - slope * calibration.prior(y, task)
        coef, intercept, margins = slope * coef, slope * intercept + shift, slope * margins + shift
    weights = {"centre": solved.centre[0], "scale": solved.scale[0]}
    weights |= {"coef": coef.reshape(-1, *shape), "intercept": intercept}
    return weights, special.softmax(margins, 1) if shape else special.expit(margins[:, 0])


def _rescaling(scores: np.ndarray, y: np.ndarray, groups: np.ndarray) -> tuple[np.ndarray, float]:
    """Platt's line or a temperature, by Newton's method. The first class's intercept stays 0."""
    is_binary = scores.shape[1] == 1
    scores = np.vstack([np.zeros((int(is_binary), len(y))), scores.T])  # [class, row]
    classes, weight = len(scores), calibration.equal_classes(y, groups, len(scores))
    target = y == np.arange(classes)[:, None]
    # What each number of the line adds to the logits: [number, class, row].
    terms = np.concatenate([scores[None], np.eye(classes)[1:, :, None] + np.zeros(len(y))])
    flat, ridge = terms.reshape(classes, -1), np.eye(classes)[0] / 10

    def at(line: np.ndarray) -> tuple[np.ndarray, float]:
        logits = (line @ flat).reshape(scores.shape)
        logs = logits - np.logaddexp.reduce(logits)
        return np.exp(logs), float(-weight @ logs[y, np.arange(len(y))])

    p, loss = at(line := np.zeros(classes))
    for _ in range(50):
        mean = np.sum(terms * p, 1)
        hessian = flat * (weight * p).ravel() @ flat.T - mean * weight @ mean.T + np.diag(ridge)
        step = np.linalg.solve(hessian, flat @ (weight * (p - target)).ravel() + ridge * line)
        before = loss + ridge @ line**2 / 2
        while (new := at(line - step))[1] + ridge @ (line - step) ** 2 / 2 > before + 1e-9:
            step /= 2
        line, (p, loss) = line - step, new
        if np.abs(step).max() < 1e-3:  # the next would be its square
            break
    shifts = line[1:] if is_binary else np.r_[0, line[1:]] - line[1:].sum() / classes
    return np.r_[line[0], shifts], loss / weight.sum()
