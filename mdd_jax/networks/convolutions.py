"""One convolution, several ways. XLA's own is slow on the CPU, above all its gradient.

All take `x[*space, batch, channel]` and `kernel[*size, inputs per group, outputs]`, and compute
the same cross-correlation.
"""

import functools
import itertools
from typing import TypeAlias

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array

Padding: TypeAlias = tuple[tuple[int, int], ...]
Strides: TypeAlias = tuple[int, ...]


def plain(x: Array, kernel: Array, padding: Padding, strides: Strides, last: str = "NC") -> Array:
    """`last` is "CN" if the channels come before the batch."""
    space = "XYZ"[: len(strides)]
    layout = (space + last, space + "IO", space + last)
    groups = x.shape[layout[0].index("C")] // kernel.shape[-2]
    return lax.conv_general_dilated(
        x, kernel, strides, padding, dimension_numbers=layout, feature_group_count=groups
    )


def mix(x: Array, matrix: Array) -> Array:
    """`x @ matrix` as one two-dimensional product."""
    return (x.reshape(-1, x.shape[-1]) @ matrix).reshape(*x.shape[:-1], matrix.shape[-1])


def by_patches(x: Array, kernel: Array, padding: Padding, strides: Strides) -> Array:
    """Lays each output's inputs side by side, then takes one matrix product."""
    taps = _taps(x, kernel, padding, strides)
    matrix = jnp.concatenate([kernel[offset] for offset in taps])
    return mix(jnp.concatenate(list(taps.values()), -1), matrix)


def by_shifts(x: Array, kernel: Array, padding: Padding, strides: Strides) -> Array:
    """A depthwise convolution as a sum of shifted products."""
    x = jnp.repeat(x, kernel.shape[-1] // x.shape[-1], -1)
    taps = _taps(x, kernel, padding, strides)
    products = (tap * lax.broadcast_to_rank(kernel[at], x.ndim) for at, tap in taps.items())
    return functools.reduce(jnp.add, products)


def _taps(x: Array, kernel: Array, padding: Padding, strides: Strides) -> dict[tuple, Array]:
    """The input as each kernel offset sees it, leaving out offsets that see only padding."""
    padded = jnp.pad(x, (*padding, (0, 0), (0, 0)))
    per_axis = []
    for n, k, (before, after), stride in zip(x.shape, kernel.shape, padding, strides, strict=False):
        reach = (n + before + after - k) // stride * stride
        offsets = [o for o in range(k) if o + reach >= before and o < before + n]
        per_axis.append([(o, o + reach + 1) for o in offsets])
    taps = {}
    for spans in itertools.product(*per_axis):
        starts, stops = zip(*spans, strict=True)
        taps[starts] = lax.slice(padded, (*starts, 0, 0), (*stops, *x.shape[-2:]), (*strides, 1, 1))
    return taps
