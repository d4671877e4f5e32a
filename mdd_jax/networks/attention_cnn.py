"""The end-to-end network of Xia et al. (2023), Table 1."""

import functools
import math

import jax
import jax.numpy as jnp
import numpy as np
from einops import rearrange
from flax import nnx
from jaxtyping import Array, Float

from .channelwise import along
from .initial import glorot
from .layers import BatchNorm, Conv, Network, binary_logit, dense
from .pooling import max_pool, maximum
from .rearranging import each_product, stacked_product, written
from .temporal_filters import BLOCK, TemporalFilters

_MAPS = 16
_POOL = 4


class Connectivity(nnx.Module):
    """Block B1: signals to `Q K^T / sqrt(D)` for each map and head, with no softmax or values."""

    def __init__(self, samples: int, length: int, heads: int, rngs: nnx.Rngs) -> None:
        size = samples // _POOL
        self.filters = TemporalFilters(32, length, rngs)
        self.fuse = dense(32, _MAPS, rngs)
        self.norm = BatchNorm(_MAPS)
        self.query = nnx.Param(glorot(rngs, (_MAPS, size, size), 2 * size))
        self.key = nnx.Param(glorot(rngs, (_MAPS, size, size), 2 * size))
        self.heads = heads

    def __call__(
        self, x: Float[Array, "batch channel time"]
    ) -> Float[Array, "matrix channel channel batch"]:
        maps = self._in_blocks(x) if self.filters.conv.rewrite else jax.nn.relu(self._plainly(x))
        q, k = (
            rearrange(
                maps @ w[...].astype(x.dtype), "m (c b) (h d) -> m h b c d", b=len(x), h=self.heads
            )
            for w in (self.query, self.key)
        )
        return rearrange(q @ k.mT / math.sqrt(q.shape[-1]), "m h b i j -> (m h) i j b")

    def _plainly(self, x: Array) -> Float[Array, "map signal time"]:
        x = self.norm(self.fuse(jax.nn.relu(self.filters(x))))
        return rearrange(max_pool(x, _POOL, (1,)), "c s b map -> map (c b) s")

    def _in_blocks(self, x: Array) -> Float[Array, "map signal time"]:
        """The same, with the pool before the norm, which then has a quarter of the work.

        A map with a negative scale is negated first, so that the maximum picks the same sample.
        """
        assert self.fuse.bias is not None
        filtered, (batch, channels, samples) = self.filters.in_blocks(x), x.shape
        sign, bias = jnp.where(self.norm.scale[...] < 0, -1.0, 1.0), self.fuse.bias[...]
        fuse = (self.fuse.kernel[...] * sign[None]).T
        real = jnp.ones(batch) if self.norm.real is None else self.norm.real
        share = jnp.tile(real, channels) / (real.sum() * channels * samples)

        def block(index: Array) -> tuple[Array, Array]:
            y = each_product(fuse, jax.nn.relu(filtered(index)), BLOCK)
            kept = y.astype(jnp.float32)
            if samples % BLOCK:
                kept *= along(index * BLOCK + jnp.arange(BLOCK) < samples, kept, 0)
            sums = jnp.stack([kept.sum(0), (kept * kept).sum(0)])
            return maximum(y.reshape(-1, _POOL, *y.shape[1:]), 1), sums @ share

        y, sums = jax.lax.map(block, jnp.arange(-(-samples // BLOCK)))
        mean, square = sums.sum(0)
        gain, shift = self.norm.affine(
            lambda: (sign * mean + bias, jnp.maximum(square - mean**2, 0))
        )
        y = y.reshape(-1, *y.shape[2:])[: samples // _POOL]
        y = written(jax.nn.relu(y * along(gain * sign, y, 1) + along(gain * bias + shift, y, 1)))
        return written(rearrange(y, "time map signal -> map signal time"))


class Branch(nnx.Module):
    """Block B2 (along rows) or B3 (along columns).

    Both of its depthwise convolutions act along one axis, so each is a matrix for each channel.
    """

    def __init__(
        self, matrices: int, nodes: int, along: str, rngs: nnx.Rngs, keras_fans: bool = True
    ) -> None:
        near, whole = ((1, 3), (1, nodes)) if along == "rows" else ((3, 1), (nodes, 1))
        depthwise = functools.partial(Conv, depthwise=True, keras_fans=keras_fans)
        self.near = depthwise(matrices, 2 * matrices, near, rngs, same=True)
        self.near_norm = BatchNorm(2 * matrices)
        self.whole = depthwise(2 * matrices, 4 * matrices, whole, rngs)
        self.whole_norm = BatchNorm(4 * matrices)
        self.along_rows = along == "rows"

    def __call__(self, x: Float[Array, "matrix row column batch"]) -> Float[Array, "batch out"]:
        x = x.swapaxes(1, 2) if self.along_rows else x
        x = jax.nn.relu(self.near_norm(_down_columns(self.near, x), 0, -1))
        return jax.nn.relu(self.whole_norm(_down_columns(self.whole, x), 0, -1)).mean((1, 2)).T


def _down_columns(conv: Conv, x: Float[Array, "channel row column batch"]) -> Array:
    assert conv.bias is not None
    taps = conv.kernel[...].astype(x.dtype).reshape(-1, len(conv.bias[...]))
    channels, rows = x.shape[:2]
    before, after = max(conv.padding)
    outputs = rows + before + after - len(taps) + 1
    diagonals = np.stack([np.eye(outputs, rows, k - before, x.dtype) for k in range(len(taps))])
    banded = jnp.tensordot(taps, diagonals, (0, 0)).reshape(channels, -1, rows)
    y = stacked_product(banded, x.reshape(channels, rows, -1)).reshape(-1, outputs, *x.shape[2:])
    return y + along(conv.bias[...], y, 0)


class TwoBranches(nnx.Module):
    def __init__(
        self, matrices: int, nodes: int, branches: str, rngs: nnx.Rngs, keras_fans: bool = True
    ) -> None:
        directions = ("rows", "columns") if branches == "both" else (branches,)
        self.branches = nnx.List(
            Branch(matrices, nodes, along, rngs, keras_fans) for along in directions
        )
        self.head = dense(4 * matrices * len(directions), 2, rngs)

    def __call__(self, x: Array) -> Array:
        learned = jnp.concatenate([branch(x) for branch in self.branches], -1)
        return binary_logit(self.head(learned))


class AttentionNetwork(Network):
    def __init__(
        self,
        rngs: nnx.Rngs,
        *,
        channels: int = 19,
        samples: int = 1280,
        filter_length: int = 128,
        heads: int = 4,
        branches: str = "both",
        keras_fans: bool = True,
    ) -> None:
        self.connectivity = Connectivity(samples, filter_length, heads, rngs)
        self.classifier = TwoBranches(_MAPS * heads, channels, branches, rngs, keras_fans)

    def __call__(self, x: Float[Array, "batch channel time"]) -> Array:
        return self.classifier(self.connectivity(x))
