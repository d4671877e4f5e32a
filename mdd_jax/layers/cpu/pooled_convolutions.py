"""An unpadded 3 × 3 convolution of `x[row, column, batch, channel]`, with its 2 × 2 max pool."""

import jax.numpy as jnp
import numpy as np
from einops import rearrange
from jaxtyping import Array

from .pooling import maximum
from .rearranging import each_product, patches, unfused
from .transforms import joined, toom_cook


def pooled_by_patches(x: Array, kernel: Array) -> Array:
    """For few channels: one product with each pool's 4 × 4 inputs."""
    seen = patches(x.mT, (4, 4, x.shape[-1]), (2, 2, 1))
    shifted = [
        jnp.pad(kernel, ((i, 1 - i), (j, 1 - j), (0, 0), (0, 0))) for i, j in np.ndindex(2, 2)
    ]
    taps = jnp.concatenate([k.reshape(-1, k.shape[-1]).T for k in shifted])
    y = each_product(taps, seen, 1).reshape(4, -1, *seen.shape[3:5], x.shape[2])
    return unfused(jnp.moveaxis(unfused(maximum(y, 0)), 0, -1))


def pooled_by_winograd(x: Array, kernel: Array) -> Array:
    """For many channels: 36 products for each 4 × 4 outputs, in place of 144."""
    height, width = (n // 2 - 1 for n in x.shape[:2])
    missing = [
        (0, max(4 * -(-pools // 2) + 2 - n, 0))
        for pools, n in zip((height, width), x.shape, strict=False)
    ]
    tiles = patches(jnp.pad(x, (*missing, (0, 0), (0, 0))), (6, 6), (4, 4))
    signal, taps, back = joined([toom_cook(6, 3)] * 2)
    points = each_product(signal, tiles, 1).reshape(36, -1, x.shape[-1])
    mixed = points @ each_product(taps, kernel, 1).reshape(36, *kernel.shape[2:])
    by_pool = rearrange(back, "(a i b j) point -> (i j a b) point", a=2, i=2, b=2)
    y = maximum(each_product(by_pool, mixed, 1).reshape(4, 2, 2, *tiles.shape[2:5], -1), 0)
    return unfused(rearrange(unfused(y), "a b h w n c -> (h a) (w b) n c")[:height, :width])
