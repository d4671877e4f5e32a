"""The least-squares MVAR fit in the signal's own precision, by repeated Cholesky QR."""

import math
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from einops import rearrange
from jax import lax
from jaxtyping import Array

from ._batching import map_rows
from ._linalg import lower_inverse, whitener
from ._numerics import centred, gram, matmul, small_matmul
from ._whitening import RIDGE, pivot_floor, probe_size, whitened

_SHIFTS = (RIDGE, RIDGE, 0.0)  # each pass resolves what the shift of the one before hid


class Orthonormal(NamedTuple):
    """A lower-triangular map from the lags of ``x / scale``, oldest first, to orthonormal rows."""

    matrix: Array  # [batch, row, (lag channel)]
    scale: Array  # [batch, channel]
    instants: int  # that are predicted
    deficient: Array
    rows: Array  # [batch, row, instant]; the last of them are the model's errors, whitened


def least_squares_rows(x: Array, order: int, core: int = 2) -> tuple[Array, Array, Array]:
    """The coefficients, the noise covariance, and whether each window was rank deficient."""
    cost = (order + 1) * math.prod(x.shape[-core:])
    return map_rows(lambda rows: model_of(orthonormal_lags(rows, order)), x, core=core, cost=cost)


def orthonormal_lags(x: Array, order: int) -> Orthonormal:
    """Of `[batch, channel, time]`, or of all trials of `[batch, trial, channel, time]`."""
    trials, samples = (x.shape[1] if x.ndim == 4 else 1), x.shape[-1]
    if x.ndim == 4:
        x = rearrange(centred(x) if trials > 1 else x, "b n c t -> b c (n t)")
    count, signal = trials * samples - order, whitened(x, whitener)
    impulse, deficient = probe_size(gram(signal.z), whitener)

    # The oldest sample and the steps since then span the lags, and are far less alike.
    steps = [signal.slope[..., lag : lag + count] for lag in range(1, order + 1)]
    lagged = jnp.concatenate([signal.z[..., :count], *steps], 1)
    if trials > 1:
        within = lax.broadcasted_iota(jnp.int32, lagged.shape, 2) % samples < samples - order
        lagged = jnp.where(within, lagged, 0)
    differences = np.eye(order + 1, dtype=x.dtype) - np.eye(order + 1, k=-1, dtype=x.dtype)
    basis = differences[None, :, None, :, None] * signal.matrix[:, None, :, None, :]
    # Impulses follow the signal. Their energy is a ridge, and their residual spells out the filter.
    probes = impulse * lax.collapse(lax.collapse(basis, 3), 1, 3)
    rows = lax.scan(
        _orthonormalise, jnp.concatenate([lagged, probes], -1), jnp.asarray(_SHIFTS, x.dtype)
    )[0]
    instants = trials * (samples - order)
    return Orthonormal(
        rows[..., count:] / impulse, signal.scale, instants, deficient, rows[..., :count]
    )


def model_of(lags: Orthonormal) -> tuple[Array, Array, Array]:
    channels, scale = lags.scale.shape[1], lags.scale
    response = lags.matrix[:, -channels:]
    response = rearrange(response, "b sink (lag source) -> b lag sink source", source=channels)
    colour = lower_inverse(response[:, -1]) * scale[..., None]
    coefs = -small_matmul(colour[:, None], response[:, -2::-1]) / scale[:, None, None, :]
    return coefs, small_matmul(colour, colour.mT) / lags.instants, lags.deficient


def log_determinants(x: Array, order: int) -> tuple[Array, Array]:
    """Of the noise covariance at each order up to `order`, all fitted to the same instants.

    Backwards in time the present comes first, so its precision given each further lag is a
    running sum over the map's rows.
    """
    lags = orthonormal_lags(x[..., ::-1], order)
    rows, channels = lags.scale.shape
    present = lags.matrix[..., :channels].reshape(rows, order + 1, channels, channels)
    # In whitened channels, or their likeness would swamp the factorisation.
    first, floor = present[:, 0], pivot_floor(x)
    present = small_matmul(present, lower_inverse(first)[:, None])
    precision = jnp.cumsum(small_matmul(present.mT, present), 1)[:, 1:]
    pivots = whitener(precision.reshape(-1, channels, channels), floor)[1].reshape(rows, order, -1)
    units = 2 * jnp.log(lags.scale / jnp.abs(jnp.diagonal(first, axis1=1, axis2=2)))
    return (units[:, None] - jnp.log(pivots * lags.instants)).sum(-1), lags.deficient


def _orthonormalise(rows: Array, shift: Array) -> tuple[Array, None]:
    """Takes from each row its part along the earlier ones."""
    cov = gram(rows)
    unit = lax.rsqrt(jnp.diagonal(cov, axis1=1, axis2=2))
    shifted = (
        cov * unit[:, :, None] * unit[:, None] + shift * jnp.eye(len(cov[0]), dtype=cov.dtype)[None]
    )
    return matmul(whitener(shifted, pivot_floor(rows))[0] * unit[:, None], rows), None
