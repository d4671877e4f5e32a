"""Products and copies, written in the forms that XLA's CPU back end runs quickly."""

import functools
import math

import jax
import jax.numpy as jnp
import numpy as np
from jax.experimental.xla_metadata import set_xla_metadata
from jaxtyping import Array
from numpy.lib.stride_tricks import sliding_window_view


@jax.jit
def _same(x: Array) -> Array:
    return x


def _through_a_call(x: Array) -> Array:
    return set_xla_metadata(_same(x), inlineable="false")


@jax.custom_vjp
def unfused(x: Array) -> Array:
    """`x`, put in memory here on a CPU, as its gradient is.

    XLA would compute it anew inside each loop that reads it, and a loop that also transposes or
    gathers is not vectorised. A call that may not be inlined prevents that, and copies nothing.
    """
    return jax.lax.platform_dependent(x, cpu=_through_a_call, default=lambda same: same)


unfused.defvjp(lambda x: (unfused(x), None), lambda _, g: (unfused(g),))


@jax.custom_vjp
def unfused_relu(x: Array) -> Array:
    """Its gradient is masked by its output, so its input need never be in memory."""
    return unfused(jax.nn.relu(x))


unfused_relu.defvjp(
    lambda x: (unfused_relu(x),) * 2, lambda y, g: (unfused(jnp.where(y > 0, g, 0)),)
)


def each_product(matrix: Array | np.ndarray, x: Array, count: int) -> Array:
    """`matrix @ part`, for `x` cut into `count` parts with a row for each of its columns."""
    parts = x.reshape(count, matrix.shape[1], -1)
    return stacked_product(jnp.broadcast_to(matrix.astype(x.dtype), (count, *matrix.shape)), parts)


@jax.custom_vjp
def stacked_product(a: Array, b: Array) -> Array:
    """`a @ b` for stacks of matrices, with a small `a`.

    XLA gives a product to another library if its left factor is transposed. That one is faster
    for long sums over wide rows, and slower for the rest.
    """
    if a.shape[-1] > 32 and b.shape[-1] >= 512:
        return jnp.einsum("pki,pkn->pin", unfused(a.mT), b)
    return unfused(a) @ b


def _product_gradients(operands: tuple[Array, Array], g: Array) -> tuple[Array, Array]:
    a, b = operands
    return g @ b.mT, stacked_product(a.mT, g)


stacked_product.defvjp(lambda a, b: (stacked_product(a, b), (a, b)), _product_gradients)


def take_rows(x: Array, index: np.ndarray) -> Array:
    """`x[index]`, whose gradient is gathered too, where XLA's own is a slow scatter."""

    @jax.custom_vjp
    def take(x: Array) -> Array:
        return x[index.ravel()]

    def summed(_: None, g: Array) -> tuple[Array]:
        def part(uses: np.ndarray) -> Array:
            used = (uses >= 0).reshape(-1, *[1] * (g.ndim - 1))
            return jnp.where(used, g[np.maximum(uses, 0)], 0)

        return (functools.reduce(jnp.add, map(part, _uses(index.ravel(), rows))),)

    rows = len(x)
    take.defvjp(lambda x: (take(x), None), summed)
    return unfused(take(unfused(x))).reshape(*index.shape, *x.shape[1:])


def _uses(index: np.ndarray, rows: int) -> np.ndarray:
    """`[use, row]`: where `index` names each row for the first time, the second..., or -1."""
    order = np.argsort(index, kind="stable")
    use = np.arange(len(index)) - np.searchsorted(index[order], index[order])
    table = np.full((use.max() + 1, rows), -1)
    table[use, index[order]] = order
    return table


def patch_places(space: tuple[int, ...], size: tuple[int, ...]) -> np.ndarray:
    """`[*position, *offset]`: where each patch's entries lie in the flattened `space`."""
    return sliding_window_view(np.arange(math.prod(space)).reshape(space), size)


def patches(x: Array, size: tuple[int, ...], strides: tuple[int, ...] = ()) -> Array:
    """`[*offset, *position, ...]`: every patch of `size` in the leading axes of `x`."""
    rank = len(size)
    places = patch_places(x.shape[:rank], size)[tuple(slice(None, None, s) for s in strides)]
    index = np.moveaxis(places, range(rank, 2 * rank), range(rank))
    return take_rows(x.reshape(-1, *x.shape[rank:]), index)
