"""The analytic signal, and phase synchrony over time."""

import functools

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Complex, Float

from ._batching import map_rows, written
from ._fourier import quadrature
from ._inputs import Signals, as_signals
from ._numerics import gram, safe_divide, safe_rsqrt, safe_sqrt


def analytic_signal(x: Signals) -> Complex[Array, "*batch channel time"]:
    """``x + i H(x)``, with ``H`` the Hilbert transform over time, as `scipy.signal.hilbert`.

    Args:
      x: ``(..., channel, time)``, real.

    >>> tone = jnp.cos(2 * jnp.pi * jnp.arange(64) / 8)[None]
    >>> bool(jnp.allclose(jnp.abs(analytic_signal(tone)), 1, atol=1e-5))
    True
    """
    return _analytic(as_signals(x, min_samples=2, needed_for="the Hilbert transform"))


def plv(x: Signals) -> Float[Array, "*batch channel channel"]:
    """Phase locking value, ``|mean_t exp(i (phi_a - phi_b))|`` (Lachaux et al., 1999).

    Phases are those of `analytic_signal`. Nothing is filtered and no mean is removed. A channel
    of zeros has no phase and gives 0.

    Args:
      x: ``(..., channel, time)``, real.

    Returns:
      ``[..., channel, channel]``, symmetric.

    >>> t = 2 * jnp.pi * jnp.arange(64) / 8
    >>> round(float(plv(jnp.stack([jnp.cos(t), jnp.sin(t)]))[0, 1]), 4)
    1.0
    """
    return _plv(as_signals(x, min_samples=2, needed_for="a phase"))


def pli(x: Signals) -> Float[Array, "*batch channel channel"]:
    """Phase lag index, ``|mean_t sign Im(z_a conj z_b)|`` (Stam, Nolte and Daffertshofer, 2007).

    ``z`` is the `analytic_signal`, and shapes are as in `plv`. Coupling at zero lag gives 0. The
    result is piecewise constant, so its gradient is zero.

    >>> t = 2 * jnp.pi * jnp.arange(64) / 8
    >>> pli(jnp.stack([jnp.cos(t), jnp.sin(t)])).tolist()
    [[0.0, 1.0], [1.0, 0.0]]
    """
    return _lag_index(as_signals(x, min_samples=2, needed_for="a phase"), False)


def wpli(x: Signals) -> Float[Array, "*batch channel channel"]:
    """Weighted PLI, ``|mean_t m| / mean_t |m|`` with ``m = Im(z_a conj z_b)`` (Vinck et al., 2011).

    It is not debiased. ``z`` is the `analytic_signal`, and shapes are as in `plv`.

    >>> t = 2 * jnp.pi * jnp.arange(64) / 8
    >>> round(float(wpli(jnp.stack([jnp.cos(t), jnp.cos(t - 0.3)]))[0, 1]), 4)
    1.0
    """
    return _lag_index(as_signals(x, min_samples=2, needed_for="a phase"), True)


@jax.jit
def _analytic(x: Array) -> Array:
    return map_rows(lambda x: lax.complex(x, quadrature(x)), x, core=1, cost=4 * x.shape[-1])


@jax.jit
def _plv(x: Array) -> Array:
    channels, samples = x.shape[-2:]

    def rows(real: Array) -> Array:
        imag = quadrature(real)
        unit = written(safe_rsqrt(real**2 + imag**2))

        def selected() -> Array:  # a CPU does not vectorise a concatenation
            first = np.array([True, False])[None, :, None, None]
            phasors = written(jnp.where(first, real[:, None], imag[:, None]) * unit[:, None])
            return phasors.reshape(len(real), 2 * channels, samples)

        def joined() -> Array:
            return jnp.concatenate([real * unit, imag * unit], 1)

        sums = gram(lax.platform_dependent(cpu=selected, default=joined)) / samples
        r, i = slice(channels), slice(channels, None)
        locking = safe_sqrt(
            (sums[:, r, r] + sums[:, i, i]) ** 2 + (sums[:, i, r] - sums[:, r, i]) ** 2
        )
        return jnp.minimum(locking, 1)

    return map_rows(rows, x, core=2, cost=2 * channels * samples)


@functools.partial(jax.jit, static_argnums=1)
def _lag_index(x: Array, weighted: bool) -> Array:
    channels, samples = x.shape[-2:]
    rounding = 4 * float(jnp.finfo(x.dtype).eps)

    def rows(real: Array) -> Array:
        imag = quadrature(real)
        ahead, behind = imag[:, :, None] * real[:, None], real[:, :, None] * imag[:, None]
        lag = ahead - behind
        # A fused multiply-add leaves rounding error with a sign where the lag is exactly zero.
        lag = jnp.where(jnp.abs(lag) <= rounding * jnp.abs(ahead), 0, lag)
        if weighted:
            return safe_divide(jnp.abs(lag.sum(-1)), jnp.abs(lag).sum(-1))
        return jnp.abs(jnp.sign(lag).mean(-1))

    return map_rows(rows, x, core=2, cost=channels**2 * samples)
