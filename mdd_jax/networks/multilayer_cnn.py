"""The multilayer network of Dang et al. (2020), Table 1: one unshared branch per band."""

import jax.numpy as jnp
from einops import rearrange
from flax import nnx
from jaxtyping import Array, Float

from .layers import BatchNorm, Network, PReLU, SpectralConv, binary_logit, dense, flatten
from .rearranging import written


class CoreBlock(nnx.Module):
    def __init__(self, inputs: int, filters: int, size: int, depth: int, rngs: nnx.Rngs) -> None:
        widths = [inputs] + [filters] * (depth - 1)
        self.convs = nnx.List(
            SpectralConv(width, filters, (size, size), rngs, same=True) for width in widths
        )
        self.activations = nnx.List(PReLU(filters) for _ in widths)
        self.norm = BatchNorm(filters)

    def __call__(self, x: Array) -> Array:
        x = written(x.mT)
        for conv, activation in zip(self.convs, self.activations, strict=True):
            x = written(activation(written(conv(x)), -2))
        return written(written(self.norm.pooled(x)).mT)


class Branch(nnx.Module):
    def __init__(
        self, nodes: int, depth: int, dropouts: tuple[float, float], rngs: nnx.Rngs
    ) -> None:
        self.blocks = nnx.List(
            [CoreBlock(1, 32, 5, depth, rngs), CoreBlock(32, 64, 3, depth, rngs)]
        )
        self.dense = dense((nodes // 4) ** 2 * 64, 320, rngs)
        self.activation = PReLU(320)
        self.dropouts = nnx.List(nnx.Dropout(rate, rngs=rngs) for rate in dropouts)

    def __call__(self, x: Array) -> Array:
        for block, dropout in zip(self.blocks, self.dropouts, strict=True):
            x = dropout(block(x))
        return self.activation(self.dense(flatten(x)))


class MultilayerNetwork(Network):
    def __init__(
        self,
        rngs: nnx.Rngs,
        *,
        bands: int = 6,
        nodes: int = 19,
        convolutions: int = 3,
        dropouts: tuple[float, float] = (0.22, 0.18),
        l2: float = 1.5e-4,
    ) -> None:
        self.branches = nnx.List(Branch(nodes, convolutions, dropouts, rngs) for _ in range(bands))
        self.head = dense(320 * bands, 2, rngs)
        self.l2 = l2

    def __call__(self, x: Float[Array, "batch band node node"]) -> Array:
        layers = rearrange(x, "batch band a b -> band a b batch 1")
        learned = [branch(layer) for branch, layer in zip(self.branches, layers, strict=True)]
        return binary_logit(self.head(jnp.concatenate(learned, -1)))

    def penalty(self) -> Array | float:
        return self.l2 * sum(jnp.sum(branch.dense.kernel[...] ** 2) for branch in self.branches)
