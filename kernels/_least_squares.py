"""The least-squares MVAR fit in the signal's own precision, by repeated Cholesky QR."""

import jax.numpy as jnp
import numpy as np
from einops import rearrange
from jax import lax
from jaxtyping import Array

from ._batching import map_rows
from ._linalg import lower_inverse, whitener
from ._numerics import gram, matmul, small_matmul
from ._whitening import RIDGE, pivot_floor, probe_size, whitened

_SHIFTS = (RIDGE, RIDGE, 0.0)  # each pass resolves what the shift of the one before hid


def least_squares_rows(x: Array, order: int) -> tuple[Array, Array, Array]:
    """The coefficients, the noise covariance, and whether each window was rank deficient."""
    channels, samples = x.shape[-2:]
    cost = (order + 1) * channels * samples
    return map_rows(lambda rows: _fit(rows, order), x, core=2, cost=cost)


def _fit(x: Array, order: int) -> tuple[Array, Array, Array]:
    channels, samples = x.shape[1:]
    count, signal = samples - order, whitened(x)
    impulse, deficient = probe_size(gram(signal.z))

    # The oldest sample and the steps since then span the lags, and are far less alike.
    steps = [signal.slope[..., lag : lag + count] for lag in range(1, order + 1)]
    lagged = jnp.concatenate([signal.z[..., :count], *steps], 1)
    differences = np.eye(order + 1, dtype=x.dtype) - np.eye(order + 1, k=-1, dtype=x.dtype)
    basis = differences[None, :, None, :, None] * signal.matrix[:, None, :, None, :]
    # Impulses follow the signal. Their energy is a ridge, and their residual spells out the filter.
    probes = impulse * lax.collapse(lax.collapse(basis, 3), 1, 3)
    rows = lax.scan(
        _orthonormalise, jnp.concatenate([lagged, probes], -1), jnp.asarray(_SHIFTS, x.dtype)
    )[0]

    response = rows[:, -channels:, count:] / impulse
    response = rearrange(response, "b sink (lag source) -> b lag sink source", lag=order + 1)
    colour = lower_inverse(response[:, -1]) * signal.scale[..., None]
    coefs = -small_matmul(colour[:, None], response[:, -2::-1]) / signal.scale[:, None, None, :]
    return coefs, small_matmul(colour, colour.mT) / count, deficient


def _orthonormalise(rows: Array, shift: Array) -> tuple[Array, None]:
    """Takes from each row its part along the earlier ones."""
    cov = gram(rows)
    unit = lax.rsqrt(jnp.diagonal(cov, axis1=1, axis2=2))
    shifted = (
        cov * unit[:, :, None] * unit[:, None] + shift * jnp.eye(len(cov[0]), dtype=cov.dtype)[None]
    )
    return matmul(whitener(shifted, pivot_floor(rows))[0] * unit[:, None], rows), None
