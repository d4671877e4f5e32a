"""A method whose classifier is a network."""

import dataclasses
import functools
import threading
from collections.abc import Iterator
from typing import Literal

import numpy as np
import optax
from flax import nnx
from jaxtyping import Array
from scipy.special import expit

from ..layers.initial import HostRngs
from ..layers.network import count_parameters
from ..training import feeds, trainer
from ..training.steps import Steps
from ..training.task import Task, Weights
from .base import Method
from .identity import compiled_code
from .setting_types import Count, CountOrZero, Positive, Share
from .settings import changed_settings

SMOKE = {"epochs": 1, "steps_per_epoch": 2, "batch_size": 8, "norm_batches": 1, "first_seconds": 20}
_SCHEDULE = {"epochs", "steps_per_epoch", "batch_size", "learning_rate", "patience"}
_QUICK_FOLDS = 10  # the quick budget's steps are set for this many folds, and spread over more
_BUILDING = threading.Lock()


class NetworkMethod(Method):
    """A subclass writes `network`, and usually `features`. One trainer serves them all."""

    budgets = {"smoke": SMOKE}

    epochs: Count = 10
    steps_per_epoch: Count | None = None  # None is a whole pass
    batch_size: Count = 32
    learning_rate: Positive = 1e-3
    adam_epsilon: Positive = 1e-7
    validation_share: Share = 0.0  # if set, the epoch of lowest validation loss is kept
    patience: Count | None = None  # training ends after so many epochs without a lower one
    norm_momentum: Share = 0.99
    norm_batches: CountOrZero = 0  # over which batch norm's statistics are taken anew at the end
    dtype: Literal["float32", "bfloat16"] = "float32"
    # Of training's float32 products on accelerators, whose default is TF32 or bfloat16.
    precision: Literal["default", "high", "highest"] = "default"

    def problems(self) -> Iterator[str]:
        yield from super().problems()
        if self.patience and not self.validation_share:
            yield "patience needs a validation_share"

    def network(self, rngs: nnx.Rngs) -> nnx.Module:
        """Maps a batch to logits of MDD. Its `penalty()`, if it has one, is added to the loss."""
        raise NotImplementedError

    def optimiser(self, steps: int) -> optax.GradientTransformation:
        """Any optax optimiser, for a run of so many steps."""
        return optax.adam(self.learning_rate, eps=self.adam_epsilon)

    def inputs(self, x: Array) -> Array:
        """The network's input for a batch of examples; it runs inside the compiled step."""
        return x

    def fit(self, task: Task) -> Weights:
        return trainer.train(self, task, functools.partial(compiled, self))

    def predict(self, weights: Weights, x: np.ndarray) -> np.ndarray:
        return expit(feeds.logits(compiled(self), weights, x, np.arange(len(x))))


NetworkMethod.after_features = tuple(NetworkMethod.__annotations__)  # all only steer training


def compiled(method: NetworkMethod, length: int = 1) -> Steps:
    """The same steps for every fold, so that each compiles once, unless a schedule differs."""
    scheduled = type(method).optimiser is not NetworkMethod.optimiser
    with _BUILDING:
        return _steps(method, length if scheduled else 1, compiled_code(method))


@functools.lru_cache(maxsize=8)
def _steps(method: NetworkMethod, length: int, code: str | None) -> Steps:
    return Steps(method, length)


def parameters(method: Method) -> dict[str, int] | None:
    if not isinstance(method, NetworkMethod):
        return None
    return count_parameters(method.network(HostRngs(0)))


def shortened(method: Method) -> bool:
    """Whether it trains on another schedule than its class's, which is the paper's."""
    return isinstance(method, NetworkMethod) and bool(_SCHEDULE & changed_settings(method).keys())


def for_folds(method: Method, count: int) -> Method:
    """The method as the quick budget runs it when there are `count` folds."""
    usual = method.budgets.get("quick", {}).get("steps_per_epoch")
    if not (isinstance(method, NetworkMethod) and usual and method.steps_per_epoch == usual):
        return method
    steps = max(1, usual * _QUICK_FOLDS // max(count, _QUICK_FOLDS))
    return dataclasses.replace(method, steps_per_epoch=steps)
