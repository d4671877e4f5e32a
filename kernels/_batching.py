"""Bounded working memory for any batch size."""

import math
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array

_CPU_CHUNK_ELEMENTS = 2**20  # intermediates of this size stay in the last-level cache
_ACCELERATOR_CHUNK_ELEMENTS = 2**26


def map_rows(fn: Callable[..., Any], *arrays: Array, core: int, cost: int) -> Any:
    """Applies `fn`, which takes one leading axis, over all leading axes, a chunk at a time.

    `core` counts the trailing axes that make one row of the first array. `cost` is the number of
    elements in `fn`'s largest intermediate for one row.
    """
    batch = arrays[0].shape[: arrays[0].ndim - core]
    rows = math.prod(batch)
    flat = [a.reshape(rows, *a.shape[len(batch) :]) for a in arrays]
    on_cpu = jax.default_backend() == "cpu"
    chunk = max(1, (_CPU_CHUNK_ELEMENTS if on_cpu else _ACCELERATOR_CHUNK_ELEMENTS) // cost)
    chunk = 2 ** int(math.log2(chunk))
    out = fn(*flat) if 0 < rows <= chunk else _loop(fn, flat, rows, chunk)
    return jax.tree.map(lambda a: a.reshape(*batch, *a.shape[1:]), out)


def _loop(fn: Callable[..., Any], flat: list[Array], rows: int, chunk: int) -> Any:
    pieces = [jax.ShapeDtypeStruct((chunk, *a.shape[1:]), a.dtype) for a in flat]
    fn = jax.jit(fn)  # so that the shape query and the loop share one trace
    out = jax.tree.map(
        lambda s: jnp.zeros((rows, *s.shape[1:]), s.dtype), jax.eval_shape(fn, *pieces)
    )
    if rows == 0:
        return out

    def step(index: Array, out: Any) -> Any:
        # The last chunk overlaps the one before it, which spares a padded copy of the input.
        start = jnp.minimum(index * chunk, rows - chunk)
        result = fn(*(lax.dynamic_slice_in_dim(a, start, chunk) for a in flat))
        return jax.tree.map(
            lambda whole, part: lax.dynamic_update_slice_in_dim(whole, part, start, 0), out, result
        )

    return lax.fori_loop(0, -(-rows // chunk), step, out)


def in_small_batches(factorise: Callable[[Array], Any]) -> Callable[[Array], Any]:
    """Keeps a LAPACK routine on square matrices to small batches, under `vmap` too.

    jaxlib spreads a large batch over its thread pool and waits there, so two such calls in one
    program can deadlock on a machine with few cores. The result needs its own derivative rule.
    """

    @jax.custom_batching.custom_vmap
    def limited(matrices: Array) -> Any:
        return map_rows(factorise, matrices, core=2, cost=8 * matrices.shape[-1] ** 3)

    @limited.def_vmap
    def _(axis_size: int, in_batched: Any, matrices: Array) -> tuple[Any, Any]:
        out = limited(matrices)
        return out, jax.tree.map(lambda _: True, out)

    return limited
