"""The end-to-end network of Xia et al. (2023), Table 1."""

import math

import jax
import jax.numpy as jnp
import numpy as np
from einops import rearrange
from flax import nnx
from jaxtyping import Array, Float

from .layers import (
    BatchNorm,
    Conv,
    Dense,
    Network,
    Pass,
    binary_logit,
    global_average,
    glorot,
    max_pool,
)
from .temporal_filters import TemporalFilters

_MAPS = 16
_POOL = 4


class Connectivity(nnx.Module):
    """Block B1: signals to `Q K^T / sqrt(D)` for each map and head, with no softmax or values."""

    def __init__(self, samples: int, length: int, heads: int, rng: np.random.Generator) -> None:
        size = samples // _POOL
        self.filters = TemporalFilters(32, length, rng)
        self.fuse = Dense(32, _MAPS, rng)
        self.norm = BatchNorm(_MAPS)
        self.query = glorot(rng, (_MAPS, size, size), 2 * size)
        self.key = glorot(rng, (_MAPS, size, size), 2 * size)
        self.heads = heads

    def __call__(
        self, x: Float[Array, "batch channel time"], mode: Pass
    ) -> Float[Array, "channel channel batch matrix"]:
        batch = len(x)
        x = self.fuse(jax.nn.relu(self.filters(x, mode)))
        x = jax.nn.relu(max_pool(self.norm(x, mode, batch_axis=0), _POOL, (2,)))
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

    def __init__(self, matrices: int, nodes: int, along: str, rng: np.random.Generator) -> None:
        near, whole = ((1, 3), (1, nodes)) if along == "rows" else ((3, 1), (nodes, 1))
        self.near = Conv(matrices, 2 * matrices, near, rng, depthwise=True, same=True)
        self.near_norm = BatchNorm(2 * matrices)
        self.whole = Conv(2 * matrices, 4 * matrices, whole, rng, depthwise=True)
        self.whole_norm = BatchNorm(4 * matrices)

    def __call__(self, x: Array, mode: Pass) -> Array:
        x = jax.nn.relu(self.near_norm(self.near(x, mode), mode))
        return global_average(jax.nn.relu(self.whole_norm(self.whole(x, mode), mode)))


class TwoBranches(nnx.Module):
    def __init__(self, matrices: int, nodes: int, branches: str, rng: np.random.Generator) -> None:
        directions = ("rows", "columns") if branches == "both" else (branches,)
        self.branches = nnx.List(Branch(matrices, nodes, along, rng) for along in directions)
        self.head = Dense(4 * matrices * len(directions), 2, rng)

    def __call__(self, x: Array, mode: Pass) -> Array:
        learned = jnp.concatenate([branch(x, mode) for branch in self.branches], -1)
        return binary_logit(self.head(learned))


class AttentionNetwork(Network):
    def __init__(
        self,
        rng: np.random.Generator,
        *,
        channels: int = 19,
        samples: int = 1280,
        filter_length: int = 128,
        heads: int = 4,
        branches: str = "both",
    ) -> None:
        self.connectivity = Connectivity(samples, filter_length, heads, rng)
        self.classifier = TwoBranches(_MAPS * heads, channels, branches, rng)

    def __call__(self, x: Float[Array, "batch channel time"], mode: Pass) -> Array:
        return self.classifier(self.connectivity(x, mode), mode)
