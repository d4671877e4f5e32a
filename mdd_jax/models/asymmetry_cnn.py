"""The image network of Kang et al. (2020), Table 1."""

import jax
import numpy as np
from einops import rearrange
from jaxtyping import Array, Float

from .layers import BatchNorm, Dense, Network, Pass, PooledConv, flatten


class AsymmetryNetwork(Network):
    def __init__(self, rng: np.random.Generator, *, size: int = 64, dropout: float = 0.5) -> None:
        self.first = PooledConv(3, 32, rng)
        self.norm = BatchNorm(32)
        self.second = PooledConv(32, 64, rng)
        self.third = PooledConv(64, 128, rng)
        for _ in range(3):
            size = (size - 2) // 2
        self.dense = Dense(size * size * 128, 256, rng)
        self.head = Dense(256, 1, rng)
        self.dropout = dropout

    def __call__(self, x: Float[Array, "batch height width 3"], mode: Pass) -> Array:
        # ReLU commutes with the pool's maximum, and has a quarter of the work after it.
        x = jax.nn.relu(self.first(rearrange(x, "b h w c -> h w b c"), mode))
        x = jax.nn.relu(self.second(self.norm(x, mode), mode))
        x = flatten(jax.nn.relu(self.third(x, mode)))
        return self.head(mode.dropout(jax.nn.relu(self.dense(x)), self.dropout))[:, 0]
