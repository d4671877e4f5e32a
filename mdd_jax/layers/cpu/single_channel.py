"""An unpadded convolution of one channel, from `[*space, batch]` to `[*space, channel, batch]`."""

import functools
import math

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from .channelwise import with_bias
from .rearranging import patch_places, patches, take_rows, unfused


def from_one_channel(x: Array, kernel: Array, bias: Array | None) -> Array:
    return with_bias(_shifted_products(x, kernel), bias)


@jax.custom_jvp
def _shifted_products(x: Array, kernel: Array) -> Array:
    """XLA fuses them with the activation that follows."""
    x, size = unfused(x), kernel.shape[:-1]
    space = [n - k + 1 for n, k in zip(x.shape, size, strict=False)]

    def per_channel(vector: Array) -> Array:
        return jnp.expand_dims(vector[:, None], range(len(size)))

    def product(offset: tuple[int, ...]) -> Array:
        shifted = x[tuple(slice(at, at + n) for at, n in zip(offset, space, strict=True))]
        return shifted[..., None, :] * per_channel(kernel[offset])

    return functools.reduce(jnp.add, map(product, np.ndindex(size)))


@_shifted_products.defjvp
def _(primals: tuple[Array, ...], tangents: tuple[Array, ...]) -> tuple[Array, Array]:
    # As matrix products, so that the gradient reads the output's once and not once for each tap.
    (x, kernel), (dx, dkernel), y = primals, tangents, _shifted_products(*primals)
    size, batch = kernel.shape[:-1], x.shape[-1]
    places = patch_places(x.shape[:-1], size).reshape(-1, math.prod(size))

    def convolved(rows: Array, kernel: Array) -> Array:
        taps = kernel.reshape(-1, kernel.shape[-1]).T
        return (jnp.broadcast_to(taps, (len(rows), *taps.shape)) @ rows).reshape(y.shape)

    change = convolved(take_rows(x.reshape(-1, batch), places), dkernel)
    change += convolved(dx.reshape(-1, batch)[places], kernel)
    return y, change


def patch_moments(x: Array, size: tuple[int, ...], real: Array) -> tuple[Array, Array]:
    """The mean and the mean outer product of the patches of the examples that are `real`."""
    seen = patches(x.astype(jnp.float32) * jnp.expand_dims(real, range(len(size))), size)
    rows = seen.reshape(math.prod(size), -1)
    count = real.sum() * math.prod(seen.shape[len(size) : -1])
    return rows @ jnp.ones(rows.shape[1]) / count, rows @ rows.T / count
