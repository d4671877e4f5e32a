"""A method whose classifier is a network."""

import dataclasses
import functools
import math
import operator
import threading
from collections.abc import Callable, Iterator, Mapping
from typing import Any, Literal

import jax
import numpy as np
import optax
from flax import nnx
from jaxtyping import Array

from ..errors import InputError
from ..layers.initial import HostRngs
from ..layers.network import count_parameters
from ..options.types import Count, CountOrZero, Names, Positive, Share
from ..training import loaders, trainer
from ..training.augmentation import AUGMENTATIONS
from ..training.batches import Batch
from ..training.steps import Steps, logits_in
from ..training.task import Task, Weights
from .base import M, Method
from .identity import compiled_code
from .settings import changed_settings
from .traits import EVERY_TRAIT, Trait, declares, overrides

SMOKE = {"epochs": 1, "steps_per_epoch": 2, "batch_size": 8, "norm_batches": 1, "first_seconds": 20}
_LENGTH = ("epochs", "steps_per_epoch", "batch_size", "patience")
# Numbers that a compiled step can take as arguments, and settings that it never reads.
NUMBERS = ("learning_rate", "adam_epsilon", "l2")
_OF_THE_HOST = (
    "epochs",
    "steps_per_epoch",
    "patience",
    "validation_share",
    "norm_momentum",
    "norm_batches",
)
_BUILDING = threading.Lock()


class NetworkMethod(Method):
    """A subclass writes `network`, and usually `features`. One trainer serves them all.

    Args:
      **settings: those of `Method`, and of training, such as `epochs` and `learning_rate`.

    >>> from flax import nnx
    >>> class Linear(mdd_jax.NetworkMethod):
    ...     def features(self, windows):
    ...         return windows.std(-1) / 10
    ...     def network(self, rngs):
    ...         return nnx.Linear(len(self.channels), self.outputs, rngs=rngs)
    >>> mdd_jax.evaluate("simulated", Linear(epochs=2), folds=2)["parameters"]["trainable"]
    20
    """

    budgets = {"smoke": SMOKE}
    _traits = EVERY_TRAIT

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
    augmentations: Names | None = None  # that `augment` applies, in order
    windows_per_person: Count | None = None  # that come together in a batch

    def problems(self) -> Iterator[str]:
        yield from super().problems()
        if self.patience and not self.validation_share:
            yield "patience needs a validation_share"
        if (self.windows_per_person or 1) > self.batch_size:
            yield f"windows_per_person is more than batch_size={self.batch_size}"
        for name in self.augmentations or ():
            if name not in AUGMENTATIONS:
                yield f"there is no augmentation {name}, only {', '.join(AUGMENTATIONS)}"

    def network(self, rngs: nnx.Rngs) -> nnx.Module:
        """Maps a batch to `outputs` logits. Any `penalty()` that it has is added to the loss."""
        raise NotImplementedError

    def optimiser(self, steps: int) -> optax.GradientTransformation:
        """Any optax optimiser, for a run of so many steps."""
        return optax.adam(self.learning_rate, eps=self.adam_epsilon)

    def inputs(self, x: Array) -> Array:
        """The network's input for a batch of examples; it runs inside the compiled step."""
        return x

    def loss(self, logits: Array, y: Array) -> Array:
        """Each example's: cross-entropy, or in a regression the squared error.

        For two classes, `logits` are the second's and `y` is 0.0 or 1.0. For more they are
        `[batch, class]`, and `y` is an index. A number is standardised.
        """
        return self._outcome.loss(self._outcome.logits(logits), y)

    def objective(self, network: nnx.Module, batch: Batch, key: Array) -> Array:
        """What training minimises: each example's loss, or one number. It is `loss` by default.

        The trainer weights the examples' losses by `batch.weight`; one number must do so itself.
        `key` is new at each step.
        """
        logits = logits_in(network(batch.x), len(batch.x), self._outcome)  # type: ignore[operator]
        return self.loss(logits, batch.y)

    def augment(self, x: Array, key: Array) -> Array:
        """A training batch of examples, varied at random. It runs inside the compiled step."""
        names = self.augmentations or ()
        if names and x.shape[1:] != (len(self.channels), self.samples):
            raise InputError(
                f"The augmentations act on signals, but the examples of {self.name} are not "
                "[channel, time]. Drop them, or write `augment` in a subclass."
            )
        for index, name in enumerate(names):
            x = AUGMENTATIONS[name](x, jax.random.fold_in(key, index))
        return x

    def on_epoch(
        self, epoch: int, metrics: Mapping[str, float], network: nnx.Module
    ) -> Mapping[str, float] | None:
        """Called after each epoch of each fit, counting from 1, with that epoch's history.

        `network` is a copy, set to `eval()`. The numbers that it returns join the history and
        TensorBoard.
        """
        return None

    def fit(self, task: Task) -> Weights:
        recipe = step_template(self) if task.varied else self
        return trainer.train(self, task, functools.partial(compiled, recipe))

    def predict(self, weights: Weights, x: np.ndarray) -> np.ndarray:
        logits = loaders.logits(compiled(step_template(self)), weights, x, np.arange(len(x)))
        return self._outcome.estimates(logits, weights)

    def _first_weights(self) -> Weights:
        """Those that training starts from in place of drawn ones, unless the task has its own."""
        return {}

    @property
    def _objective(self) -> Callable[..., Array] | None:
        """None for the usual loss of the logits, whose score the trainer can then track."""
        return self.objective if overrides(self, NetworkMethod, "objective") else None

    @property
    def _on_epoch(self) -> Callable[..., Any] | None:
        return self.on_epoch if overrides(self, NetworkMethod, "on_epoch") else None

    @property
    def _builds_as_tested(self) -> bool:
        return declares(self, Trait.SHARES_STEPS)


