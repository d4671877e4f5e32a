"""Bounded working memory for any batch size and length, under derivatives too."""

import functools
import math
from collections.abc import Callable, Sequence
from typing import Any

import jax
import jax.numpy as jnp
from jax import lax
from jax.experimental.xla_metadata import set_xla_metadata
from jaxtyping import Array

from ._devices import over_mapped_axis, varying_like

_CPU_CHUNK_ELEMENTS = 2**20  # intermediates of this size stay in the last-level cache
_ACCELERATOR_CHUNK_ELEMENTS = 2**26
_LANES = 128
LONG = 2**24  # elements; a single row whose intermediates would be larger is cut up too


def map_rows(fn: Callable[..., Any], *arrays: Array, core: int, cost: int) -> Any:
    """Applies `fn`, which takes one leading axis, over all leading axes, a chunk at a time.

    `core` counts the trailing axes that make one row of the first array. `cost` is the number of
    elements in `fn`'s largest intermediate for one row.
    """
    batch = arrays[0].shape[: arrays[0].ndim - core]
    rows = math.prod(batch)
    flat = [a.reshape(rows, *a.shape[len(batch) :]) for a in arrays]
    small, large = chunk_sizes(cost)

    def in_chunks(most: int) -> Callable[..., Any]:
        # A few large chunks must be equal, or the last would mostly repeat the one before it.
        chunk = min(most, math.ceil(rows / math.ceil(rows / most) / _LANES) * _LANES)

        def loop(*flat: Array) -> Any:
            def part(start: Array) -> Any:
                return fn(*(materialised(lax.dynamic_slice_in_dim(a, start, chunk)) for a in flat))

            return join_blocks(part, rows, chunk, like=flat)

        return fn if rows <= chunk else loop

    if not isinstance(rows, int) or rows == 0:
        out = _any_number_of_rows(fn, flat, small)
    elif rows <= small or small == large:
        out = in_chunks(small)(*flat)
    else:
        out = lax.platform_dependent(*flat, cpu=in_chunks(small), default=in_chunks(large))
    return jax.tree.map(lambda a: a.reshape(*batch, *a.shape[1:]), out)


