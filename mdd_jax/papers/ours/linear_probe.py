"""A linear model of features that were made elsewhere, such as a network's embeddings."""

import numpy as np

from ...methods.base import Method
from ...methods.traits import CLASSICAL
from ...options.running import Folds
from ...options.types import Positive
from ...training import calibration, classical
from ...training.task import Task, Weights


class LinearProbe(Method):
    name = "linear_probe"
    after_features = ("c", "inner_folds")
    _traits = CLASSICAL
    _reads_any_table = True

    c: Positive = 0.01
    inner_folds: Folds = 5

    def fit(self, task: Task) -> Weights:
        return calibration.fit_linear(task.x, task, c=self.c, folds=self.inner_folds)

    def predict(self, weights: Weights, x: np.ndarray) -> np.ndarray:
        return classical.estimates(weights, x)
