"""Layers shared by the networks.

Activations are `(*space, batch, channel)`: with space leading, the CPU rewrites of a convolution
are plain matrix products and need no transposes.
"""

import functools
import math
from collections.abc import Callable, Sequence
from typing import Any

import jax
import jax.numpy as jnp
from flax import nnx
from jaxtyping import Array

from . import convolutions
from .initial import filled, glorot


class Network(nnx.Module):
    def __call__(self, x: Array) -> Array:
        """Logits `[batch]` for examples `[batch, ...]`."""
        raise NotImplementedError

    def penalty(self) -> Array | float:
        """The regularisation term that is added to the mean cross-entropy."""
        return 0.0


def count_parameters(network: nnx.Module) -> dict[str, int]:
    def size(kind: type) -> int:
        return sum(leaf.size for leaf in jax.tree.leaves(nnx.state(network, kind)))

    return {"trainable": size(nnx.Param), "total": size(nnx.Param) + size(nnx.BatchStat)}


def weight_decay(network: nnx.Module, l2: float) -> Array | float:
    """`l2 / 2` times the sum of squares of every kernel, as MATLAB regularises."""
    kernels = nnx.state(network, nnx.PathContains("kernel"))
    return l2 / 2 * sum(jnp.sum(kernel**2) for kernel in jax.tree.leaves(kernels))


def last_axis(vector: Array, x: Array) -> Array:
    return jax.lax.broadcast_to_rank(vector.astype(x.dtype), x.ndim)


def binary_logit(two_logits: Array) -> Array:
    """A two-way softmax is the sigmoid of this difference."""
    return two_logits[:, 1] - two_logits[:, 0]


def flatten(x: Array) -> Array:
    return jnp.moveaxis(x, -2, 0).reshape(x.shape[-2], -1)


def global_average(x: Array) -> Array:
    return x.mean(tuple(range(x.ndim - 2)))


@functools.partial(jax.custom_jvp, nondiff_argnums=(1,))
def _maximum(x: Array, axis: int) -> Array:
    return functools.reduce(jnp.maximum, jnp.unstack(x, axis=axis))


