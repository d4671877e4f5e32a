"""Fitting multivariate autoregressive (MVAR) models."""

import functools
import math
import warnings
from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float, Int

from ._autocovariance import Fit, direct_least_squares, direct_yule_walker, in_float64
from ._inputs import Signals, as_count, as_signals, is_traced
from ._lattice import lattice_rows
from ._least_squares import least_squares_rows

_CRITERIA = ("aic", "bic", "hq")


class RankWarning(RuntimeWarning):
    """A window's channels are linearly dependent, so its MVAR model is not unique."""


def yule_walker(
    x: Signals, *, order: int
) -> tuple[Float[Array, "*batch lag channel channel"], Float[Array, "*batch channel channel"]]:
    """Fits ``x(t) = sum_l A_l x(t - l) + e(t)`` by the Yule-Walker equations.

    The mean is removed and the autocovariance is the biased one. On real EEG, float32 cannot carry
    the equations' condition number, so CPUs and GPUs solve them in float64 inside the kernel. TPUs
    have none, and run a normalised lattice (Morf, Vieira and Kailath, 1978) on the signals.

    A window with a flat channel or an average reference gets a small ridge and stays finite.
    Called outside ``jit`` and ``vmap``, it also raises a `RankWarning`.

    Args:
      x: ``(..., channel, time)``, with more than ``channel * order`` samples.
      order: the number of lags.

    Returns:
      ``coefs[..., lag, sink, source]``, lag 1 first, and ``noise_cov[..., channel, channel]``.

    >>> x = jnp.array([[1.0, -1.0] * 50])
    >>> coefs, noise_cov = yule_walker(x, order=1)
    >>> round(coefs.item(), 4), round(noise_cov.item(), 4)
    (-0.99, 0.0199)
    """
    coefs, noise_cov, _ = _fit(x, as_count(order, "order"))
    return coefs, noise_cov


def least_squares_mvar(
    x: Signals, *, order: int
) -> tuple[Float[Array, "*batch lag channel channel"], Float[Array, "*batch channel channel"]]:
    """Fits ``x(t) = sum_l A_l x(t - l) + e(t)`` by least squares over ``t = order .. T - 1``.

    The mean is removed, and there is no intercept and no padding. The noise covariance is the
    residuals' mean outer product, statsmodels' ``sigma_u_mle``.

    Prefer it to `yule_walker` on short windows of a smooth signal such as EEG, where that one's
    zero padding adds two jumps that outweigh the true innovations. Unlike there, the model need
    not be stable: see `is_stable`. Precision, rank-deficient windows and the result are as there.

    Args:
      x: ``(..., channel, time)``, with at least ``(channel + 1) * (order + 1)`` samples.
      order: the number of lags.

    >>> x = jax.random.normal(jax.random.key(0), (1, 5001))
    >>> coefs, noise_cov = least_squares_mvar(x[:, 1:] + x[:, :-1], order=1)
    >>> round(coefs.item(), 1), round(noise_cov.item(), 1)
    (0.5, 1.5)
    """
    order = as_count(order, "order")
    x = _long_enough(x, order, lambda channels: (channels + 1) * (order + 1))
    coefs, noise_cov, deficient = _fit_all(x, order, direct_least_squares, least_squares_rows)
    _warn_of(deficient, stacklevel=3)
    return coefs, noise_cov


def information_criteria(
    x: Signals, *, max_order: int, criterion: str = "bic"
) -> Float[Array, "*batch order"]:
    """``ln det(noise_cov_p) + w p C^2 / T`` for the orders ``p = 1 .. max_order``.

    ``w`` is 2 for ``"aic"``, ``ln T`` for ``"bic"`` and ``2 ln ln T`` for ``"hq"``, with ``C``
    channels, ``T`` samples and the noise covariance of `yule_walker`.

    Returns:
      ``[..., order]``; index 0 is order 1.

    >>> x = jax.random.normal(jax.random.key(0), (5, 3, 200))
    >>> information_criteria(x, max_order=4).shape
    (5, 4)
    """
    if criterion not in _CRITERIA:
        raise ValueError(f"criterion must be one of {_CRITERIA}, not {criterion!r}")
    log_dets = _fit(x, as_count(max_order, "max_order"))[2]
    channels, samples = jnp.shape(x)[-2:]
    weight = {"aic": 2, "bic": math.log(samples), "hq": 2 * math.log(math.log(samples))}[criterion]
    orders = lax.broadcasted_iota(log_dets.dtype, log_dets.shape, log_dets.ndim - 1) + 1
    return log_dets + orders * (weight * channels**2 / samples)


def select_order(x: Signals, *, max_order: int, criterion: str = "bic") -> Int[Array, "*batch"]:
    """The order ``argmin_p`` of `information_criteria` for each window; 0 for one with NaN.

    >>> e = jax.random.normal(jax.random.key(0), (2, 2003))
    >>> x = e[:, 3:] + 0.2 * e[:, :-3]
    >>> int(select_order(x, max_order=5))
    3
    """
    scores = information_criteria(x, max_order=max_order, criterion=criterion)
    return jnp.where(jnp.isnan(scores).any(-1), 0, jnp.argmin(scores, -1) + 1)


def _fit(x: Signals, order: int) -> tuple[Array, Array, Array]:
    x = _long_enough(x, order, lambda channels: channels * order + 1)
    coefs, noise_cov, log_dets, deficient = _fit_all(x, order, direct_yule_walker, lattice_rows)
    _warn_of(deficient, stacklevel=4)
    return coefs, noise_cov, log_dets


def _long_enough(x: Signals, order: int, fewest: Callable[[int], int]) -> Array:
    channels = jnp.shape(x)[-2] if jnp.ndim(x) > 1 else 1
    purpose = f"order {order} on {channels} channels"
    return as_signals(x, min_samples=fewest(channels), needed_for=purpose)


def _warn_of(deficient: Array, stacklevel: int) -> None:
    if not is_traced(deficient) and deficient.any():
        warnings.warn(
            f"{int(deficient.sum())} of {deficient.size} windows are rank deficient (a flat "
            "channel, or an average reference); their MVAR models are regularised",
            RankWarning,
            stacklevel=stacklevel,
        )


@functools.partial(jax.jit, static_argnums=(1, 2, 3))
def _fit_all(x: Array, order: int, directly: Fit, stably: Fit) -> tuple[Array, ...]:
    if x.dtype == jnp.float64:
        return stably(x, order)

    def wide(x: Array) -> tuple[Array, ...]:
        return in_float64(x, order, directly, stably)

    return lax.platform_dependent(
        x, cpu=wide, cuda=wide, rocm=wide, default=lambda x: stably(x, order)
    )
