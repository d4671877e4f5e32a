"""Block B1 on a CPU, sixteen samples at a time.

The filters are linear, so their batch statistics follow from the input's own moments and the norm
folds into the weights: the network's largest activation is then never whole in memory.
"""

import math
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from einops import rearrange
from jaxtyping import Array, Float

from ...layers.cpu.channelwise import along, filtered_moments
from ...layers.cpu.pooling import max_of_runs
from ...layers.cpu.rearranging import each_product, unfused
from ...layers.cpu.stretches import stretch_moments
from .network import POOL, Connectivity

_BLOCK = 16


def connectivity(layer: Connectivity, x: Array) -> Float[Array, "matrix channel channel batch"]:
    maps, split = _pooled_maps(layer, x), "m (c b) (h d) -> m h b c d"
    q, k = (
        rearrange(maps @ w[...].astype(x.dtype), split, b=len(x), h=layer.heads)
        for w in (layer.query, layer.key)
    )
    return rearrange(q @ k.mT / math.sqrt(q.shape[-1]), "m h b i j -> (m h) i j b")


def _pooled_maps(layer: Any, x: Array) -> Float[Array, "map signal time"]:
    """With the pool before the norm, which then has a quarter of the work.

    A map with a negative scale is negated first, so that the maximum picks the same sample.
    """
    filtered = _filters(layer.filters.conv, layer.filters.norm, x)
    batch, channels, samples = x.shape
    sign, bias = jnp.where(layer.norm.scale[...] < 0, -1.0, 1.0), layer.fuse.bias[...]
    fuse = (layer.fuse.kernel[...] * sign[None]).T
    real = jnp.ones(batch) if layer.norm.real is None else layer.norm.real
    share = jnp.tile(real, channels) / (real.sum() * channels * samples)

    def block(index: Array) -> tuple[Array, Array]:
        y = each_product(fuse, jax.nn.relu(filtered(index)), _BLOCK)
        kept = y.astype(jnp.float32)
        if samples % _BLOCK:
            kept *= along(index * _BLOCK + jnp.arange(_BLOCK) < samples, kept, 0)
        sums = jnp.stack([kept.sum(0), (kept * kept).sum(0)])
        return max_of_runs(y, POOL), sums @ share

    y, sums = jax.lax.map(block, jnp.arange(-(-samples // _BLOCK)))
    mean, square = sums.sum(0)
    gain, shift = layer.norm.affine(lambda: (sign * mean + bias, jnp.maximum(square - mean**2, 0)))
    y = y.reshape(-1, *y.shape[2:])[: samples // POOL]
    y = unfused(jax.nn.relu(y * along(gain * sign, y, 1) + along(gain * bias + shift, y, 1)))
    return unfused(rearrange(y, "time map signal -> map signal time"))


def _filters(conv: Any, norm: Any, x: Array) -> Callable[[Array], Array]:
    """From a block's number to `[time, filter, channel * batch]`, by one Toeplitz product.

    The last block may pass the signal's end.
    """
    kernel, bias = conv.kernel[0, :, 0], conv.bias[...]
    length, samples = len(kernel), x.shape[-1]
    padded = jnp.pad(x, ((0, 0), (0, 0), conv.padding[1]))

    def moments() -> tuple[Array, Array]:
        first, second = stretch_moments(padded.astype(jnp.float32), length, norm.real)
        return filtered_moments(first, second, kernel, bias)

    gain, shift = norm.affine(moments)
    scaled = (kernel * gain[None]).T
    toeplitz = jnp.concatenate(
        [jnp.pad(scaled, ((0, 0), (i, _BLOCK - 1 - i))) for i in range(_BLOCK)]
    )
    toeplitz = unfused(toeplitz.astype(x.dtype))
    by_time = jnp.pad(padded, ((0, 0), (0, 0), (0, -samples % _BLOCK))).T
    by_time = unfused(by_time.reshape(len(by_time), -1))

    def block(index: Array) -> Array:
        frames = jax.lax.dynamic_slice_in_dim(by_time, index * _BLOCK, toeplitz.shape[1])
        y = (toeplitz @ frames).reshape(_BLOCK, len(gain), -1)
        return y + along(gain * bias + shift, y, 1)

    return block
