"""`AsymmetryNetwork`'s twin: each convolution and its pool in one, by tiles."""

import jax
import jax.numpy as jnp
from jaxtyping import Array

from ...layers.cpu.equivalents import flattened, normalised, pooled_block
from ...layers.cpu.twins import Twin
from ...layers.network import as_logits
from .network import AsymmetryNetwork


class AsymmetryTwin(AsymmetryNetwork, Twin, tested_with="e2fed17e"):
    def __call__(self, x: Array) -> Array:
        x = normalised(self.norm, pooled_block(self.first, jnp.moveaxis(self.checked(x), 0, -2)))
        x = flattened(pooled_block(self.third, pooled_block(self.second, x)))
        return as_logits(self.head(self.dropout(jax.nn.relu(self.dense(x)))))
