"""The end-to-end network of Xia et al. (2023), Table 1."""

import math

import jax
import jax.numpy as jnp
from einops import rearrange
from flax import nnx
from jaxtyping import Array, Float

from .initial import glorot
from .layers import BatchNorm, Conv, Network, binary_logit, dense, global_average, max_pool
from .temporal_filters import TemporalFilters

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
    ) -> Float[Array, "channel channel batch matrix"]:
        batch = len(x)
        x = jax.nn.relu(self.filters(x))
        x = self.fuse(x.reshape(-1, x.shape[-1])).reshape(*x.shape[:-1], _MAPS)  # 2D is faster
        x = jax.nn.relu(max_pool(self.norm(x, batch_axis=0), _POOL, (2,)))
        maps = rearrange(x, "b c s map -> map (b c) s")
        q, k = (
            rearrange(
                maps @ w[...].astype(x.dtype), "m (b c) (h d) -> m b h c d", b=batch, h=self.heads
            )
            for w in (self.query, self.key)
        )
        return rearrange(q @ k.mT / math.sqrt(q.shape[-1]), "m b h i j -> i j b (m h)")


class Branch(nnx.Module):
    """Block B2 (along rows) or B3 (along columns)."""

    def __init__(self, matrices: int, nodes: int, along: str, rngs: nnx.Rngs) -> None:
        near, whole = ((1, 3), (1, nodes)) if along == "rows" else ((3, 1), (nodes, 1))
        self.near = Conv(matrices, 2 * matrices, near, rngs, depthwise=True, same=True)
        self.near_norm = BatchNorm(2 * matrices)
        self.whole = Conv(2 * matrices, 4 * matrices, whole, rngs, depthwise=True)
        self.whole_norm = BatchNorm(4 * matrices)

    def __call__(self, x: Array) -> Array:
        x = jax.nn.relu(self.near_norm(self.near(x)))
        return global_average(jax.nn.relu(self.whole_norm(self.whole(x))))


class TwoBranches(nnx.Module):
    def __init__(self, matrices: int, nodes: int, branches: str, rngs: nnx.Rngs) -> None:
        directions = ("rows", "columns") if branches == "both" else (branches,)
        self.branches = nnx.List(Branch(matrices, nodes, along, rngs) for along in directions)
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
    ) -> None:
        self.connectivity = Connectivity(samples, filter_length, heads, rngs)
        self.classifier = TwoBranches(_MAPS * heads, channels, branches, rngs)

    def __call__(self, x: Float[Array, "batch channel time"]) -> Array:
        return self.classifier(self.connectivity(x))
