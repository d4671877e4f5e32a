"""The analytic signal, and phase synchrony over time."""

import functools
from collections.abc import Callable

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Complex, Float

from ._batching import LONG, join_blocks, map_rows, materialised
from ._devices import kernel
from ._fourier import quadrature
from ._inputs import Signals, as_signals
from ._numerics import centred, gram, safe_divide, safe_rsqrt, safe_sqrt


def analytic_signal(x: Signals) -> Complex[Array, "*batch channel time"]:
    """``x + i H(x)``, with ``H`` the Hilbert transform over time, as `scipy.signal.hilbert`.

    Args:
      x: ``(..., channel, time)``, real.

    Returns:
      Complex, in the shape of `x`.

    >>> tone = jnp.cos(2 * jnp.pi * jnp.arange(64) / 8)[None]
    >>> bool(jnp.allclose(jnp.abs(analytic_signal(tone)), 1, atol=1e-5))
    True
    """
    return _analytic(as_signals(x, min_samples=2, needed_for="the Hilbert transform"))


def plv(x: Signals, *, remove_mean: bool = True) -> Float[Array, "*batch channel channel"]:
    """Phase locking value, ``|mean_t exp(i (phi_a - phi_b))|`` (Lachaux et al., 1999).

    Phases are those of `analytic_signal`. Nothing is filtered. A channel of zeros has no phase
    and gives 0.

    Args:
      x: ``(..., channel, time)``, real.
      remove_mean: subtracts each channel's mean over time first. Offsets would lock independent
        channels to each other.

    Returns:
      ``[..., channel, channel]``, symmetric.

    >>> t = 2 * jnp.pi * jnp.arange(64) / 8
    >>> round(float(plv(jnp.stack([jnp.cos(t), jnp.sin(t)]))[0, 1]), 4)
    1.0
    """
    return _synchrony(_plv, x, remove_mean)


def pli(x: Signals, *, remove_mean: bool = True) -> Float[Array, "*batch channel channel"]:
    """Phase lag index, ``|mean_t sign Im(z_a conj z_b)|`` (Stam, Nolte and Daffertshofer, 2007).

    ``z`` is the `analytic_signal`, and the rest is as in `plv`. Coupling at zero lag gives 0.
    The result is piecewise constant, so its gradient is zero.

    Args:
      x: ``(..., channel, time)``.
      remove_mean: centres each channel first.

    Returns:
      ``[..., channel, channel]``.

    >>> t = 2 * jnp.pi * jnp.arange(64) / 8
    >>> pli(jnp.stack([jnp.cos(t), jnp.sin(t)])).tolist()
    [[0.0, 1.0], [1.0, 0.0]]
    """
    return _synchrony(_pli, x, remove_mean)


def wpli(x: Signals, *, remove_mean: bool = True) -> Float[Array, "*batch channel channel"]:
    """Weighted PLI, ``|mean_t m| / mean_t |m|`` with ``m = Im(z_a conj z_b)`` (Vinck et al., 2011).

    It is not debiased. ``z`` is the `analytic_signal`, and the rest is as in `plv`.

    Args:
      x: ``(..., channel, time)``.
      remove_mean: centres each channel first.

    Returns:
      ``[..., channel, channel]``.

    >>> t = 2 * jnp.pi * jnp.arange(64) / 8
    >>> round(float(wpli(jnp.stack([jnp.cos(t), jnp.cos(t - 0.3)]))[0, 1]), 4)
    1.0
    """
    return _synchrony(_wpli, x, remove_mean)


@kernel(core=2)
def _analytic(x: Array) -> Array:
    return map_rows(lambda x: lax.complex(x, quadrature(x)), x, core=1, cost=4 * x.shape[-1])


def _synchrony(measure: Callable[..., Array], x: Signals, remove_mean: bool) -> Array:
    x = as_signals(x, min_samples=2, needed_for="a phase")
    return _measured(x, measure=measure, remove_mean=bool(remove_mean))


@kernel(core=2)
def _measured(x: Array, measure: Callable[..., Array], remove_mean: bool) -> Array:
    channels, samples = x.shape[-2:]

    def rows(x: Array) -> Array:
        real = materialised(centred(x)) if remove_mean else x
        return measure(real, quadrature(real))

    return map_rows(rows, x, core=2, cost=channels * samples * (2 if measure is _plv else channels))


def _plv(real: Array, imag: Array) -> Array:
    channels, samples = real.shape[-2:]
    unit = materialised(safe_rsqrt(real**2 + imag**2))

    def selected() -> Array:  # a CPU does not vectorise a concatenation
        first = np.array([True, False])[None, :, None, None]
        phasors = materialised(jnp.where(first, real[:, None], imag[:, None]) * unit[:, None])
        return phasors.reshape(len(real), 2 * channels, samples)

    def joined() -> Array:
        return jnp.concatenate([real * unit, imag * unit], 1)

    sums = gram(lax.platform_dependent(cpu=selected, default=joined)) / samples
    r, i = slice(channels), slice(channels, None)
    locking = safe_sqrt((sums[:, r, r] + sums[:, i, i]) ** 2 + (sums[:, i, r] - sums[:, r, i]) ** 2)
    return jnp.minimum(locking, 1)


def of_lags(reduce: Callable[[Array], Array], real: Array, imag: Array) -> Array:
    """Reduces ``Im(z_a conj z_b)`` over time; in a long signal, for a few ``a`` at once."""
    channels, samples = real.shape[-2:]
    rounding, few = 4 * float(jnp.finfo(real.dtype).eps), max(LONG // (channels * samples), 1)

    def against_all(own_real: Array, own_imag: Array) -> Array:
        ahead, behind = own_imag[:, :, None] * real[:, None], own_real[:, :, None] * imag[:, None]
        lag = ahead - behind
        # A fused multiply-add leaves rounding error with a sign where the lag is exactly zero.
        return reduce(jnp.where(jnp.abs(lag) <= rounding * jnp.abs(ahead), 0, lag))

    def some(start: Array) -> Array:
        return against_all(*(lax.dynamic_slice_in_dim(p, start, few, 1) for p in (real, imag)))

    if few >= channels:
        return against_all(real, imag)
    return join_blocks(some, channels, few, like=real, axis=1)


_pli = functools.partial(of_lags, lambda lag: jnp.abs(jnp.sign(lag).mean(-1)))
_wpli = functools.partial(
    of_lags, lambda lag: safe_divide(jnp.abs(lag.sum(-1)), jnp.abs(lag).sum(-1))
)
