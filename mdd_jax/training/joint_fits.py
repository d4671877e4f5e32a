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
        line, task.details["inner_log_loss"] = calibration.rescaling(unseen, y, task.groups)
        slope, shift = calibration.unless_turned(line)
        shift = shift - slope * calibration.prior(y, task)
        coef, intercept, margins = slope * coef, slope * intercept + shift, slope * margins + shift
    weights = {"centre": solved.centre[0], "scale": solved.scale[0]}
    weights |= {"coef": coef.reshape(-1, *shape), "intercept": intercept}
    return weights, special.softmax(margins, 1) if shape else special.expit(margins[:, 0])
