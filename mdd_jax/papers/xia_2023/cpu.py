"""The twins of the attention network and of its baselines."""

from typing import Any

import jax.numpy as jnp
import numpy as np
from einops import rearrange
from flax import nnx
from jaxtyping import Array, Float

from ...layers.cpu.channelwise import along
from ...layers.cpu.equivalents import (
    convolved,
    convolved_in_tiles,
    flattened,
    normalised,
    pooled_block,
)
from ...layers.cpu.pooling import max_of_runs, maximum
from ...layers.cpu.rearranging import stacked_product
from ...layers.cpu.twins import Twin
from ...layers.network import as_logits
from ...layers.plain import flatten
from .baseline_networks import CnnLstm, DeprNet, DirectedCnn, SmallCnn
from .cpu_connectivity import connectivity
from .network import AttentionNetwork, TwoBranches


class AttentionTwin(AttentionNetwork, Twin, tested_with="0f410cb8"):
    def __call__(self, x: Array) -> Array:
        return classified(self.classifier, connectivity(self.connectivity, self.checked(x)))


class DirectedTwin(DirectedCnn, Twin, tested_with="4bd7e282"):
    def __call__(self, x: Array) -> Array:
        return classified(self.classifier, rearrange(self.checked(x), "b i j -> 1 i j b"))


class SmallTwin(SmallCnn, Twin, tested_with="38878072"):
    def __call__(self, x: Array) -> Array:
        if _is_coarse(x):
            return SmallCnn.__call__(self, x)
        x = nnx.relu(convolved(self.first, rearrange(self.checked(x), "b i j -> i j b 1")))
        x = jnp.pad(x, (*self.second.padding, (0, 0), (0, 0)))  # type: ignore[misc]
        x = nnx.relu(self.dense(self.dropouts[0](flattened(pooled_block(self.second, x)))))
        return as_logits(self.head(self.dropouts[1](x)))


class CnnLstmTwin(CnnLstm, Twin, tested_with="38878072"):
    def __call__(self, x: Array) -> Array:
        if _is_coarse(x):
            return CnnLstm.__call__(self, x)
        x = self.checked(x).mT
        for conv in self.early:
            x = nnx.relu(conv(x))
        x = self.dropouts[0](
            maximum(x[:, : x.shape[1] // 2 * 2].reshape(len(x), -1, 2, x.shape[2]), 2)
        )
        for conv in self.late:
            x = nnx.relu(convolved_in_tiles(conv, x))
        x = nnx.relu(self.dense(flatten(self.lstm(x))))
        return as_logits(self.head(self.dropouts[1](x)))


class DeprNetTwin(DeprNet, Twin, tested_with="38878072"):
    def __call__(self, x: Array) -> Array:
        x = rearrange(self.checked(x), "b c t -> t c b 1")
        for conv, norm in zip(self.convs, self.norms, strict=True):
            x = max_of_runs(normalised(norm, nnx.leaky_relu(convolved(conv, x), 0.3)), 2)
        x = flattened(x)
        for layer in self.dense:
            x = nnx.leaky_relu(layer(x), 0.3)
        return as_logits(self.head(x))


def _is_coarse(x: Array) -> bool:
    """In bfloat16 the transforms' rounding would move a stored model's predictions."""
    return jnp.result_type(x).itemsize < 4


def classified(layer: TwoBranches, x: Float[Array, "matrix row column batch"]) -> Array:
    learned = []
    for branch in layer.branches:
        y = x.swapaxes(1, 2) if branch.near.kernel_size[0] == 1 else x
        for conv, norm in ((branch.near, branch.near_norm), (branch.whole, branch.whole_norm)):
            y = nnx.relu(normalised(norm, _down_columns(conv, y), 0, -1))
        learned.append(y.mean((1, 2)).T)
    return as_logits(layer.head(jnp.concatenate(learned, -1)))


def _down_columns(conv: Any, x: Float[Array, "channel row column batch"]) -> Array:
    """A depthwise convolution along one axis is a matrix for each channel."""
    taps = conv.kernel[...].astype(x.dtype).reshape(-1, len(conv.bias[...]))
    channels, rows = x.shape[:2]
    before, after = max(conv.padding)
    outputs = rows + before + after - len(taps) + 1
    diagonals = np.stack([np.eye(outputs, rows, k - before, x.dtype) for k in range(len(taps))])
    banded = jnp.tensordot(taps, diagonals, (0, 0)).reshape(channels, -1, rows)
    y = stacked_product(banded, x.reshape(channels, rows, -1)).reshape(-1, outputs, *x.shape[2:])
    return y + along(conv.bias[...], y, 0)
