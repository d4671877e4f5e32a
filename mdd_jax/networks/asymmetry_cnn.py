"""The image network of Kang et al. (2020), Table 1."""

import jax
from einops import rearrange
from flax import nnx
from jaxtyping import Array, Float

from .layers import BatchNorm, Network, PooledConv, dense, flatten


class AsymmetryNetwork(Network):
    def __init__(self, rngs: nnx.Rngs, *, size: int = 64, dropout: float = 0.5) -> None:
        self.first = PooledConv(3, 32, rngs)
        self.norm = BatchNorm(32)
        self.second = PooledConv(32, 64, rngs)
        self.third = PooledConv(64, 128, rngs)
        for _ in range(3):
            size = (size - 2) // 2
        self.dense = dense(size * size * 128, 256, rngs)
        self.head = dense(256, 1, rngs)
        self.dropout = nnx.Dropout(dropout, rngs=rngs)

    def __call__(self, x: Float[Array, "batch height width 3"]) -> Array:
        # ReLU commutes with the pool's maximum, and has a quarter of the work after it.
        x = jax.nn.relu(self.first(rearrange(x, "b h w c -> h w b c")))
        x = jax.nn.relu(self.second(self.norm(x)))
        x = flatten(jax.nn.relu(self.third(x)))
        return self.head(self.dropout(jax.nn.relu(self.dense(x))))[:, 0]
