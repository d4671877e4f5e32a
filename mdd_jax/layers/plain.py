"""Layers on `[batch, *space, channel]`. Weights are float32, and compute in the input's type."""

import math
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from flax import nnx
from jaxtyping import Array, Float

from .initial import filled, glorot


def dense(inputs: int, outputs: int, rngs: nnx.Rngs) -> nnx.Linear:
    """Flax's layer with Glorot weights."""
    return nnx.Linear(
        inputs,
        outputs,
        kernel_init=lambda *_: glorot(rngs, (inputs, outputs), inputs + outputs),
        bias_init=lambda *_: filled(outputs, 0),
        promote_dtype=as_the_first,
        rngs=rngs,
    )


def conv(
    inputs: int,
    outputs: int,
    size: tuple[int, ...],
    rngs: nnx.Rngs,
    *,
    same: bool = False,
    stride: int = 1,
    groups: int = 1,
    bias: bool = True,
    keras_fans: bool = False,
) -> nnx.Conv:
    """Flax's layer with Glorot weights. Keras counts the inputs of every group in a fan-in."""
    fans = math.prod(size) * ((inputs if keras_fans else inputs // groups) + outputs // groups)
    return nnx.Conv(
        inputs,
        outputs,
        size,
        strides=tuple(stride if k > 1 else 1 for k in size),
        padding=tuple(((k - 1) // 2, k // 2) if same else (0, 0) for k in size),
        feature_group_count=groups,
        use_bias=bias,
        kernel_init=lambda _, shape, dtype=None: glorot(rngs, shape, fans),  # type: ignore[arg-type]
        bias_init=lambda *_: filled(outputs, 0),
        promote_dtype=as_the_first,
        rngs=nnx.Rngs(0),  # unused; keys drawn from `rngs` would change what a seed gives
    )


def as_the_first(arrays: Any, /, *, dtype: Any = None, inexact: bool = True) -> Any:
    """In its type and on its mesh, without which a weight's gradient has no sharding."""
    mesh = jax.typeof(arrays[0]).sharding.mesh

    def placed(array: Array) -> Array:
        apart = mesh.explicit_axes and jax.typeof(array).sharding.mesh.empty
        return jax.reshard(array, jax.NamedSharding(mesh, jax.P())) if apart else array

    return [None if array is None else placed(array).astype(arrays[0].dtype) for array in arrays]


def flatten(x: Array) -> Array:
    return x.reshape(x.shape[0], math.prod(x.shape[1:]))


def max_pool(x: Array, *window: int) -> Array:
    return nnx.max_pool(x, window, window)


def average_pool(x: Float[Array, "batch row time map"], length: int, stride: int) -> Array:
    return nnx.avg_pool(x, (1, length), (1, stride))


def _per_channel(vector: Array, x: Array) -> Array:
    return jax.lax.broadcast_to_rank(vector.astype(x.dtype), x.ndim)


class PReLU(nnx.Module):
    """One slope for each channel, where Flax's has one in all."""

    def __init__(self, channels: int) -> None:
        self.slope = nnx.Param(filled(channels, 0))

    def __call__(self, x: Array) -> Array:
        return jnp.where(x > 0, x, x * _per_channel(self.slope[...], x))


class MapDropout(nnx.Dropout):
    """Flax's, with its mask drawn as `[*space, batch, channel]`, as stored runs drew it."""

    def __call__(self, x: Array, **options: Any) -> Array:  # type: ignore[override]
        return jnp.moveaxis(super().__call__(jnp.moveaxis(x, 0, -2), **options), -2, 0)


class BatchNorm(nnx.Module):
    """Unlike Flax's, it leaves out padding: `real`, if set, is 1 for an example and 0 for that."""

    def __init__(self, channels: int, epsilon: float = 1e-3) -> None:
        self.scale = nnx.Param(filled(channels, 1))
        self.offset = nnx.Param(filled(channels, 0))
        self.mean = nnx.BatchStat(filled(channels, 0))
        self.variance = nnx.BatchStat(filled(channels, 1))
        self.epsilon = epsilon
        self.momentum: Array | float = 0.99
        self.real: Array | None = None
        self.use_running_average = False

    def __call__(self, x: Array) -> Array:
        gain, shift = self.affine(lambda: self._moments(x.astype(self.mean.dtype)))
        return x * _per_channel(gain, x) + _per_channel(shift, x)

    def _moments(self, x: Array) -> tuple[Array, Array]:
        each = (power.mean(tuple(range(1, x.ndim - 1))) for power in (x, x * x))
        mean, square = (jnp.average(moment, 0, self.real) for moment in each)
        return mean, jnp.maximum(square - mean**2, 0)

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
