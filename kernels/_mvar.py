"""Fitting multivariate autoregressive (MVAR) models."""

import functools
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Float, Int

from ._autocovariance import (
    Fit,
    cost_of_a_fit,
    direct_least_squares,
    direct_yule_walker,
    in_float64,
)
from ._batching import map_rows
from ._devices import kernel
from ._inputs import Signals, as_count, as_signals, as_trials, check_choice, shape_of
from ._lattice import lattice_rows, pooled_lattice
from ._least_squares import least_squares_rows, log_determinants
from ._numerics import centred, safe_divide
from ._subspace import Subspace, correlation_of, fitted_in_subspace, has_reduced_rank, if_reduced
from ._warnings import warn_of

_CRITERIA, _ESTIMATORS = ("aic", "bic", "hq"), ("yule_walker", "least_squares")
_MOST_CANCELLATION = 2e4  # in float32; below it, PDC of filtered EEG is within 1e-3 of float64's
DEFICIENT = "rank deficient, so their MVAR models are regularised"
_UNSURE = (
    "ill-conditioned, so rounding moves their MVAR models; downsample a low-passed signal to about "
    "three times its highest frequency, lower the order, or pass float64"
)


def yule_walker(
    x: Signals, *, order: int, pooled: bool = False, subspace: bool = True
) -> tuple[Float[Array, "*models lag channel channel"], Float[Array, "*models channel channel"]]:
    """Fits ``x(t) = sum_l A_l x(t - l) + e(t)`` by the Yule-Walker equations.

    The mean is removed and the autocovariance is the biased one. On real EEG, float32 cannot carry
    the equations' condition number, so CPUs and GPUs solve them in float64 inside the kernel. TPUs
    have none, and run a normalised lattice (Morf, Vieira and Kailath, 1978) on the signals.

    ICA, an average reference and a flat or interpolated channel each remove a dimension, and the
    model is then fitted in those that are left. Outside ``jit`` and ``vmap``, a signal so smooth
    that rounding moves its model raises a `RankWarning`.

    Args:
      x: ``(..., channel, time)``, with more than ``channel * order`` samples.
      order: the number of lags.
      pooled: fits one model to all trials of ``(..., trial, channel, time)``. Each loses its own
        mean, no lag crosses from one to the next, and their samples count together.
      subspace: fits only the dimensions that each window has, and maps the model back to the
        channels. A lost one gets the others' mean coefficients and innovation, and no link.
        False compiles sooner, and is only for signals that are known to have full rank.

    Returns:
      ``coefs[..., lag, sink, source]``, lag 1 first, and ``noise_cov[..., channel, channel]``.

    >>> x = jnp.array([[1.0, -1.0] * 50])
    >>> coefs, noise_cov = yule_walker(x, order=1)
    >>> round(coefs.item(), 4), round(noise_cov.item(), 4)
    (-0.99, 0.0199)
    """
    order = as_count(order, "order")
    return _model(_long_enough(x, order, pooled, 0, 1), order, pooled, subspace, _yule_walker)


def least_squares_mvar(
    x: Signals, *, order: int, pooled: bool = False, subspace: bool = True
) -> tuple[Float[Array, "*models lag channel channel"], Float[Array, "*models channel channel"]]:
    """Fits ``x(t) = sum_l A_l x(t - l) + e(t)`` by least squares over ``t = order .. T - 1``.

    The mean is removed, and there is no intercept and no padding. The noise covariance is the
    residuals' mean outer product, statsmodels' ``sigma_u_mle``.

    Prefer it to `yule_walker` on short windows of a smooth signal such as EEG, where that one's
    zero padding adds two jumps that outweigh the true innovations. Unlike there, the model need
    not be stable: see `is_stable`. Precision, reduced rank and the result are as there. Outside
    ``jit`` it raises a `RankWarning` unless the fit `is_well_conditioned`.

    Args:
      x: ``(..., channel, time)``, with at least ``(channel + 1) * (order + 1)`` samples.
      order: the number of lags.
      pooled: fits one model to all trials of ``(..., trial, channel, time)``. Each loses its own
        mean, no lag crosses from one to the next, and their samples count together.
      subspace: fits only the dimensions that each window has, and maps the model back to the
        channels. A lost one gets the others' mean coefficients and innovation, and no link.
        False compiles sooner, and is only for signals that are known to have full rank.

    Returns:
      ``coefs[..., lag, sink, source]`` and ``noise_cov[..., channel, channel]``.

    >>> import jax
    >>> x = jax.random.normal(jax.random.key(0), (1, 5001))
    >>> coefs, noise_cov = least_squares_mvar(x[:, 1:] + x[:, :-1], order=1)
    >>> round(coefs.item(), 1), round(noise_cov.item(), 1)
    (0.5, 1.5)
    """
    order = as_count(order, "order")
    return _model(regressable(x, order, pooled), order, pooled, subspace, _least_squares)


