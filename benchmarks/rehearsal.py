"""An accelerator's code, run on the CPU. That shows faults of ours, and none of its compiler's."""

import contextlib
from collections.abc import Callable, Iterator
from typing import Any
from unittest import mock

import jax

from mdd_jax.runtime.devices import as_an_accelerator

_CARD_BYTES = 2**34
_platform_dependent = jax.lax.platform_dependent


def on_the_cpu() -> contextlib.AbstractContextManager[None]:
    """What is computed from NumPy's arrays inside it takes the CPU, and the CPU's branches."""
    return jax.default_device(jax.devices("cpu")[0])


@contextlib.contextmanager
def branches_of(platform: str) -> Iterator[list[Callable[..., Any]]]:
    """Takes each branch that its lowering would, and lists those that a CPU's would not."""
    taken = []

    def choose(*arguments: Any, default: Any = None, **branches: Any) -> Any:
        if jax.config.values["jax_default_device"] is not None:  # inside `on_the_cpu`
            return _platform_dependent(*arguments, default=default, **branches)
        chosen = branches.get(platform, default)
        if chosen is not branches.get("cpu", default):
            taken.append(chosen)
        return chosen(*arguments)

    with mock.patch("jax.lax.platform_dependent", choose):
        yield taken


@contextlib.contextmanager
def as_a_gpu() -> Iterator[None]:
    """Its branches of the kernels, its plain layers and its loaders. Enter before tracing any."""
    with (
        branches_of("cuda"),
        mock.patch("jax.default_backend", lambda: "gpu"),
        as_an_accelerator(_CARD_BYTES),
    ):
        yield
