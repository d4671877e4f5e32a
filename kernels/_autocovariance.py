"""An MVAR model's normal equations solved directly in float64, inside a float32 program."""

import functools
import math
from collections.abc import Callable
from typing import Any, TypeAlias

import jax
import jax.numpy as jnp
import numpy as np
from einops import rearrange
from jax import lax
from jaxtyping import Array

from ._batching import LONG, map_rows, materialised, one_at_a_time, sum_over_trials
from ._devices import over_mapped_axis
from ._numerics import centred, gram, matmul
from ._subspace import normalised
from ._whitening import RIDGE

Fit: TypeAlias = Callable[[Array, int], tuple[Array, ...]]

_DEPENDENT = 1e-8  # a channel with less than this share of its variance to itself is redundant
_PREDICTABLE = 1e-13  # and so is a lag with less than this; only least squares can meet one


@functools.partial(jax.custom_jvp, nondiff_argnums=(1, 2, 3, 4))
def in_float64(x: Array, order: int, directly: Fit, stably: Fit, core: int) -> tuple[Array, ...]:
    """What `stably` gives, at a fraction of the work. `directly` takes one leading axis."""

    # Transformations replay a function outside the context, so each has a rule of its own.
    @jax.custom_batching.custom_vmap
    def fit(x: Array) -> tuple[Array, ...]:
        cost = cost_of_a_fit(x, order, core)
        return map_rows(lambda rows: directly(rows, order), x, core=core, cost=cost)

    fit.def_vmap(over_mapped_axis(fit, core))
    return fit(x)


@in_float64.defjvp
def _(
    order: int, directly: Fit, stably: Fit, core: int, primals: tuple[Array], tangents: tuple[Array]
) -> tuple[Any, Any]:
    changes = jax.jvp(lambda x: stably(x, order), primals, tangents)[1]
    return in_float64(primals[0], order, directly, stably, core), changes


def cost_of_a_fit(x: Array, order: int, core: int) -> int:
    """For `map_rows`."""
    (channels, samples), trials = x.shape[-2:], math.prod(x.shape[-core:-2])
    return trials * channels * (order + 1) * max(2 * samples, 4 * channels * (order + 1))


def direct_yule_walker(x: Array, order: int) -> tuple[Array, ...]:
    """As `lattice`, and then the channels' correlations.

    Both fits also take `[batch, trial, channel, time]`, and pool the trials.
    """
    with jax.enable_x64(True):
        if x.ndim == 4:
            return _fit(_pooled(x, order, padded=True), order, 0.0)
        return _fit(_block_toeplitz(_centred(x), order), order, 0.0)


def direct_least_squares(x: Array, order: int) -> tuple[Array, ...]:
    """Yule-Walker's sums, less the terms that reach into the padding at either end."""
    samples = x.shape[-1]
    with jax.enable_x64(True):
        if x.ndim == 4:
            cov = _pooled(x, order, padded=False)
        else:
            x = _centred(x)
            sums = samples * _block_toeplitz(x, order) - gram(materialised(_ends(x, order)))
            cov = sums / (samples - order)
        coefs, noise_cov, _, deficient, correlation = _fit(cov, order, _PREDICTABLE)
        return coefs, noise_cov, deficient, correlation


def _ends(x: Array, order: int) -> Array:
    """The lags at each instant at which some of them lie in the padding."""
    ends = jnp.concatenate([x[..., -order:], jnp.zeros_like(x[..., :order]), x[..., :order]], -1)
    return jnp.concatenate([ends[..., lag : lag + 2 * order] for lag in range(order + 1)], -2)


def _pooled(x: Array, order: int, padded: bool) -> Array:
    """Trials end to end, with zeros between them that no lag can cross."""
    _, trials, channels, samples = x.shape

    def lag_sums(group: Array) -> Array:
        apart = jnp.pad(_centred(group), ((0, 0), (0, 0), (0, 0), (0, order)))
        return _lag_sums(materialised(rearrange(apart, "b n c t -> b c (n t)")), order)

    def at_the_ends(group: Array) -> Array:
        edges = centred(group.astype(jnp.float64))[..., np.r_[:order, samples - order : samples]]
        ends = _ends(materialised(edges), order)
        return gram(materialised(rearrange(ends, "b n c t -> b c (n t)")))

    # The cost is of a trial's shifted copies in float64, which a CPU should keep in its own cache.
    sums = _arranged(sum_over_trials(lag_sums, x, 12 * channels * (order + 1) * samples), order)
    if padded:
        return sums / (trials * samples)
    ends = sum_over_trials(at_the_ends, x, 2 * channels * max(samples, 2 * order * (order + 1)))
    return (sums - ends) / (trials * (samples - order))


