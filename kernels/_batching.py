"""Bounded working memory for any batch size."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import jax
import jax.numpy as jnp
from jax import lax
from jax.experimental.xla_metadata import set_xla_metadata
from jaxtyping import Array

_CPU_CHUNK_ELEMENTS = 2**20  # intermediates of this size stay in the last-level cache
_ACCELERATOR_CHUNK_ELEMENTS = 2**26
_LANES = 128


def map_rows(fn: Callable[..., Any], *arrays: Array, core: int, cost: int) -> Any:
    """Applies `fn`, which takes one leading axis, over all leading axes, a chunk at a time.

    `core` counts the trailing axes that make one row of the first array. `cost` is the number of
    elements in `fn`'s largest intermediate for one row.
    """
    batch = arrays[0].shape[: arrays[0].ndim - core]
    rows = math.prod(batch)
    flat = [a.reshape(rows, *a.shape[len(batch) :]) for a in arrays]
    small, large = (
        2 ** int(math.log2(max(1, elements // cost)))
        for elements in (_CPU_CHUNK_ELEMENTS, _ACCELERATOR_CHUNK_ELEMENTS)
    )

    def in_chunks(chunk: int) -> Callable[..., Any]:
        return fn if 0 < rows <= chunk else lambda *flat: _loop(fn, flat, rows, chunk)

    if rows <= small:
        out = in_chunks(small)(*flat)
    else:
        # A few large chunks must be equal, or the last would mostly repeat the one before it.
        even = math.ceil(rows / math.ceil(rows / large) / _LANES) * _LANES
        large = min(large, even)
        out = lax.platform_dependent(*flat, cpu=in_chunks(small), default=in_chunks(large))
    return jax.tree.map(lambda a: a.reshape(*batch, *a.shape[1:]), out)


def _loop(fn: Callable[..., Any], flat: Sequence[Array], rows: int, chunk: int) -> Any:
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
        result = fn(*(written(lax.dynamic_slice_in_dim(a, start, chunk)) for a in flat))
        return jax.tree.map(
            lambda whole, part: lax.dynamic_update_slice_in_dim(whole, part, start, 0), out, result
        )

    return lax.fori_loop(0, -(-rows // chunk), step, out)


def one_at_a_time(factorise: Callable[[Array], Any]) -> Callable[[Array], Any]:
    """Keeps a LAPACK routine to one matrix for each call, under `vmap` too.

    jaxlib spreads a batch over its thread pool and waits there, so two such calls at once, in one
    program or from two threads, can deadlock. The result needs its own derivative rule.
    """

    def in_turn(matrices: Array) -> Any:
        out = lax.map(factorise, matrices.reshape(-1, *matrices.shape[-2:]))
        return jax.tree.map(lambda a: a.reshape(*matrices.shape[:-2], *a.shape[1:]), out)

    @jax.custom_batching.custom_vmap
    def limited(matrices: Array) -> Any:
        return lax.platform_dependent(matrices, cpu=in_turn, default=factorise)

    @limited.def_vmap
    def _(axis_size: int, in_batched: Any, matrices: Array) -> tuple[Any, Any]:
        out = limited(matrices)
        return out, jax.tree.map(lambda _: True, out)

    return limited


@jax.custom_jvp
def written(x: Array) -> Array:
    """`x`, put in memory here on a CPU.

    XLA would compute it anew inside each loop that reads it, and does not vectorise a loop that
    also slices or gathers. A call that may not be inlined prevents that, and copies nothing.
    """

    def through_a_call(x: Array) -> Array:
        return set_xla_metadata(jax.jit(lambda same: same)(x), inlineable="false")

    return lax.platform_dependent(x, cpu=through_a_call, default=lambda same: same)


written.defjvp(lambda primals, tangents: (written(primals[0]), tangents[0]))
