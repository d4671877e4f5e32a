"""The plain layers' results on `[*space, batch, channel]`, or on `[*space, channel, batch]`."""

from collections.abc import Sequence
from typing import Any

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from ..plain import BatchNorm
from .channelwise import along, moments, with_bias
from .convolutions import by_patches, by_shifts, by_xla
from .pooled_convolutions import pooled_by_patches, pooled_by_winograd
from .pooling import maximum
from .rearranging import patches, unfused
from .single_channel import from_one_channel
from .spectral import by_overlap_save, by_spectrum, has_route


def flattened(x: Float[Array, "*space batch channel"]) -> Array:
    return jnp.moveaxis(x, -2, 0).reshape(x.shape[-2], -1)


def convolved(conv: Any, x: Float[Array, "*space batch channel"]) -> Array:
    route = by_shifts if conv.feature_group_count > 1 else by_patches
    y = route(x, conv.kernel[...].astype(x.dtype), conv.padding, conv.strides)
    return y if conv.bias is None else y + along(conv.bias[...], y)


def convolved_in_tiles(conv: Any, x: Float[Array, "batch time channel"]) -> Array:
    """Unlike the others, on the plain layer's own axes."""
    y = by_overlap_save(x, conv.kernel[...].astype(x.dtype))
    return y + along(conv.bias[...], y)


def pooled_block(conv: Any, x: Float[Array, "row column batch channel"]) -> Array:
    """An unpadded 3 × 3 convolution, ReLU and a 2 × 2 max pool.

    ReLU commutes with the pool's maximum, and has a quarter of the work after it.
    """
    pooled = pooled_by_patches if x.shape[-1] < 16 else pooled_by_winograd
    y = pooled(x, conv.kernel[...].astype(x.dtype))
    return jax.nn.relu(y + along(conv.bias[...], y))


def spectrally_convolved(
    conv: Any, x: Float[Array, "*space channel batch"], order: Sequence[int], biased: bool = True
) -> Array:
    """With a stride of 1. `order` lists the kernel's axes as they stand in `x`."""
    kernel = conv.kernel[...].astype(x.dtype).transpose(*order, -2, -1)
    padding = tuple(conv.padding[axis] for axis in order)
    bias = conv.bias[...].astype(x.dtype) if biased else None
    if not has_route(x, kernel, padding):
        return with_bias(by_xla(x, kernel, padding), bias)
    if x.shape[-2] == 1:
        return from_one_channel(jnp.pad(x[..., 0, :], (*padding, (0, 0))), kernel[..., 0, :], bias)
    return by_spectrum(x, kernel, bias, padding)


def normalised(norm: BatchNorm, x: Array, axis: int = -1, batch_axis: int = -2) -> Array:
    gain, shift = norm.affine(lambda: moments(x, norm.real, axis, batch_axis))
    return x * along(gain, x, axis) + along(shift, x, axis)


def normalised_with_bias(
    norm: BatchNorm, x: Float[Array, "*space channel batch"], bias: Array
) -> Array:
    """The norm of `x + bias`, a sum that it never forms."""

    def shifted() -> tuple[Array, Array]:
        mean, variance = moments(x, norm.real, -2, -1)
        return mean + bias, variance

    gain, shift = norm.affine(shifted)
    return x * along(gain, x, -2) + along(gain * bias + shift, x, -2)


def normalised_and_pooled(norm: BatchNorm, x: Float[Array, "row column channel batch"]) -> Array:
    """A 2 × 2 max pool of the norm's output, with the norm applied to what is left.

    A channel with a negative scale is negated first, so the maximum picks the same place.
    """
    gain, shift = norm.affine(lambda: moments(x, norm.real, -2, -1))
    sign = jnp.where(norm.scale[...] < 0, -1.0, 1.0)
    seen = patches(x, (2, 2), (2, 2))
    seen = seen.reshape(4, *seen.shape[2:])
    y = unfused(maximum(seen * jax.lax.stop_gradient(along(sign, seen, -2)), 0))
    return y * along(gain * sign, y, -2) + along(shift, y, -2)