@_maximum.defjvp
def _(axis: int, primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
    # A mask and a sum transpose into one fused loop, where XLA's pooling gradient is a scatter.
    (x,), size = primals, primals[0].shape[axis]
    best, winner = _maximum(x, axis), jnp.int8(0)
    for index in range(1, size):
        winner = jnp.where(jax.lax.index_in_dim(x, index, axis, False) == best, index, winner)
    chosen = jax.lax.broadcasted_iota(jnp.int8, x.shape, axis) == jnp.expand_dims(winner, axis)
    return best, jnp.where(chosen, tangents[0], 0).sum(axis)


def max_pool(x: Array, size: int, axes: Sequence[int]) -> Array:
    """Non-overlapping maxima along `axes`; a remainder at the end is dropped."""
    for axis in axes:
        groups = x.shape[axis] // size
        x = jax.lax.slice_in_dim(x, 0, groups * size, axis=axis)
        x = _maximum(x.reshape(*x.shape[:axis], groups, size, *x.shape[axis + 1 :]), axis + 1)
    return x


def dense(inputs: int, outputs: int, rngs: nnx.Rngs) -> nnx.Linear:
    """Flax's layer with Glorot weights, computing in its input's precision."""
    return nnx.Linear(
        inputs,
        outputs,
        kernel_init=lambda *_: glorot(rngs, (inputs, outputs), inputs + outputs),
        bias_init=lambda *_: filled(outputs, 0),
        promote_dtype=_as_the_first,
        rngs=rngs,
    )


def _as_the_first(arrays: Any, /, *, dtype: Any = None, inexact: bool = True) -> Any:
    return [array.astype(arrays[0].dtype) for array in arrays]


class PReLU(nnx.Module):
    """One slope for each channel, where Flax's has one in all."""

    def __init__(self, channels: int) -> None:
        self.slope = nnx.Param(filled(channels, 0))

    def __call__(self, x: Array) -> Array:
        return jnp.where(x > 0, x, x * last_axis(self.slope[...], x))


class Conv(nnx.Module):
    """A convolution over the leading axes. `on_cpu` is an equal but faster route for XLA's CPU."""

    def __init__(
        self,
        inputs: int,
        outputs: int,
        size: tuple[int, ...],
        rngs: nnx.Rngs,
        *,
        on_cpu: Callable[..., Array] = convolutions.by_patches,
        same: bool = False,
        stride: int = 1,
        depthwise: bool = False,
        bias: bool = True,
    ) -> None:
        groups = inputs if depthwise else 1
        fans = math.prod(size) * (inputs + outputs) // groups
        self.kernel = nnx.Param(glorot(rngs, (*size, inputs // groups, outputs), fans))
        self.bias = nnx.Param(filled(outputs, 0)) if bias else None
        self.padding = tuple(((k - 1) // 2, k // 2) if same else (0, 0) for k in size)
        self.strides = tuple(stride if k > 1 else 1 for k in size)
        self.on_cpu = convolutions.by_shifts if depthwise else on_cpu
        self.rewrite = jax.default_backend() == "cpu"

    def __call__(self, x: Array) -> Array:
        convolve = self.on_cpu if self.rewrite else convolutions.plain
        y = convolve(x, self.kernel[...].astype(x.dtype), self.padding, self.strides)
        return y if self.bias is None else y + last_axis(self.bias[...], y)


class PooledConv(Conv):
    """An unpadded 3 × 3 convolution and a 2 × 2 max pool."""

    def __init__(self, inputs: int, outputs: int, rngs: nnx.Rngs) -> None:
        super().__init__(inputs, outputs, (3, 3), rngs)

    def __call__(self, x: Array) -> Array:
        if not self.rewrite:
            return max_pool(super().__call__(x), 2, (0, 1))
        assert self.bias is not None
        y = _maximum(convolutions.by_tiles(x, self.kernel[...].astype(x.dtype)), 0)
        return y + last_axis(self.bias[...], y)


class BatchNorm(nnx.Module):
    """Normalises the last axis. Unlike Flax's, it can be folded into the layer before it.

    Its statistics are float32. `real`, if set, is 1 for each example and 0 for padding.
    """

    def __init__(self, channels: int, epsilon: float = 1e-3) -> None:
        self.scale = nnx.Param(filled(channels, 1))
        self.offset = nnx.Param(filled(channels, 0))
        self.mean = nnx.BatchStat(filled(channels, 0))
        self.variance = nnx.BatchStat(filled(channels, 1))
        self.epsilon = epsilon
        self.momentum: Array | float = 0.99
        self.real: Array | None = None
        self.use_running_average = False

    def __call__(self, x: Array, batch_axis: int = -2) -> Array:
        gain, shift = self.affine(lambda: _moments(x, self.real, batch_axis % x.ndim))
        return x * last_axis(gain, x) + last_axis(shift, x)

    def affine(self, moments: Callable[[], tuple[Array, Array]]) -> tuple[Array, Array]:
        """The layer as `gain * x + shift`; `moments` gives the batch's mean and variance."""
        if self.use_running_average:
            mean, variance = self.mean[...], self.variance[...]
        else:
            mean, variance = moments()
            self.mean[...] += (1 - self.momentum) * (mean - self.mean[...])
            self.variance[...] += (1 - self.momentum) * (variance - self.variance[...])
        gain = self.scale[...] * jax.lax.rsqrt(variance + self.epsilon)
        return gain, self.offset[...] - gain * mean

    def set_view(self, use_running_average: bool | None = None) -> None:
        """For `nnx.view`."""
        if use_running_average is not None:
            self.use_running_average = use_running_average


def _moments(x: Array, weights: Array | None, batch_axis: int) -> tuple[Array, Array]:
    x = x.astype(jnp.float32)
    others = tuple(axis for axis in range(x.ndim - 1) if axis != batch_axis)
    weights = jnp.ones(x.shape[batch_axis]) if weights is None else weights
    share = (weights / weights.sum())[:, None]
    mean, square = ((power.mean(others) * share).sum(0) for power in (x, x * x))
    return mean, jnp.maximum(square - mean * mean, 0)
