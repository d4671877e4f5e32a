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

from .rearranging import unfused

Padding: TypeAlias = tuple[tuple[int, int], ...]
Strides: TypeAlias = tuple[int, ...]


def by_xla(x: Array, kernel: Array, padding: Padding) -> Array:
    """With the channels before the batch, and a stride of 1."""
    space = "XYZ"[: len(padding)]
    layout = (space + "CN", space + "IO", space + "CN")
    return lax.conv_general_dilated(x, kernel, (1,) * len(space), padding, dimension_numbers=layout)


def mix(x: Array, matrix: Array) -> Array:
    """`x @ matrix` as one two-dimensional product."""
    return (x.reshape(-1, x.shape[-1]) @ matrix).reshape(*x.shape[:-1], matrix.shape[-1])


def by_patches(x: Array, kernel: Array, padding: Padding, strides: Strides) -> Array:
    """Lays each output's inputs side by side, then takes one matrix product."""
    if math.prod((*kernel.shape[:-2], *strides)) == 1:
        return mix(x, kernel.reshape(kernel.shape[-2:]))
    taps = _taps(x, kernel, padding, strides)
    matrix = jnp.concatenate([kernel[offset] for offset in taps])
    return mix(jnp.concatenate(list(taps.values()), -1), matrix)


@functools.partial(jax.custom_vjp, nondiff_argnums=(2, 3))
def by_shifts(x: Array, kernel: Array, padding: Padding, strides: Strides) -> Array:
    """A depthwise convolution as a sum of shifted products."""
    taps = _taps(x, kernel, padding, strides)
    products = (tap * lax.broadcast_to_rank(kernel[at], x.ndim) for at, tap in taps.items())
    return unfused(functools.reduce(jnp.add, products))


def _depthwise_gradients(
    padding: Padding, strides: Strides, operands: tuple[Array, Array], g: Array
) -> tuple[Array, Array]:
    """The input's is another such convolution, which XLA runs faster than a sum of padded parts."""
    (x, kernel), g = operands, unfused(g)
    padded, views = _padded(x, padding), _views(x, kernel, padding, strides)
    places = np.arange(math.prod(padded.shape[:-2])).reshape(padded.shape[:-2])
    seen = padded.reshape(-1, *x.shape[-2:])[np.stack([places[view] for view in views.values()])]
    products = unfused(seen * g[None]).reshape(len(views), -1, g.shape[-1])
    sums = jnp.ones((len(views), 1, products.shape[1]), g.dtype) @ products
    of_kernel = jnp.zeros_like(kernel).at[tuple(np.array(list(views)).T)].set(sums)
    spaced = lax.pad(
        g, jnp.zeros((), g.dtype), [*((0, 0, s - 1) for s in strides), (0, 0, 0), (0, 0, 0)]
    )
    sizes = zip(x.shape, spaced.shape, kernel.shape, padding, strict=False)
    around = tuple((k - 1 - before, n - m + before) for n, m, k, (before, _) in sizes)
    flipped = unfused(jnp.flip(kernel, tuple(range(len(strides)))))
    return by_shifts(spaced, flipped, around, (1,) * len(strides)), of_kernel


by_shifts.defvjp(
    lambda x, kernel, *rest: (by_shifts(x, kernel, *rest), (x, kernel)), _depthwise_gradients
)


def _taps(x: Array, kernel: Array, padding: Padding, strides: Strides) -> dict[tuple, Array]:
    """The input as each kernel offset sees it."""
    padded = _padded(x, padding)
    views = _views(x, kernel, padding, strides)
    ends = {at: (*(s.stop for s in view), *x.shape[-2:]) for at, view in views.items()}
    return {at: lax.slice(padded, (*at, 0, 0), end, (*strides, 1, 1)) for at, end in ends.items()}


def _padded(x: Array, padding: Padding) -> Array:
    return unfused(jnp.pad(x, (*padding, (0, 0), (0, 0))))


def _views(x: Array, kernel: Array, padding: Padding, strides: Strides) -> dict[tuple, tuple]:
    """Each offset's slices of the padded input, leaving out offsets that see only padding."""
    per_axis = []
    for n, k, (before, after), stride in zip(x.shape, kernel.shape, padding, strides, strict=False):
        reach = (n + before + after - k) // stride * stride
        offsets = [o for o in range(k) if o + reach >= before and o < before + n]
        per_axis.append([slice(o, o + reach + 1, stride) for o in offsets])
    return {tuple(s.start for s in view): view for view in itertools.product(*per_axis)}
