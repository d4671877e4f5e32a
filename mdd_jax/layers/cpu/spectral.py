"""Convolutions as one channel mix for each frequency, on `x[*space, channel, batch]`.

A transform leaves each frequency's real and imaginary parts just before the channels, so the
complex mix is one real product and no activation is ever transposed.
"""

import math

import jax.numpy as jnp
import numpy as np
from einops import rearrange
from jaxtyping import Array, Float

from .channelwise import with_bias
from .convolutions import Padding
from .rearranging import each_product, stacked_product, unfused
from .transforms import LONGEST_TOOM, fourier, joined, toom_cook

_TILE = 48  # samples


def has_route(x: Array, kernel: Array, padding: Padding) -> bool:
    return len(padding) == 2 or _leading_axes_are_short(x, kernel, padding)


def by_spectrum(x: Array, kernel: Array, bias: Array | None, padding: Padding) -> Array:
    if _leading_axes_are_short(x, kernel, padding):
        return with_bias(_along_last(x, kernel, padding[-1]), bias)
    return _along_both(x, kernel, bias, padding)


def by_overlap_save(x: Float[Array, "batch time channel"], kernel: Array) -> Array:
    """For a long signal without padding, whose tiles become the batch."""
    reach = len(kernel) - 1
    count, hop = x.shape[1] - reach, _TILE - reach
    tiles = -(-count // hop)
    x = jnp.pad(x, ((0, 0), (0, (tiles + 1) * hop - x.shape[1]), (0, 0)))
    x = unfused(rearrange(unfused(x), "b (n t) c -> t c n b", t=hop))
    x = unfused(jnp.concatenate([x[:, :, :-1], x[:reach, :, 1:]]))
    y = _along_last(x.reshape(1, *x.shape[:2], -1), kernel[None], (0, 0))[0]
    return unfused(rearrange(unfused(y), "t c (n b) -> b (n t) c", n=tiles))[:, :count]


def _leading_axes_are_short(x: Array, kernel: Array, padding: Padding) -> bool:
    sizes = zip(x.shape, kernel.shape, padding[:-1], strict=False)
    return all(pad == (0, 0) and (k == 1 or n <= LONGEST_TOOM) for n, k, pad in sizes)


def _along_last(x: Array, kernel: Array, padding: tuple[int, int]) -> Array:
    """Toom-Cook along the short axes, and the real Fourier transform along the last."""
    *short, n, _, batch = x.shape
    *across, k, inputs, outputs = kernel.shape
    long = fourier(n, k, padding, half=True)
    there, spread, back = joined(list(map(toom_cook, short, across)))
    mixes_positions, points = math.prod(across) > 1, len(there)

    taps = each_product(spread, kernel.mT, 1).reshape(points, 1, k, outputs, inputs)
    taps = _and_times_i(jnp.concatenate([taps, jnp.zeros_like(taps)], 1))
    mix = each_product(_complex(long.taps), taps, points).reshape(-1, 2 * outputs, 2 * inputs)
    x = each_product(there, x, 1) if mixes_positions else x
    x = each_product(_parts(long.signal, 0), x, points)
    y = stacked_product(mix, x.reshape(len(mix), 2 * inputs, batch))
    y = each_product(back, y, 1) if mixes_positions else y
    y = each_product(_parts(long.back.conj(), 1), y, len(back))
    space = (size - reach + 1 for size, reach in zip(short, across, strict=True))
    return y.reshape(*space, -1, outputs, batch)


def _along_both(x: Array, kernel: Array, bias: Array | None, padding: Padding) -> Array:
    """The real Fourier transform along the first axis, and the complex one along the second."""
    inputs, outputs, batch = *kernel.shape[2:], x.shape[-1]
    first = fourier(x.shape[0], kernel.shape[0], padding[0], half=True)
    second = fourier(x.shape[1], kernel.shape[1], padding[1], half=False)
    rows = len(first.signal)

    taps = each_product(_parts(first.taps, 0), kernel.mT, 1).reshape(rows, 2, -1, outputs, inputs)
    mix = each_product(_complex(second.taps), _and_times_i(taps), rows)
    mix = mix.reshape(-1, 2 * outputs, 2 * inputs)
    x = each_product(_complex(second.signal), each_product(_parts(first.signal, 0), x, 1), rows)
    y = mix @ x.reshape(len(mix), 2 * inputs, batch)
    if bias is not None:  # a constant is all at frequency zero, which spares a pass
        y = y.at[0, :outputs].add(
            bias[:, None] / float((first.back[0, 0] * second.back[0, 0]).real)
        )
    y = each_product(_complex(second.back.conj().T).T, y, rows)
    y = each_product(_parts(first.back.conj(), 1), y, 1)
    return y.reshape(len(first.back), len(second.back), outputs, batch)


def _and_times_i(taps: Array) -> Array:
    """For `w[_, part, tap, out, in]`, `w` beside `i w`: what meets an input's two parts."""
    return jnp.concatenate([taps, jnp.concatenate([-taps[:, 1:], taps[:, :1]], 1)], -1)


def _parts(matrix: np.ndarray, axis: int) -> np.ndarray:
    """The real and imaginary parts, interleaved along `axis`."""
    pairs = np.stack([matrix.real, matrix.imag], axis + 1)
    return pairs.reshape(-1, matrix.shape[1]) if axis == 0 else pairs.reshape(len(matrix), -1)


def _complex(matrix: np.ndarray) -> np.ndarray:
    """The real matrix from all real parts and then all imaginary ones, to interleaved parts."""
    return _parts(np.hstack([matrix, 1j * matrix]), 0)
