"""One number for each channel: spreading it over an activation, and summing back to it.

Training leaves sums to XLA itself, whose order is the same on any number of cores. It is slow at
a sum over several axes, so on a CPU those are matrix products.
"""

import functools
import math

import jax
import jax.numpy as jnp
from jaxtyping import Array

from .rearranging import unfused


def along(vector: Array, x: Array, axis: int = -1) -> Array:
    """`vector` along one axis, in the shape and precision of `x`."""
    return _spread(vector.astype(x.dtype), x.shape, axis % x.ndim)


def with_bias(x: Array, bias: Array | None) -> Array:
    """For `x[*space, channel, batch]`."""
    return x if bias is None else x + along(bias, x, -2)


@functools.partial(jax.jit, static_argnums=1)
def _summed(x: Array, axis: int) -> Array:
    def by_products(x: Array) -> Array:
        before, after = math.prod(x.shape[:axis]), math.prod(x.shape[axis + 1 :])
        rows = jnp.ones(before, x.dtype) @ unfused(x).reshape(before, -1)
        return rows if after == 1 else rows.reshape(-1, after) @ jnp.ones(after, x.dtype)

    others = [a for a in range(x.ndim) if a != axis]
    return jax.lax.platform_dependent(x, cpu=by_products, default=lambda x: x.sum(others))


@functools.partial(jax.custom_vjp, nondiff_argnums=(1, 2))
def _spread(vector: Array, shape: tuple[int, ...], axis: int) -> Array:
    return jax.lax.broadcast_in_dim(vector, shape, (axis,))


_spread.defvjp(
    lambda vector, shape, axis: (_spread(vector, shape, axis), None),
    lambda shape, axis, _, g: (_summed(g, axis),),
)


@functools.partial(jax.custom_vjp, nondiff_argnums=(1, 2))
def _sums(x: Array, shape: tuple[int, ...], axis: int) -> Array:
    return _summed(x, axis)


_sums.defvjp(
    lambda x, shape, axis: (_sums(x, shape, axis), None),
    lambda shape, axis, _, g: (_spread(g, shape, axis),),
)


def moments(x: Array, weights: Array | None, axis: int, batch_axis: int) -> tuple[Array, Array]:
    """The mean and variance of each channel, over examples with `weights`."""
    x, axis = x.astype(jnp.float32), axis % x.ndim
    weights = jnp.ones(x.shape[batch_axis]) if weights is None else weights
    count = weights.sum() * (x.size // x.shape[axis] // len(weights))
    if {axis, batch_axis % x.ndim} == {x.ndim - 2, x.ndim - 1}:  # weights wait for a small array
        flat = x.reshape(-1, math.prod(x.shape[-2:]))
        powers = [_sums(p, flat.shape, 1).reshape(x.shape[-2:]) for p in (flat, flat * flat)]
        mean, square = (p @ weights if axis == x.ndim - 2 else weights @ p for p in powers)
    else:
        kept = x * along(weights, x, batch_axis)
        mean, square = (_sums(power, x.shape, axis) for power in (kept, kept * x))
    return mean / count, jnp.maximum(square / count - (mean / count) ** 2, 0)


def global_average(x: Array) -> Array:
    """Over all but the last two axes."""
    flat = x.reshape(-1, math.prod(x.shape[-2:]))
    return _sums(flat, flat.shape, 1).reshape(x.shape[-2:]) / len(flat)


def filtered_moments(
    first: Array, second: Array, kernel: Array, bias: Array
) -> tuple[Array, Array]:
    """The mean and variance of `patch @ kernel + bias`, from the patches' two moments."""
    taps = kernel.reshape(-1, len(bias))
    mean = first @ taps
    return mean + bias, jnp.maximum(jnp.sum(taps * (second @ taps), 0) - mean**2, 0)
