"""Layers shared by the networks.

Activations are `(*space, batch, channel)`, or `(*space, channel, batch)` around a `SpectralConv`.
With space leading, the CPU rewrites of a convolution are matrix products without transposes.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any

import jax
import jax.numpy as jnp
from flax import nnx
from jaxtyping import Array, Float

from . import convolutions, tiles
from .channelwise import along, moments, with_bias
from .initial import filled, glorot
from .pooling import max_pool, maximum
from .rearranging import patches, written
from .single_channel import from_one_channel
from .spectral import by_spectrum, has_route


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


def binary_logit(two_logits: Array) -> Array:
    """A two-way softmax is the sigmoid of this difference."""
    return two_logits[:, 1] - two_logits[:, 0]


def flatten(x: Array) -> Array:
    return jnp.moveaxis(x, -2, 0).reshape(x.shape[-2], -1)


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

    def __call__(self, x: Array, axis: int = -1) -> Array:
        return jnp.where(x > 0, x, x * along(self.slope[...], x, axis))


class Conv(nnx.Module):
    """A convolution over the leading axes. `on_cpu` is an equal but faster route for XLA's CPU."""

    def __init__(
        self,
        inputs: int,
        outputs: int,
        size: tuple[int, ...],
        rngs: nnx.Rngs,
        *,
        same: bool = False,
        stride: int = 1,
        depthwise: bool = False,
        bias: bool = True,
        keras_fans: bool = False,
    ) -> None:
        groups = inputs if depthwise else 1
        # A depthwise layer's fan-in is one channel to MATLAB, and all of them to Keras.
        fans = math.prod(size) * ((inputs if keras_fans else inputs // groups) + outputs // groups)
        self.kernel = nnx.Param(glorot(rngs, (*size, inputs // groups, outputs), fans))
        self.bias = nnx.Param(filled(outputs, 0)) if bias else None
        self.padding = tuple(((k - 1) // 2, k // 2) if same else (0, 0) for k in size)
        self.strides = tuple(stride if k > 1 else 1 for k in size)
        self.on_cpu = convolutions.by_shifts if depthwise else convolutions.by_patches
        self.rewrite = jax.default_backend() == "cpu"

    def __call__(self, x: Array) -> Array:
        convolve = self.on_cpu if self.rewrite else convolutions.plain
        y = convolve(x, self.kernel[...].astype(x.dtype), self.padding, self.strides)
        return y if self.bias is None else y + along(self.bias[...], y)


class SpectralConv(Conv):
    """A convolution of `x[*space, channel, batch]`, with a stride of 1.

    `order` lists the kernel's axes as they stand in `x`, if that differs.
    """

    def __call__(self, x: Array, order: Sequence[int] = (), biased: bool = True) -> Array:
        assert self.bias is not None
        order = order or range(len(self.padding))
        kernel = self.kernel[...].astype(x.dtype).transpose(*order, -2, -1)
        padding = tuple(self.padding[axis] for axis in order)
        bias = self.bias[...].astype(x.dtype) if biased else None
        if not (self.rewrite and has_route(x, kernel, padding)):
            y = convolutions.plain(x, kernel, padding, self.strides, "CN")
            return with_bias(y, bias)
        if x.shape[-2] == 1:
            return from_one_channel(
                jnp.pad(x[..., 0, :], (*padding, (0, 0))), kernel[..., 0, :], bias
            )
        return by_spectrum(x, kernel, bias, padding)


class PooledConv(Conv):
    """An unpadded 3 × 3 convolution and a 2 × 2 max pool."""

    def __init__(self, inputs: int, outputs: int, rngs: nnx.Rngs) -> None:
        super().__init__(inputs, outputs, (3, 3), rngs)

    def __call__(self, x: Array) -> Array:
        if not self.rewrite:
            return max_pool(super().__call__(x), 2, (0, 1))
        assert self.bias is not None
        pooled = tiles.by_patches if x.shape[-1] < 16 else tiles.by_winograd
        y = pooled(x, self.kernel[...].astype(x.dtype))
        return y + along(self.bias[...], y)


class BatchNorm(nnx.Module):
    """Normalises each channel. Unlike Flax's, it can be folded into the layer before it.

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

    def __call__(self, x: Array, axis: int = -1, batch_axis: int = -2) -> Array:
        gain, shift = self.affine(lambda: moments(x, self.real, axis, batch_axis))
        return x * along(gain, x, axis) + along(shift, x, axis)

    def with_bias(self, x: Float[Array, "*space channel batch"], bias: Array) -> Array:
        """The layer's output for `x + bias`, a sum that it never forms."""

        def shifted() -> tuple[Array, Array]:
            mean, variance = moments(x, self.real, -2, -1)
            return mean + bias, variance

        gain, shift = self.affine(shifted)
        return x * along(gain, x, -2) + along(gain * bias + shift, x, -2)

    def pooled(self, x: Float[Array, "row column channel batch"]) -> Array:
        """A 2 × 2 `max_pool` of the layer's output, with the norm applied to what is left.

        A channel with a negative scale is negated first, so the maximum picks the same place.
        """
        gain, shift = self.affine(lambda: moments(x, self.real, -2, -1))
        sign = jnp.where(self.scale[...] < 0, -1.0, 1.0)
        seen = patches(x, (2, 2), (2, 2))
        seen = seen.reshape(4, *seen.shape[2:])
        y = written(maximum(seen * jax.lax.stop_gradient(along(sign, seen, -2)), 0))
        return y * along(gain * sign, y, -2) + along(shift, y, -2)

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
