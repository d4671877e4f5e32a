"""What the trainer needs to know of a method."""

import inspect
from collections.abc import Callable
from typing import Any, Protocol

import optax
from flax import nnx
from jaxtyping import Array

from ..outcomes.base import Outcome

HOOKS = {"loss": "logits, y", "augment": "x, key"}


class Recipe(Protocol):
    @property
    def _outcome(self) -> Outcome: ...
    @property
    def epochs(self) -> int: ...
    @property
    def steps_per_epoch(self) -> int | None: ...
    @property
    def batch_size(self) -> int: ...
    @property
    def validation_share(self) -> float: ...
    @property
    def patience(self) -> int | None: ...
    @property
    def norm_momentum(self) -> float: ...
    @property
    def norm_batches(self) -> int: ...
    @property
    def dtype(self) -> str: ...
    @property
    def precision(self) -> str: ...
    def network(self, rngs: nnx.Rngs) -> nnx.Module: ...
    def inputs(self, x: Array) -> Array: ...
    def optimiser(self, steps: int) -> optax.GradientTransformation: ...


def hook(recipe: Any, name: str) -> Callable[[Array, Array], Array] | None:
    """None where a class older than the hook has a setting or a helper of that name."""
    try:
        inspect.signature(member := getattr(recipe, name, None)).bind(0, 0)  # type: ignore[arg-type]
    except TypeError:
        return None
    return member
