"""The end-to-end network of Xia et al. (2023), Table 1."""

import math

import jax.numpy as jnp
from einops import rearrange
from flax import nnx
from jaxtyping import Array, Float

from ...errors import InputError
from ...layers.initial import glorot
from ...layers.network import ANY, Network, as_logits, same_quotient
from ...layers.plain import BatchNorm, as_the_first, conv, dense, max_pool

MAPS, POOL = 16, 4


class TemporalFilters(nnx.Module):
    def __init__(self, filters: int, length: int, rngs: nnx.Rngs) -> None:
        self.conv = conv(1, filters, (1, length), rngs, same=True)
        self.norm = BatchNorm(filters)

    def __call__(self, x: Float[Array, "batch channel time"]) -> Array:
        return nnx.relu(self.norm(self.conv(x[..., None])))


class Connectivity(nnx.Module):
    """Block B1: signals to `Q K^T / sqrt(D)` for each map and head, with no softmax or values."""

    def __init__(self, samples: int, length: int, heads: int, rngs: nnx.Rngs) -> None:
        size = samples // POOL
        self.filters = TemporalFilters(32, length, rngs)
        self.fuse = dense(32, MAPS, rngs)
        self.norm = BatchNorm(MAPS)
        self.query = nnx.Param(glorot(rngs, (MAPS, size, size), 2 * size))
        self.key = nnx.Param(glorot(rngs, (MAPS, size, size), 2 * size))
        self.heads = heads

    def __call__(self, x: Array) -> Float[Array, "batch channel channel matrix"]:
        x = max_pool(nnx.relu(self.norm(self.fuse(self.filters(x)))), 1, POOL)
        x, *weights = as_the_first([x, self.query[...], self.key[...]])
        q, k = (jnp.einsum("bcsm,mst->bcmt", x, w) for w in weights)
        q, k = (rearrange(a, "b c m (h d) -> b c (m h) d", h=self.heads) for a in (q, k))
        return jnp.einsum("bimd,bjmd->bijm", q, k) / math.sqrt(q.shape[-1])


class Branch(nnx.Module):
    """Block B2 (along rows) or B3 (along columns): two depthwise convolutions."""

    def __init__(self, n: int, nodes: int, along: str, rngs: nnx.Rngs) -> None:
        near, whole = ((1, 3), (1, nodes)) if along == "rows" else ((3, 1), (nodes, 1))
        self.near = conv(n, 2 * n, near, rngs, same=True, groups=n, keras_fans=True)
        self.near_norm = BatchNorm(2 * n)
        self.whole = conv(2 * n, 4 * n, whole, rngs, groups=2 * n, keras_fans=True)
        self.whole_norm = BatchNorm(4 * n)

    def __call__(self, x: Float[Array, "batch row column matrix"]) -> Array:
        x = nnx.relu(self.near_norm(self.near(x)))
        return nnx.relu(self.whole_norm(self.whole(x))).mean((1, 2))


class TwoBranches(nnx.Module):
    def __init__(self, matrices: int, nodes: int, which: str, rngs: nnx.Rngs, outputs: int) -> None:
        axes = ("rows", "columns") if which == "both" else (which,)
        self.branches = nnx.List(Branch(matrices, nodes, axis, rngs) for axis in axes)
        self.head = dense(4 * matrices * len(axes), max(outputs, 2), rngs)

    def __call__(self, x: Array) -> Array:
        return as_logits(self.head(jnp.concatenate([branch(x) for branch in self.branches], -1)))


class AttentionNetwork(Network):
    """Xia et al. (2023): signals `[batch, channel, time]` to logits, by self-attention.

    Args:
      rngs: for the first weights, and for dropout.
      channels: the number of electrodes.
      samples: the length of a window.
      filter_length: of the temporal filters, in samples.
      heads: of attention.
      branches: "rows", "columns" or "both".
      outputs: 1 for two classes or a number, or else the number of classes.

    >>> network = AttentionNetwork(nnx.Rngs(0), channels=3, samples=256)
    >>> network(np.ones((2, 3, 256), "float32")).shape
    (2,)
    """

    def __init__(
        self,
        rngs: nnx.Rngs,
        *,
        channels: int = 19,
        samples: int = 1280,
        filter_length: int = 128,
        heads: int = 4,
        branches: str = "both",
        outputs: int = 1,
    ) -> None:
        self.needs("samples", samples, POOL * heads)
        if samples // POOL % heads:
            raise InputError(f"heads={heads} must divide a quarter of samples={samples}.")
        self.takes(channels=range(channels, ANY), samples=same_quotient(samples, POOL))
        self.connectivity = Connectivity(samples, filter_length, heads, rngs)
        self.classifier = TwoBranches(MAPS * heads, channels, branches, rngs, outputs)

    def __call__(self, x: Float[Array, "batch channel time"]) -> Array:
        return self.classifier(self.connectivity(self.checked(x)))
