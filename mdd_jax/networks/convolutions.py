"""One convolution, several ways. XLA's own is slow on the CPU, above all its gradient.

All take `x[*space, batch, channel]` and `kernel[*size, inputs per group, outputs]`, and compute
the same cross-correlation.
"""

import functools
import itertools
import math
from typing import TypeAlias

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array

Padding: TypeAlias = tuple[tuple[int, int], ...]
Strides: TypeAlias = tuple[int, ...]

_TOOM_POINTS = (0, 1, -1, 2, -0.5)  # more points than these lose too much precision


def plain(x: Array, kernel: Array, padding: Padding, strides: Strides) -> Array:
    space = "XYZ"[: len(strides)]
    layout = (space + "NC", space + "IO", space + "NC")
    groups = x.shape[-1] // kernel.shape[-2]
    return lax.conv_general_dilated(
        x, kernel, strides, padding, dimension_numbers=layout, feature_group_count=groups
    )


def mix(x: Array, matrix: Array) -> Array:
    """`x @ matrix` as one two-dimensional product."""
    return (x.reshape(-1, x.shape[-1]) @ matrix).reshape(*x.shape[:-1], matrix.shape[-1])


@jax.custom_vjp
def stacked_product(a: Array, b: Array) -> Array:
    """`a @ b` for stacks of matrices.

    XLA folds the gradient's transposes into its products and then runs those on one core, at a
    fraction of the speed. The barriers keep them apart.
    """
    return a @ b


def _product_gradients(operands: tuple[Array, Array], g: Array) -> tuple[Array, Array]:
    a, b = operands
    return g @ lax.optimization_barrier(b.mT), lax.optimization_barrier(a.mT) @ g


stacked_product.defvjp(lambda a, b: (a @ b, (a, b)), _product_gradients)


def by_patches(x: Array, kernel: Array, padding: Padding, strides: Strides) -> Array:
    """Lays each output's inputs side by side, then takes one matrix product."""
    taps = _taps(x, kernel, padding, strides)
    matrix = jnp.concatenate([kernel[offset] for offset in taps])
    return mix(jnp.concatenate(list(taps.values()), -1), matrix)


def by_shifts(x: Array, kernel: Array, padding: Padding, strides: Strides) -> Array:
    """A depthwise convolution as a sum of shifted products."""
    x = jnp.repeat(x, kernel.shape[-1] // x.shape[-1], -1)
    if all(pad == (0, 0) for pad in padding) and all(
        k in (1, n) for k, n in zip(kernel.shape[:-2], x.shape, strict=False)
    ):
        spanned = tuple(axis for axis, k in enumerate(kernel.shape[:-2]) if k > 1)
        if spanned:
            return jnp.sum(lax.optimization_barrier(x * kernel), spanned, keepdims=True)
    taps = _taps(x, kernel, padding, strides)
    products = (tap * lax.broadcast_to_rank(kernel[at], x.ndim) for at, tap in taps.items())
    return functools.reduce(jnp.add, products)


def by_transform(x: Array, kernel: Array, padding: Padding, strides: Strides) -> Array:
    """Transforms space so that the convolution becomes one channel mix per transformed point."""
    sizes = zip(x.shape, kernel.shape, padding, strict=False)
    plans = {axis: _plan(n, k, pad) for axis, (n, k, pad) in enumerate(sizes) if k > 1}
    if max(strides) > 1 or list(plans) != list(range(len(plans))):
        raise ValueError("by_transform needs a stride of 1, and the kernel's long axes first")
    # The axis that grows most goes last, and comes back first.
    order = sorted(plans, key=lambda axis: np.divide(*plans[axis][0].shape))
    for axis in order:
        x, kernel = _along(plans[axis][0], x, axis), _along(plans[axis][1], kernel, axis)
    points = math.prod(x.shape[: len(plans)])
    stack = x.reshape(points, -1, x.shape[-1]), kernel.reshape(points, *kernel.shape[-2:])
    y = stacked_product(*stack).reshape(*x.shape[:-1], -1)
    for axis in reversed(order):
        y = _along(plans[axis][2], y, axis)
    return y


def by_tiles(x: Array, kernel: Array) -> Array:
    """An unpadded 3 × 3 convolution as 2 × 2 tiles, `[4, row, column, batch, channel]`.

    Wide inputs use Winograd's 16 products per tile in place of 36.
    """
    height, width = (n // 2 - 1 for n in x.shape[:2])
    pairs = x[: 2 * height + 2, : 2 * width + 2].reshape(height + 1, 2, width + 1, 2, *x.shape[2:])
    seen = [
        pairs[i // 2 : i // 2 + height, i % 2, j // 2 : j // 2 + width, j % 2]
        for i, j in np.ndindex(4, 4)
    ]
    if x.shape[-1] < 16:
        shifted = [
            jnp.pad(kernel, ((i, 1 - i), (j, 1 - j), (0, 0), (0, 0))) for i, j in np.ndindex(2, 2)
        ]
        patches = jnp.concatenate(seen, -1)
        return jnp.stack([mix(patches, k.reshape(-1, k.shape[-1])) for k in shifted])
    signal, taps, back = (np.kron(m, m) for m in _plan(4, 3, (0, 0)))
    points = _along(signal, jnp.stack(seen), 0).reshape(16, -1, x.shape[-1])
    mixed = stacked_product(points, _along(taps, kernel.reshape(9, *kernel.shape[2:]), 0))
    return _along(back, mixed, 0).reshape(4, height, width, x.shape[2], -1)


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


def _along(matrix: np.ndarray, x: Array, axis: int) -> Array:
    before = math.prod(x.shape[:axis])
    stacked = jnp.broadcast_to(matrix.astype(x.dtype), (before, *matrix.shape))
    y = stacked_product(stacked, x.reshape(before, x.shape[axis], -1))
    return y.reshape(*x.shape[:axis], len(matrix), *x.shape[axis + 1 :])


@functools.cache
def _plan(n: int, k: int, padding: tuple[int, int]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Real matrices with `correlate(x, w) = back @ ((signal @ x) * (taps @ w))`.

    Short axes use Toom-Cook evaluation. Longer ones use the DFT, with each complex product
    written as three real ones.
    """
    before, after = padding
    length, outputs = n + before + after, n + before + after - k + 1
    if length <= len(_TOOM_POINTS) + 1:

        def evaluate(terms: int) -> np.ndarray:
            finite = np.vander(np.array(_TOOM_POINTS[: length - 1], float), terms, increasing=True)
            return np.vstack([finite, np.eye(terms)[-1]])

        signal = np.linalg.inv(evaluate(length)).T[:, before : before + n]
        return signal, evaluate(k), evaluate(outputs).T

    period = n + max(before, after)  # both ends wrap into the same zeros
    signal_rows, tap_rows, back_rows = [], [], []
    for f in range(period // 2 + 1):
        x, w, y = (
            np.exp(2j * np.pi * f * positions / period)
            for positions in (-np.arange(n), np.arange(k) - before, np.arange(outputs))
        )
        if f == 0 or 2 * f == period:
            signal_rows += [x.real]
            tap_rows += [w.real]
            back_rows += [y.real]
        else:
            signal_rows += [x.real + x.imag, x.real, x.imag]
            tap_rows += [w.real, w.imag - w.real, w.real + w.imag]
            back_rows += [2 * (y.real - y.imag), -2 * y.imag, -2 * y.real]
    return np.array(signal_rows), np.array(tap_rows), np.array(back_rows).T / period