NetworkMethod.after_features = tuple(NetworkMethod.__annotations__)  # all only steer training


def step_template(method: M) -> M:
    """One method for all that differ only in `NUMBERS` or on the host, and so can share steps."""
    if not (isinstance(method, NetworkMethod) and declares(method, Trait.SHARES_STEPS)):
        return method
    usual = {name: getattr(NetworkMethod, name) for name in _OF_THE_HOST}
    usual |= {name: getattr(type(method), name) for name in NUMBERS if hasattr(type(method), name)}
    return dataclasses.replace(method, **usual)


def has_objective(method: Method) -> bool:
    return isinstance(method, NetworkMethod) and method._objective is not None


def compiled(method: NetworkMethod, length: int = 1) -> Steps:
    """The same steps for every fold, so that each compiles once, unless a schedule differs."""
    scheduled = overrides(method, NetworkMethod, "optimiser")
    with _BUILDING:
        return _steps(method, length if scheduled else 1, compiled_code(method))


@functools.lru_cache(maxsize=32)
def _steps(method: NetworkMethod, length: int, code: str | None) -> Steps:
    return Steps(method, length)


def parameters(method: Method) -> dict[str, int] | None:
    if not isinstance(method, NetworkMethod):
        return None
    return count_parameters(method.network(HostRngs(0)))


def shortened(method: Method, rows: float = 2**40) -> bool:
    """Whether it trains less than its class's default, which is the paper's, on so many rows."""
    if not isinstance(method, NetworkMethod):
        return False

    def length(epochs: int, steps: int | None, size: int, patience: int | None) -> tuple[Any, ...]:
        return epochs * min(rows, (steps or math.inf) * size), patience or math.inf

    full = length(*(getattr(type(method), name, getattr(method, name)) for name in _LENGTH))
    return any(map(operator.lt, length(*(getattr(method, name) for name in _LENGTH)), full))


def other_schedule(method: Method) -> dict[str, Any]:
    """The settings of training that are not its class's."""
    changed = changed_settings(method) if isinstance(method, NetworkMethod) else {}
    return {name: changed[name] for name in (*_LENGTH, "learning_rate") if name in changed}
