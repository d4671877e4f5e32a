"""A scikit-learn classifier or regressor of `[window, channel, time]` in µV, as a method."""

import ast
import numbers
import re
from collections.abc import Iterator
from typing import Any, ClassVar

import numpy as np
import sklearn.base
from scipy.special import expit, softmax

from ..errors import InputError
from ..training.estimator_splits import groups_argument, split_by_people, unreached_splits
from ..training.task import Task
from .base import Method
from .settings import was_given
from .traits import Trait


class EstimatorMethod(Method):
    estimator: ClassVar[Any]
    _traits = Trait.IGNORES_COVARIATES
    _reads_any_table = True

    def axes(self) -> dict[str, list[Any]]:
        return {"channel": list(self.channels), "time": list(np.arange(self.samples) / self.fs)}

    def problems(self) -> Iterator[str]:
        yield from super().problems()
        tagged = hasattr(self.estimator, "__sklearn_tags__")
        if tagged and not self._outcome.classes and sklearn.base.is_classifier(self.estimator):
            yield "it is a classifier, and --regress needs a regressor"
        if tagged and self._outcome.shape and sklearn.base.is_regressor(self.estimator):
            yield "it is a regressor, and --classes needs a classifier"

    def _weighs_examples(self) -> bool:
        return bool(self.weighted_steps())

    def weighted_steps(self) -> list[str]:
        """The `class_weight` parameters of its classifiers."""
        return [n for n in self.estimator.get_params() if n.rpartition("__")[2] == "class_weight"]

    def fit(self, task: Task) -> dict[str, Any]:
        fresh = sklearn.base.clone(self.estimator)
        unset = [name for name, value in fresh.get_params().items() if value is None]
        unseeded = [name for name in unset if name.rpartition("__")[2] == "random_state"]
        fresh.set_params(**dict.fromkeys(unseeded, task.seed))
        if task.balanced:  # weights of the estimator's own prevail over our default
            chosen = was_given(self, "class_weight")
            steps = [name for name in self.weighted_steps() if chosen or name in unset]
            fresh.set_params(**dict.fromkeys(steps, "balanced"))
        x = task.x.astype(float)
        split_by_people(fresh, x, task)
        try:
            fresh.fit(x, task.y, **groups_argument(fresh, task.groups))
        except (ValueError, IndexError) as error:
            if not self._columns:
                raise
            raise InputError(
                f"{self.name} fails on a table of features, which it gets as [row, column] "
                f"({error}). If it needs signals, give recordings."
            ) from error
        if count := _weight_count(fresh):
            task.details["weight_count"] = count
        return {"estimator": fresh}

    def predict(self, weights: dict[str, Any], x: np.ndarray) -> np.ndarray:
        fitted, x = weights["estimator"], x.astype(float)
        outcome = self._outcome
        if outcome.classes and hasattr(fitted, "predict_proba"):
            return fitted.predict_proba(x)[:, slice(None) if outcome.shape else 1]
        if outcome.classes and hasattr(fitted, "decision_function"):
            margins = fitted.decision_function(x)
            return softmax(margins, 1) if outcome.shape else expit(margins)
        calls = fitted.predict(x)
        return np.eye(outcome.outputs)[calls] if outcome.shape else calls.astype(float)

    def described(self) -> dict[str, Any]:
        parameters = {
            name: plain_json(value) for name, value in self.estimator.get_params().items()
        }
        return {"class": plain_json(type(self.estimator)), "parameters": parameters}

    def notes(self) -> list[str]:
        return [
            f"The inner splits of {name} cannot be given the people, so one person's windows fall "
            "on both sides of them. The outer scores do not leak."
            for name in unreached_splits(self.estimator)
        ]


def _weight_count(fitted: Any) -> int:
    """Of the last step, if it is linear or holds a PyTorch module as skorch's do."""
    last = fitted.steps[-1][1] if hasattr(fitted, "steps") else fitted
    if hasattr(getattr(last, "module_", None), "parameters"):
        return sum(weight.numel() for weight in last.module_.parameters() if weight.requires_grad)
    linear = ("coef_", "intercept_") if "coef_" in vars(last) else ()
    return sum(np.size(getattr(last, name, ())) for name in linear)


def plain_json(value: Any) -> Any:
    """As JSON holds it, and the same in every process."""
    if value is None or type(value) in (bool, int, str):
        return value
    if isinstance(value, numbers.Real) and np.isfinite(float(value)):
        return int(value) if isinstance(value, numbers.Integral) else float(value)
    if isinstance(value, dict):
        return {str(key): plain_json(item) for key, item in value.items()}
    if isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and 1 < value.size < 100):
        return [plain_json(item) for item in value]
    named = type(value) if hasattr(value, "get_params") and not isinstance(value, type) else value
    if name := getattr(named, "__qualname__", getattr(named, "__name__", None)):
        module = getattr(named, "__module__", None) or ""
        return f"{module}.{name}" if module[:1].isalpha() else name
    return re.sub(r" at 0x\w+", "", repr(value))


def is_estimator(thing: Any) -> bool:
    return not isinstance(thing, type) and all(
        hasattr(thing, member) for member in ("fit", "predict", "get_params")
    )


def estimator_method(estimator: Any, name: str | None = None) -> type[EstimatorMethod]:
    steps = [step for _, step in getattr(estimator, "steps", [("", estimator)])]
    title = "_".join(type(step).__name__ for step in steps)
    members = {"estimator": sklearn.base.clone(estimator), "__module__": "scikit-learn classifier"}
    return type(title, (EstimatorMethod,), members | ({"name": name} if name else {}))


def with_parameters(cls: type[EstimatorMethod], given: dict[str, Any]) -> type[EstimatorMethod]:
    """The same method, with some of its estimator's parameters set. Text is read as Python's."""

    def read(value: Any) -> Any:
        try:
            return ast.literal_eval(value) if isinstance(value, str) else value
        except (ValueError, SyntaxError):
            return {"none": None, "true": True, "false": False}.get(value.lower(), value)

    changed = sklearn.base.clone(cls.estimator).set_params(
        **{name: read(v) for name, v in given.items()}
    )
    return estimator_method(changed, cls.name)
