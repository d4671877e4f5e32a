"""A twin is a subclass of a network that computes the same, from the same weights, faster."""

import functools
import inspect
from pathlib import Path
from typing import Any, TypeVar

import jax
import numpy as np
from flax import nnx

from ...runtime.code_digest import in_package
from ...runtime.files import fingerprint
from ...runtime.progress import log
from ..network import ANY
from ..plain import BatchNorm

M = TypeVar("M", bound=nnx.Module)

TWINS: dict[Any, Any] = {}  # by the plain class


class Twin(nnx.Module):
    """`tested_with` is the `source_digest` of the network that the tests found it equal to."""

    def __init_subclass__(cls, tested_with: str = "", **options: Any) -> None:
        super().__init_subclass__(**options)
        if tested_with:
            TWINS[cls.__bases__[0]], cls.tested_with = cls, tested_with  # type: ignore[attr-defined]


def source_digest(network: nnx.Module) -> str:
    kinds: Any = {BatchNorm, *(type(module) for _, module in nnx.iter_modules(network))}
    files = {Path(inspect.getfile(kind)) for kind in kinds if in_package(kind)}
    return fingerprint(sorted(file.read_text("utf-8") for file in files))[:8]


def for_cpu(network: M) -> M:
    """`network` with each of ours in it replaced by its fast twin. Call it outside `jit`.

    The two share their weights, so training one trains the other. A twin supports `jit`, `vmap`
    and first derivatives in reverse mode. Each is first compared with its network on a small
    batch, and one that has been edited or altered stays as it is, with a warning.

    Args:
      network: one of `mdd_jax.networks`, or a module that holds some.

    Returns:
      A module of the same structure.

    >>> fast = mdd_jax.networks.for_cpu(mdd_jax.networks.DirectedCnn(nnx.Rngs(0), nodes=4))
    >>> isinstance(fast, mdd_jax.networks.DirectedCnn)
    True
    """
    return with_twins(network, as_built=False)


def with_twins(network: M, *, as_built: bool) -> M:
    """The comparison takes seconds, so a network `as_built` by unedited code goes without."""
    network = nnx.clone(network, variables=False)
    for _, module in list(nnx.iter_modules(network)):
        plain = next((cls for cls in type(module).__mro__ if cls in TWINS), None)
        if plain is None or isinstance(module, TWINS[plain]):
            continue
        tested = as_built and source_digest(module) == TWINS[plain].tested_with
        if why := None if tested else _difference(module, plain):
            log.warning("%s runs in plain layers, since its CPU twin %s.", plain.__name__, why)
        else:
            object.__setattr__(module, "__class__", _with_twin(type(module), TWINS[plain]))
    return network


@functools.cache
def _with_twin(cls: Any, fast: Any) -> Any:
    """A user's subclass reaches the twin where it would reach the plain network."""
    return fast if issubclass(fast, cls) else type(cls.__name__, (cls, fast), {})


def _difference(network: Any, plain: Any) -> str | None:
    rng = np.random.default_rng(0)
    graph, weights, streams = nnx.split(network, nnx.Not(nnx.RngState), ...)  # type: ignore[misc]
    # Fresh biases, slopes and norms do nothing, and so would hide a change.
    weights = jax.tree.map(
        lambda w: np.asarray(w) + (w.ndim == 1) * rng.random(w.shape[-1:], "f4") / 2, weights
    )
    shape = [fit.start + 3 * (fit.stop == ANY) for _, fit in network.input_sizes]

    def logits(cls: Any, weights: Any, streams: Any, x: Any) -> Any:
        copy = nnx.merge(graph, weights, streams, copy=True)
        copy.train()
        with jax.default_matmul_precision("highest"):
            return cls.__call__(copy, x)

    try:
        both = jax.jit(lambda *given: [logits(cls, *given) for cls in (plain, TWINS[plain])])
        expected, found = map(np.asarray, both(weights, streams, rng.random((8, *shape), "f4")))
        agree = np.abs(found - expected).max() <= 5e-3 * np.ptp(expected)
    except Exception as error:  # other layers than the twin expects may raise anything
        return f"no longer fits it ({type(error).__name__})"
    return None if agree else "computes something else"