def chunk_sizes(cost: int) -> tuple[int, ...]:
    """The rows in a chunk, on a CPU and on an accelerator."""
    budgets = _CPU_CHUNK_ELEMENTS, _ACCELERATOR_CHUNK_ELEMENTS
    return tuple(2 ** int(math.log2(max(1, elements // cost))) for elements in budgets)


def join_blocks(
    part: Callable[[Array], Any], total: int, size: int, like: Any, axis: int = 0
) -> Any:
    """Joins `part(start)`, which has `size` entries along `axis`, into `total` of them.

    A gradient computes each part again, and so keeps nothing from one to the next.
    """
    part = jax.jit(part)  # so that the shape query and the loop share one trace

    def empty(piece: jax.ShapeDtypeStruct) -> Array:
        shape = [*piece.shape]
        shape[axis] = total
        return jnp.zeros(shape, piece.dtype)

    def step(out: Any, first: Array) -> tuple[Any, None]:
        # The last block overlaps the one before it, which spares a padded copy of the input.
        start = jnp.minimum(first, total - size)
        pieces = jax.checkpoint(part, prevent_cse=False)(start)
        return jax.tree.map(functools.partial(_put, axis, start, first), out, pieces), None

    firsts = size * jnp.arange(-(-total // size), dtype=jnp.int32)
    out = jax.tree.map(empty, jax.eval_shape(part, jnp.int32(0)))
    return lax.scan(step, varying_like(like, out), firsts)[0]


@functools.partial(jax.custom_jvp, nondiff_argnums=(0,))
def _put(axis: int, start: Array, first_new: Array, whole: Array, piece: Array) -> Array:
    return lax.dynamic_update_slice_in_dim(whole, piece, start, axis)


@_put.defjvp
def _(axis: int, primals: tuple[Array, ...], tangents: tuple[Any, ...]) -> tuple[Array, Any]:
    """Adds what is new. Reversed, overwriting would copy the whole cotangent for every block."""
    (start, first_new, _, piece), (*_, whole, change) = primals, tangents
    if jnp.issubdtype(piece.dtype, jnp.inexact):
        new = lax.broadcasted_iota(start.dtype, piece.shape, axis) >= first_new - start
        change = jnp.where(new, change, 0)
        whole += lax.dynamic_update_slice_in_dim(jnp.zeros_like(whole), change, start, axis)
    return _put(axis, *primals), whole


def sum_over_trials(fn: Callable[[Array], Any], x: Array, cost: int) -> Any:
    """Adds up `fn` of groups of the trials of `x[row, trial, ...]`. It must give 0 for zeros.

    `cost` is the number of elements in `fn`'s largest intermediate for one trial.
    """
    trials = x.shape[1]

    def in_groups(most: int) -> Callable[[Array], Any]:
        count = -(-trials // most)
        size = -(-trials // count)

        def loop(x: Array) -> Any:
            @functools.partial(jax.checkpoint, prevent_cse=False)
            def part(first: Array) -> Any:
                start = jnp.minimum(first, trials - size)
                group = lax.dynamic_slice_in_dim(x, start, size, 1)
                new = lax.broadcasted_iota(start.dtype, group.shape, 1) >= first - start
                return fn(materialised(jnp.where(new, group, 0)))

            firsts = size * jnp.arange(count, dtype=jnp.int32)
            zeros = jax.tree.map(
                lambda s: jnp.zeros(s.shape, s.dtype), jax.eval_shape(part, firsts[0])
            )
            return lax.scan(
                lambda total, first: (jax.tree.map(jnp.add, total, part(first)), None),
                varying_like(x, zeros),
                firsts,
            )[0]

        return fn if count == 1 else loop

    small, large = (min(size, trials) for size in chunk_sizes(cost))
    if small == large:
        return in_groups(small)(x)
    return lax.platform_dependent(x, cpu=in_groups(small), default=in_groups(large))


def _any_number_of_rows(fn: Callable[..., Any], flat: Sequence[Array], chunk: int) -> Any:
    """For none, and for the symbolic number of `jax.export`, which may be less than a chunk."""
    rows = flat[0].shape[0]
    if isinstance(rows, int):
        out = jax.eval_shape(fn, *(jnp.pad(a, [(0, 1)] + [(0, 0)] * (a.ndim - 1)) for a in flat))
        none = jax.tree.map(lambda s: jnp.zeros((0, *s.shape[1:]), s.dtype), out)
        return varying_like(flat, none)
    count = (rows + chunk - 1) // chunk
    places = jnp.arange(count * chunk).reshape(count, chunk)

    @functools.partial(jax.checkpoint, prevent_cse=False)
    def part(places: Array) -> Any:
        return fn(*(a.take(places, 0, mode="clip") for a in flat))

    def kept(a: Array) -> Array:
        return a.reshape(count * chunk, *a.shape[2:]).take(jnp.arange(rows), 0, mode="clip")

    return jax.tree.map(kept, lax.map(part, places))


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

    limited.def_vmap(over_mapped_axis(limited))
    return limited


@jax.custom_jvp
def materialised(x: Array) -> Array:
    """`x`, put in memory here on a CPU.

    XLA would compute it anew inside each loop that reads it, and does not vectorise a loop that
    also slices or gathers. A call that may not be inlined prevents that, and copies nothing.
    """

    def through_a_call(x: Array) -> Array:
        return set_xla_metadata(jax.jit(lambda same: same)(x), inlineable="false")

    return lax.platform_dependent(x, cpu=through_a_call, default=lambda same: same)


materialised.defjvp(lambda primals, tangents: (materialised(primals[0]), tangents[0]))
