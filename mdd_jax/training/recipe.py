"""What the trainer needs to know of a method."""

import inspect
from collections.abc import Callable, Collection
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
    def _objective(self) -> Callable[..., Array] | None: ...
    @property
    def _windows_per_person(self) -> int | None: ...
    @property
    def _builds_as_tested(self) -> bool: ...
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


def is_objective(member: Any, names_used: Collection[str]) -> bool:
    """A class older than that hook may have a helper of the name, which its other code calls."""
    try:
        parameters = list(inspect.signature(member).bind(0, 0, 0, 0).arguments)
    except TypeError:
        return False
    calls_super = "objective" in getattr(getattr(member, "__code__", None), "co_names", ())
    return "objective" not in names_used or "batch" in parameters or calls_super