def is_well_conditioned(
    x: Signals, *, order: int, pooled: bool = False, subspace: bool = True
) -> Bool[Array, "*models"]:
    """Whether `least_squares_mvar` fits each window without a `RankWarning`, for use under ``jit``.

    It is false for a window that has NaN or whose lags predict it exactly, and where the terms of a
    channel's prediction are so much larger than its innovation that rounding decides the model. A
    low-pass filter far below the Nyquist frequency does that; downsample, or lower the order.

    Args:
      x: ``(..., channel, time)``.
      order: the number of lags.
      pooled: `x` is ``(..., trial, channel, time)``, with one model for all trials.
      subspace: as for the fit.

    Returns:
      Boolean ``[...]``.

    >>> import jax
    >>> noise = jax.random.normal(jax.random.key(0), (1, 500))
    >>> smooth = jnp.fft.irfft(jnp.fft.rfft(noise)[:, :20], 500)
    >>> is_well_conditioned(jnp.stack([noise, smooth]), order=8).tolist()
    [True, False]
    """
    order = as_count(order, "order")
    x = regressable(x, order, pooled)
    _, noise_cov, deficient, unsure = _fit(x, order, pooled, subspace, _least_squares)
    if not subspace:
        deficient |= _has_reduced_rank(_as_trials(x, pooled))
    return ~(deficient | unsure) & jnp.isfinite(noise_cov).all((-2, -1))


def information_criteria(
    x: Signals,
    *,
    max_order: int,
    criterion: str = "bic",
    estimator: str = "yule_walker",
    pooled: bool = False,
) -> Float[Array, "*models order"]:
    """``ln det(noise_cov_p) + w p C^2 / T`` for the orders ``p = 1 .. max_order``.

    ``w`` is 2 for ``"aic"``, ``ln T`` for ``"bic"`` and ``2 ln ln T`` for ``"hq"``, with ``C``
    channels, ``T`` samples and the noise covariance of `yule_walker`. At reduced rank, only the
    dimensions that a window has count, and its criteria are right up to a constant.

    With ``estimator="least_squares"`` it is that of `least_squares_mvar`, and every order predicts
    the same ``T`` samples, those after ``max_order``, as in statsmodels' ``select_order``. With
    `pooled`, it is that of one model for all trials.

    Args:
      x: ``(..., channel, time)``.
      max_order: the highest order that is tried.
      criterion: "aic", "bic" or "hq".
      estimator: "yule_walker" or "least_squares".
      pooled: `x` is ``(..., trial, channel, time)``, with one model for all trials.

    Returns:
      ``[..., order]``; index 0 is order 1.

    >>> import jax
    >>> x = jax.random.normal(jax.random.key(0), (5, 3, 200))
    >>> information_criteria(x, max_order=4).shape
    (5, 4)
    """
    check_choice(criterion, "criterion", _CRITERIA)
    check_choice(estimator, "estimator", _ESTIMATORS)
    max_order = as_count(max_order, "max_order")
    if estimator == "yule_walker":
        x, skipped = _long_enough(x, max_order, pooled, 0, 1), 0
    else:
        x, skipped = regressable(x, max_order, pooled), max_order
    log_dets, deficient, rank = _LOG_DETERMINANTS[bool(pooled)](
        x, order=max_order, estimator=estimator
    )
    warn_of(deficient, DEFICIENT, stacklevel=3)
    channels, samples = x.shape[-2], (x.shape[-1] - skipped) * (x.shape[-3] if pooled else 1)
    weight = {"aic": 2, "bic": math.log(samples), "hq": 2 * math.log(math.log(samples))}[criterion]
    # Each coefficient of the noise in a lost dimension lowers the determinant by 1 / T on average.
    penalty = (weight * rank**2 + channels**2 - rank**2) / samples
    orders = jnp.arange(1, max_order + 1, dtype=log_dets.dtype)
    return log_dets + lax.broadcast_to_rank(orders, log_dets.ndim) * penalty[..., None]


