"""A scikit-learn classifier of `[window, channel, time]` in µV, as a method."""

from typing import Any, ClassVar

import numpy as np
from scipy.special import expit
from sklearn.base import clone

from ..training.task import Task
from .base import Method


class EstimatorMethod(Method):
    estimator: ClassVar[Any]

    def axes(self) -> dict[str, list[Any]]:
        return {"channel": list(self.channels), "time": list(np.arange(self.samples) / self.fs)}

    def fit(self, task: Task) -> dict[str, Any]:
        fresh = clone(self.estimator)
        unseeded = [
            name
            for name, value in fresh.get_params().items()
            if name.rpartition("__")[2] == "random_state" and value is None
        ]
        fresh.set_params(**dict.fromkeys(unseeded, task.seed))
        fresh.fit(task.x.astype(float), task.y)
        return {"estimator": fresh}

    def predict(self, weights: dict[str, Any], x: np.ndarray) -> np.ndarray:
        fitted, x = weights["estimator"], x.astype(float)
        if hasattr(fitted, "predict_proba"):
            return fitted.predict_proba(x)[:, 1]
        if hasattr(fitted, "decision_function"):
            return expit(fitted.decision_function(x))
        return fitted.predict(x).astype(float)


def is_estimator(thing: Any) -> bool:
    return not isinstance(thing, type) and all(
        hasattr(thing, member) for member in ("fit", "predict", "get_params")
    )


def estimator_method(estimator: Any, name: str | None = None) -> type[EstimatorMethod]:
    steps = [step for _, step in getattr(estimator, "steps", [("", estimator)])]
    title = "_".join(type(step).__name__ for step in steps)
    members = {"estimator": clone(estimator), "__module__": "scikit-learn classifier"}
    return type(title, (EstimatorMethod,), members | ({"name": name} if name else {}))
