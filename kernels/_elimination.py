"""The transfer function's power on a CPU, where float64 is cheaper than a search for pivots."""

import functools

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array

from ._batching import map_rows, materialised

_ELEMENTS = 2**15  # of the matrices that are inverted at once, so that they stay in a core's cache
_VECTOR = 8
# A pivot of A(f) has no unit. One that is smaller is moved by this, which is less than float32's
# rounding of A, and so is the error that its reciprocal then causes in float64.
_LEAST_PIVOT = 1e-8

_cut = functools.partial(lax.dynamic_slice_in_dim, allow_negative_indices=False)


def inverse_power(real: Array, imag: Array) -> Array:
    """``|A^-1|^2``, entry by entry, of float32 ``[..., row, column, freq]``."""
    n, freqs = real.shape[-2:]
    total = real.size // n**2
    if not isinstance(total, int) or not total:  # as under a symbolic `vmap`
        return map_rows(inverse_power, real, imag, core=3, cost=2 * n**2 * freqs)
    blocks = -(-total // max(_ELEMENTS // n**2 // _VECTOR * _VECTOR, _VECTOR))
    lanes = freqs if n**2 * freqs <= _ELEMENTS < 2 * n**2 * freqs else -(-total // blocks)

    def in_blocks(part: Array) -> Array:
        part = jnp.moveaxis(part.reshape(-1, n, n, freqs), 0, 2).reshape(n, n, total)
        part = jnp.pad(part, ((0, 0), (0, 0), (0, -total % lanes)))
        return jnp.moveaxis(part.reshape(n, n, -1, lanes), 2, 0)

    def of_a_block(parts: tuple[Array, Array]) -> Array:
        with jax.enable_x64(True):
            real, imag = _eliminated(*(part.astype(jnp.float64) for part in parts))
            return materialised((real**2 + imag**2).astype(jnp.float32))

    power = lax.map(of_a_block, (in_blocks(real), in_blocks(imag)))
    power = jnp.moveaxis(power, 0, 2).reshape(n, n, -1)[..., :total]
    return jnp.moveaxis(power.reshape(n, n, -1, freqs), 2, 0).reshape(real.shape)


def _eliminated(real: Array, imag: Array) -> tuple[Array, Array]:
    """Gauss-Jordan in place, on `[row, column, matrix]`."""
    index = jnp.arange(len(real), dtype=jnp.int32)

    def eliminate(parts: tuple[Array, Array], k: Array) -> tuple[tuple[Array, Array], None]:
        here = (index == k)[None, :, None]
        c, d = (materialised(_cut(part, k, 1, 0)) for part in parts)
        e, f = (materialised(_cut(part, k, 1, 1)) for part in parts)
        a, b = _cut(c, k, 1, 1), _cut(d, k, 1, 1)
        a = jnp.where(a * a + b * b < _LEAST_PIVOT**2, _LEAST_PIVOT, a)
        a, b = materialised(a / (a * a + b * b)), materialised(b / (a * a + b * b))
        # The pivot's row and column are replaced, and the rest reduced.
        c, d = jnp.where(here, 1, c), jnp.where(here, 0, d)
        c, d = materialised(c * a + d * b), materialised(d * a - c * b)
        chosen = here.swapaxes(0, 1)
        e, f = materialised(jnp.where(chosen, -1, e)), materialised(jnp.where(chosen, 0, f))
        kept = materialised((~chosen & ~here).astype(real.dtype))
        return (parts[0] * kept - (e * c - f * d), parts[1] * kept - (e * d + f * c)), None

    return lax.scan(eliminate, (materialised(real), materialised(imag)), index)[0]
