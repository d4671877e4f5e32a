"""The Yule-Walker equations solved directly in float64, inside a float32 program."""

import functools
import math
from typing import Any, TypeAlias

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array

from ._batching import map_rows, one_at_a_time, written
from ._lattice import RIDGE, lattice_rows
from ._numerics import gram, matmul

Fit: TypeAlias = tuple[Array, Array, Array, Array]  # as `lattice` returns it

_DEPENDENT = 1e-8  # a channel with less than this share of its variance to itself is redundant


@functools.partial(jax.custom_jvp, nondiff_argnums=(1,))
def in_float64(x: Array, order: int) -> Fit:
    """`lattice_rows` at a fraction of the work, where the platform has float64."""

    # Transformations replay a function outside the context, so each has a rule of its own.
    @jax.custom_batching.custom_vmap
    def fit(x: Array) -> Fit:
        channels, samples = x.shape[-2:]
        cost = channels * (order + 1) * max(2 * samples, 4 * channels * (order + 1))
        return map_rows(functools.partial(_fit, order=order), x, core=2, cost=cost)

    @fit.def_vmap
    def _(axis_size: int, in_batched: Any, x: Array) -> tuple[Fit, Any]:
        return fit(x), (True,) * 4

    return fit(x)


@in_float64.defjvp
def _(order: int, primals: tuple[Array], tangents: tuple[Array]) -> tuple[Fit, Any]:
    changes = jax.jvp(functools.partial(lattice_rows, order=order), primals, tangents)[1]
    return in_float64(primals[0], order), changes


def _fit(x: Array, order: int) -> Fit:
    """One Cholesky factor of the lags' covariance, oldest lag first, holds every order's fit."""
    batch, channels, _ = x.shape
    with jax.enable_x64(True):
        toeplitz = _block_toeplitz(x.astype(jnp.float64), order)
        solve = one_at_a_time(functools.partial(_solve, channels=channels))
        flat, root, pivots = solve(toeplitz)
        variance = _diagonal(toeplitz[:, :channels, :channels])
        independent = (
            pivots > _DEPENDENT * jnp.pad(variance, ((0, 0), (0, order * channels)))
        ).all(-1)
        deficient = ~independent & jnp.isfinite(variance).all(-1)

        def regularised() -> Any:
            largest = variance.max(-1, keepdims=True)
            level = jnp.where(variance > 0, variance, jnp.where(largest > 0, largest, 1))
            ridge = jnp.tile(RIDGE * level * deficient[:, None], (1, order + 1))
            return solve(toeplitz + jax.vmap(jnp.diag)(ridge))

        flat, root, pivots = lax.cond(deficient.any(), regularised, lambda: (flat, root, pivots))
        coefs = flat.reshape(batch, channels, order, channels).swapaxes(1, 2)[:, ::-1]
        log_dets = jnp.log(pivots[:, channels:]).reshape(batch, order, -1).sum(-1)
        return _rounded(coefs), gram(root).astype(x.dtype), log_dets.astype(x.dtype), deficient


def _solve(toeplitz: Array, channels: int) -> tuple[Array, Array, Array]:
    """The coefficients side by side, a square root of the noise's covariance, and the pivots."""
    factor = lax.linalg.cholesky(toeplitz.mT, symmetrize_input=False)
    past, now = slice(-channels), slice(-channels, None)
    flat = lax.linalg.triangular_solve(factor[..., past, past], factor[..., now, past], lower=True)
    return flat, factor[..., now, now], _diagonal(factor) ** 2


def _block_toeplitz(x: Array, order: int) -> Array:
    """The upper triangle of the lags' covariance, which is LAPACK's lower one."""
    batch, channels, samples = x.shape
    x = x - x[..., :1]
    x = written(x - x.mean(-1, keepdims=True))
    # Lag `far * near + ahead`, from a few shifts of each factor and not one for every lag.
    near = math.isqrt(order) + 1
    far = -(-(order + 1) // near)

    def shifted(delays: range) -> Array:
        copies = [jnp.pad(x, ((0, 0), (0, 0), (d, near * far - d))) for d in delays]
        return jnp.concatenate(copies, 1)

    sums = matmul(shifted(range(near - 1, -1, -1)), shifted(range(near - 1, near * far, near)).mT)
    i, j = np.indices(((order + 1) * channels,) * 2)
    lag = np.maximum(i // channels - j // channels, 0)
    place = (
        (lag % near * channels + i % channels) * far * channels
        + lag // near * channels
        + j % channels
    )
    return written(sums.reshape(batch, -1)[:, place.T] / samples)


def _diagonal(matrices: Array) -> Array:
    return jnp.diagonal(matrices, axis1=-2, axis2=-1)


def _rounded(coefs: Array) -> Array:
    """float32 coefficients, each lag carrying the last one's rounding error.

    The lags nearly cancel at low frequencies, and this way their errors do too.
    """
    lags, owed = [], jnp.zeros_like(coefs[:, 0])
    for lag in range(coefs.shape[1]):
        exact = coefs[:, lag] + owed
        lags.append(lax.reduce_precision(exact, 11, 23))
        owed = exact - lags[-1]
    return jnp.stack(lags, 1).astype(jnp.float32)
