"""Centring and whitening a window in float32 without losing its samples' last digits."""

import math
from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array

from ._linalg import eliminated
from ._numerics import gram, matmul, power_of_two_above

Factorise: TypeAlias = Callable[[Array, float], tuple[Array, Array]]

_DEPENDENT = 1e-4  # of the ridge; a channel with less variance of its own is redundant
RIDGE = 1e-5  # relative to each channel's variance, for rank-deficient windows only
_PROBE = 2.0**-30  # an impulse this small adds nothing to any sum of squares
_GRID = 2.0**9  # sums of products of two numbers with this many levels are exact


class Whitened(NamedTuple):
    """The signal as ``z = W x / scale``, whose channels are uncorrelated at lag 0."""

    z: Array
    slope: Array  # z(t) - z(t - 1), with z zero-padded
    matrix: Array  # W
    scale: Array  # [batch, channel]
    pivots: Array  # of W's factorisation


def whitened(x: Array, factorise: Factorise = eliminated) -> Whitened:
    """``W = L⁻¹``, where ``L Lᵀ`` is the channels' correlation matrix plus a ridge.

    Each stage whitens again, which resolves pivots far below float32's rounding of this matrix.
    """
    coarse, fine, scale = _centre(x)
    raw = lax.stop_gradient(gram(coarse + fine))
    energy = jnp.diagonal(raw, axis1=1, axis2=2)
    unit = lax.rsqrt(jnp.where(energy == 0, 1, energy))
    ridge = RIDGE * jnp.eye(x.shape[1], dtype=x.dtype)[None]
    white, pivots = factorise(raw * unit[:, :, None] * unit[:, None] + ridge, pivot_floor(x))
    white *= unit[:, None]
    z, slope = _whiten(white, coarse, fine)
    return Whitened(z, slope, white / unit[:, None], scale / unit, pivots)


def probe_size(lag0: Array, factorise: Factorise = eliminated) -> tuple[Array, Array]:
    """The size of an impulse whose energy is a ridge where one is needed, and where that is."""
    pivots = factorise(lax.stop_gradient(lag0), pivot_floor(lag0))[1]
    deficient = jnp.any(pivots < _DEPENDENT, -1)
    size = jnp.where(deficient, math.sqrt(RIDGE), _PROBE).astype(lag0.dtype)
    return size[:, None, None], deficient


def pivot_floor(x: Array) -> float:
    """The smallest pivot that rounding leaves meaningful."""
    return 8 * float(jnp.finfo(x.dtype).eps)


def _on_grid(x: Array) -> Array:
    return lax.stop_gradient(jnp.round(x * _GRID) / _GRID)


def _centre(x: Array) -> tuple[Array, Array, Array]:
    """Centred channels as `scale * (coarse + fine)`, with `coarse` exact on a short grid.

    Under a large artefact, one rounding of the samples already moves PDC by more than 1e-3.
    """
    reach = jnp.abs(x - x[..., :1]).max(-1, keepdims=True)
    scale, flat = power_of_two_above(reach), reach == 0
    scale = jnp.where(flat, power_of_two_above(jnp.where(flat, 0, scale).mT), scale)
    x = jnp.where(flat, 0, x * (1 / scale))
    coarse = _on_grid(x)
    fine, coarse = x - coarse, coarse - coarse[..., :1]
    mean = coarse.mean(-1, keepdims=True)
    rest = mean - _on_grid(mean) + fine.mean(-1, keepdims=True)
    return coarse - _on_grid(mean), fine - rest, scale[..., 0]


def _whiten(white: Array, coarse: Array, fine: Array) -> tuple[Array, Array]:
    """`white @ (coarse + fine)` and its zero-padded first difference, without cancellation."""
    size = power_of_two_above(white)
    leading = _on_grid(white / size) * size
    exact = matmul(leading, coarse)
    rest = matmul(white - leading, coarse) + matmul(white, fine)
    slopes = [jnp.diff(jnp.pad(part, ((0, 0), (0, 0), (1, 1)))) for part in (exact, rest)]
    return exact + rest, slopes[0] + slopes[1]