def select_order(
    x: Signals,
    *,
    max_order: int,
    criterion: str = "bic",
    estimator: str = "yule_walker",
    pooled: bool = False,
) -> Int[Array, "*models"]:
    """The order ``argmin_p`` of `information_criteria` for each window; 0 for one with NaN.

    Args:
      x: ``(..., channel, time)``.
      max_order: the highest order that is tried.
      criterion: "aic", "bic" or "hq".
      estimator: "yule_walker" or "least_squares".
      pooled: `x` is ``(..., trial, channel, time)``, with one model for all trials.

    Returns:
      Integers ``[...]``.

    >>> import jax
    >>> e = jax.random.normal(jax.random.key(0), (2, 2003))
    >>> x = e[:, 3:] + 0.2 * e[:, :-3]
    >>> int(select_order(x, max_order=5))
    3
    """
    scores = information_criteria(
        x, max_order=max_order, criterion=criterion, estimator=estimator, pooled=pooled
    )
    return jnp.where(jnp.isnan(scores).any(-1), 0, jnp.argmin(scores, -1) + 1)


def _fit(x: Array, order: int, pooled: bool, subspace: bool, fit: Callable[..., Any]) -> Any:
    return _FITTED[bool(pooled)](x, order=order, subspace=bool(subspace), fit=fit)


def regressable(x: Signals, order: int, pooled: bool) -> Array:
    shape = shape_of(x)
    return _long_enough(x, order, pooled, order, 1 + (shape[-2] if len(shape) > 1 else 1))