def _fit(cov: Array, order: int, least_pivot: float) -> tuple[Array, ...]:
    """One Cholesky factor of the lags' covariance, oldest lag first, holds every order's fit."""
    batch, channels = len(cov), cov.shape[-1] // (order + 1)
    solve = one_at_a_time(functools.partial(_solve, channels=channels))
    flat, root, pivots = solve(cov)
    variance = _diagonal(cov[:, :channels, :channels])
    least = np.repeat([_DEPENDENT] + [least_pivot] * order, channels)[None]
    independent = (pivots > least * jnp.tile(variance, (1, order + 1))).all(-1)
    deficient = ~independent & jnp.isfinite(variance).all(-1)

    def regularised() -> Any:
        largest = variance.max(-1, keepdims=True)
        level = jnp.where(variance > 0, variance, jnp.where(largest > 0, largest, 1))
        ridge = jnp.tile(jnp.where(deficient[:, None], RIDGE * level, 0), (1, order + 1))
        return solve(cov + jax.vmap(jnp.diag)(ridge))

    flat, root, pivots = lax.cond(deficient.any(), regularised, lambda: (flat, root, pivots))
    coefs = flat.reshape(batch, channels, order, channels).swapaxes(1, 2)[:, ::-1]
    log_dets = jnp.log(pivots[:, channels:]).reshape(batch, order, -1).sum(-1)
    correlation = normalised(cov[:, :channels, :channels]).astype(jnp.float32)
    noise_cov, log_dets = gram(root).astype(jnp.float32), log_dets.astype(jnp.float32)
    return _rounded(coefs), noise_cov, log_dets, deficient, correlation


def _centred(x: Array) -> Array:
    x = x.astype(jnp.float64)
    x = x - x[..., :1]
    return materialised(x - x.mean(-1, keepdims=True))


def _solve(cov: Array, channels: int) -> tuple[Array, Array, Array]:
    """The coefficients side by side, a square root of the noise's covariance, and the pivots."""
    factor = lax.linalg.cholesky(cov.mT, symmetrize_input=False)
    past, now = slice(-channels), slice(-channels, None)
    flat = lax.linalg.triangular_solve(factor[..., past, past], factor[..., now, past], lower=True)
    return flat, factor[..., now, now], _diagonal(factor) ** 2


def _block_toeplitz(x: Array, order: int) -> Array:
    """The upper triangle of the lags' covariance, which is LAPACK's lower one."""
    return materialised(_arranged(_lag_sums(x, order), order) / x.shape[-1])


def _shifts(order: int) -> tuple[int, int]:
    """Lag `far * near + ahead` comes from a few shifts of each factor, not one for every lag."""
    near = math.isqrt(order) + 1
    return near, -(-(order + 1) // near)


def _lag_sums(x: Array, order: int) -> Array:
    """`[batch, (near i), (far j)]`."""
    (channels, samples), (near, far) = x.shape[1:], _shifts(order)

    def shifted(delays: range) -> Array:
        copies = [jnp.pad(x, ((0, 0), (0, 0), (d, near * far - d))) for d in delays]
        return jnp.concatenate(copies, 1)

    def at_lag(lag: Array) -> Array:
        return matmul(x, lax.dynamic_slice_in_dim(padded, near * far - lag, samples, 2).mT)

    if channels * samples * (near + far) <= LONG:
        left, right = range(near - 1, -1, -1), range(near - 1, near * far, near)
        return matmul(shifted(left), shifted(right).mT)
    padded = jnp.pad(x, ((0, 0), (0, 0), (near * far, 0)))
    each = lax.map(at_lag, jnp.arange(near * far))
    return rearrange(each, "(far near) b i j -> b (near i) (far j)", near=near)


def _arranged(sums: Array, order: int) -> Array:
    near, far = _shifts(order)
    channels = sums.shape[1] // near
    i, j = np.indices(((order + 1) * channels,) * 2, np.int32)
    lag = np.maximum(i // channels - j // channels, 0)
    place = (
        (lag % near * channels + i % channels) * far * channels
        + lag // near * channels
        + j % channels
    )
    return sums.reshape(sums.shape[0], -1)[:, place.T]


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
