"""A method whose classifier is a network."""

import dataclasses
from collections.abc import Sequence
from typing import Any, ClassVar, Literal, Self

import numpy as np
from jaxtyping import Array
from scipy.special import expit

from ..models.layers import Network, count_parameters
from ..training import trainer
from ..training.task import Fit, Task, Weights
from .base import Method
from .settings import Count, CountOrZero, Positive, Share

SMOKE = {"epochs": 1, "steps_per_epoch": 2, "batch_size": 8, "norm_batches": 1, "first_seconds": 20}
_QUICK_FOLDS = 10  # the quick budget's steps are set for this many folds, and spread over more


@dataclasses.dataclass(frozen=True, kw_only=True)
class NetworkMethod(Method):
    quick_folds = 5
    after_features: ClassVar[tuple[str, ...]] = (
        *("epochs", "steps_per_epoch", "batch_size", "learning_rate", "adam_epsilon"),
        *("validation_share", "norm_momentum", "norm_batches", "dtype"),
    )

    epochs: Count
    steps_per_epoch: Count | None = None  # None is a whole pass
    batch_size: Count
    learning_rate: Positive
    adam_epsilon: Positive = 1e-7
    validation_share: Share = 0.0  # if set, the epoch of lowest validation loss is kept
    norm_momentum: Share = 0.99
    norm_batches: CountOrZero = 0  # over which batch norm's statistics are taken anew at the end
    dtype: Literal["float32", "bfloat16"] = "float32"

    def network(self, rng: np.random.Generator) -> Network:
        raise NotImplementedError

    def inputs(self, x: Array) -> Array:
        """The network's input for a batch of examples; it runs inside the compiled step."""
        return x

    def fit(self, task: Task) -> Fit:
        return trainer.train(self, task)

    def predict(
        self,
        weights: Weights,
        x: np.ndarray,
        rows: np.ndarray,
        devices: Sequence[Any] | None = None,
    ) -> np.ndarray:
        return expit(trainer.logits(self, weights, x, rows, devices))

    def parameters(self) -> dict[str, int]:
        return count_parameters(self.network(np.random.default_rng(0)))

    @property
    def shortened(self) -> bool:
        schedule = ("epochs", "steps_per_epoch", "batch_size", "learning_rate")
        return any(getattr(self, name) != getattr(type(self), name) for name in schedule)

    def for_folds(self, count: int) -> Self:
        if not self.steps_per_epoch or count <= _QUICK_FOLDS:
            return self
        steps = max(1, self.steps_per_epoch * _QUICK_FOLDS // count)
        return dataclasses.replace(self, steps_per_epoch=steps)