def _long_enough(x: Signals, order: int, pooled: bool, skipped: int, spare: int) -> Array:
    """After the `skipped` samples of each trial, `spare` more than a channel's coefficients."""
    shape = shape_of(x)
    channels = shape[-2] if len(shape) > 1 else 1
    trials = max(shape[-3], 1) if pooled and len(shape) > 2 else 1
    fewest = max(skipped - (channels * order + spare) // -trials, order + 1)
    purpose = f"order {order} on {channels} channels"
    return (as_trials if pooled else as_signals)(x, min_samples=fewest, needed_for=purpose)


def _model(
    x: Array, order: int, pooled: bool, subspace: bool, fit: Callable[..., Any]
) -> tuple[Array, Array]:
    coefs, noise_cov, deficient, unsure = _fit(x, order, pooled, subspace, fit)
    warn_of(deficient, DEFICIENT, stacklevel=4)
    warn_of(unsure & ~deficient, _UNSURE, stacklevel=4)
    return coefs, noise_cov


def _as_trials(x: Array, pooled: bool) -> Array:
    return x if pooled else x[..., None, :, :]


class _Model(NamedTuple):
    coefs: Array
    noise_cov: Array
    deficient: Array
    unsure: Array
    correlation: Array  # of the channels, which a direct fit has at no cost
    log_dets: Array | None = None  # of the noise at each order


def _yule_walker(core: int, x: Array, order: int) -> _Model:
    stably = pooled_lattice if core == 3 else lattice_rows
    found = _fit_all(x, order, core, direct_yule_walker, stably)
    coefs, noise_cov, log_dets, deficient, correlation = found
    unsure = _is_unsure(x, coefs, noise_cov)
    return _Model(coefs, noise_cov, deficient, unsure, correlation, log_dets)


def _least_squares(core: int, x: Array, order: int) -> _Model:
    stably = functools.partial(least_squares_rows, core=core)
    found = _fit_all(x, order, core, direct_least_squares, stably)
    coefs, noise_cov, deficient, correlation = found
    return _Model(coefs, noise_cov, deficient, _is_unsure(x, coefs, noise_cov), correlation)


def _is_unsure(x: Array, coefs: Array, noise_cov: Array) -> Array:
    limit = _MOST_CANCELLATION * math.sqrt(2**-23 / float(jnp.finfo(x.dtype).eps))
    return _cancellation(*lax.stop_gradient((x, coefs, noise_cov))) > limit


def _fitted(core: int, x: Array, order: int, subspace: bool, fit: Callable[..., _Model]) -> Any:
    """The coefficients, the noise covariance, and whether each model is deficient, and unsure."""

    def pooled_fit(trials: Array) -> tuple[Any, ...]:
        return fit(3, trials, order)[:4]

    def rows(x: Array) -> Any:
        model, trials = fit(core, x, order), _as_trials(x, core == 3)
        again = functools.partial(fitted_in_subspace, pooled_fit, trials)
        return if_reduced(model.correlation, again, otherwise=model[:4])

    if not subspace:
        return fit(core, x, order)[:4]
    return map_rows(rows, x, core=core, cost=cost_of_a_fit(x, order, core))


def _log_determinants(core: int, x: Array, order: int, estimator: str) -> tuple[Array, ...]:
    """Of the noise at each order, whether the window is rank deficient, and its rank."""

    def at_full_rank(x: Array) -> tuple[tuple[Any, ...], Array]:
        trials = _as_trials(x, core == 3)
        channels = jnp.full_like(trials[:, 0, 0, 0], x.shape[-2])
        if estimator == "least_squares":
            return (*log_determinants(trials, order), channels), correlation_of(trials)
        model = _yule_walker(core, x, order)
        return (model.log_dets, model.deficient, channels), model.correlation

    def in_subspace(x: Array) -> tuple[Array, ...]:
        space = Subspace.of(_as_trials(x, core == 3))
        log_dets, deficient, channels = at_full_rank(space.with_noise().reshape(x.shape))[0]
        return log_dets, deficient, channels - space.lost.astype(x.dtype).sum(-1)

    def rows(x: Array) -> Any:
        found, correlation = at_full_rank(x)
        return if_reduced(correlation, lambda: in_subspace(x), otherwise=found)

    return map_rows(rows, x, core=core, cost=cost_of_a_fit(x, order, core))


def _of_windows_and_trials(function: Callable[..., Any]) -> list[Callable[..., Any]]:
    each = {core: functools.wraps(function)(functools.partial(function, core)) for core in (2, 3)}
    return [kernel(core=core)(bound) for core, bound in each.items()]


_FITTED = _of_windows_and_trials(_fitted)
_LOG_DETERMINANTS = _of_windows_and_trials(_log_determinants)


@kernel(core=3)
def _has_reduced_rank(x: Array) -> Array:
    def rows(x: Array) -> Array:
        return has_reduced_rank(correlation_of(x))

    return map_rows(rows, x, core=3, cost=4 * math.prod(x.shape[-3:]))


def _cancellation(x: Array, coefs: Array, noise_cov: Array) -> Array:
    """The size of a prediction's terms over that of the innovation, for the worst channel."""
    spread = map_rows(lambda x: jnp.mean(centred(x) ** 2, -1), x, core=1, cost=4 * x.shape[-1])
    spread = spread.mean(-2) if x.ndim == coefs.ndim else spread  # over trials
    terms = jnp.sum(coefs**2 * spread[..., None, None, :], (-3, -1))
    return jnp.sqrt(safe_divide(terms, jnp.diagonal(noise_cov, axis1=-2, axis2=-1)).max(-1))


def _fit_all(x: Array, order: int, core: int, directly: Fit, stably: Fit) -> tuple[Array, ...]:
    def narrow(x: Array, order: int = order) -> tuple[Array, ...]:
        return *stably(x, order), correlation_of(_as_trials(x, core == 3))

    def wide(x: Array) -> tuple[Array, ...]:
        return in_float64(x, order, directly, narrow, core)

    if x.dtype == jnp.float64:
        return narrow(x)
    return lax.platform_dependent(x, cpu=wide, cuda=wide, rocm=wide, default=narrow)
