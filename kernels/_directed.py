"""Directed spectral connectivity of an MVAR model. Results are `[..., sink, source, freq]`."""

import functools
from collections.abc import Callable, Sequence
from typing import TypeAlias

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float

from ._batching import map_rows, materialised
from ._devices import kernel
from ._elimination import inverse_power
from ._inputs import (
    Coefficients,
    Matrices,
    as_coefficients,
    as_float,
    as_noise_covariance,
    check_rate,
    is_traced,
)
from ._linalg import inverse, whitener
from ._numerics import accurate_sum, einsum, matmul, safe_divide, safe_rsqrt, safe_sqrt
from ._precision import with_own_rules

Frequencies: TypeAlias = Array | np.ndarray | Sequence[float]
Connectivity: TypeAlias = Float[Array, "*batch channel channel freq"]

_FEW_LAGS = 12
_TUNED_CHANNELS = range(4, 97)  # where `inverse_power` gains


def pdc(coefs: Coefficients, freqs: Frequencies, *, fs: float | Array) -> Connectivity:
    """Partial directed coherence (Baccalá and Sameshima, 2001).

    ``|A_ij(f)| / sqrt(sum_k |A_kj(f)|^2)`` with ``A(f) = I - sum_l A_l exp(-2 pi i l f / fs)``.
    It is the magnitude, not its square, and each source's column has unit norm.

    Args:
      coefs: ``[..., lag, sink, source]``, as from `yule_walker`.
      freqs: ``[freq]``, in Hz, up to ``fs / 2``.
      fs: the sampling rate in Hz.

    Returns:
      ``[..., sink, source, freq]``.

    >>> first_drives_second = jnp.array([[[0.0, 0.0], [0.75, 0.0]]])
    >>> [round(float(v), 3) for v in pdc(first_drives_second, [10.0], fs=100).ravel()]
    [0.8, 0.0, 0.6, 1.0]
    """
    coefs = as_coefficients(coefs)
    return _over_models(coefs, None, as_cycles(freqs, fs, coefs), measure=_pdc)


def gpdc(
    coefs: Coefficients, noise_cov: Matrices, freqs: Frequencies, *, fs: float | Array
) -> Connectivity:
    """Generalised PDC (Baccalá, Sameshima and Takahashi, 2007), which ignores channel gains.

    ``(|A_ij(f)| / s_i) / sqrt(sum_k |A_kj(f)|^2 / s_k^2)``, with ``s_k^2`` the diagonal of
    ``noise_cov[..., channel, channel]``.

    Args:
      coefs: ``[..., lag, sink, source]``.
      noise_cov: ``[..., channel, channel]``.
      freqs: ``[freq]``, in Hz.
      fs: the sampling rate in Hz.

    Returns:
      ``[..., sink, source, freq]``.

    >>> coefs = jnp.array([[[0.0, 0.0], [7.5, 0.0]]])
    >>> round(float(gpdc(coefs, jnp.diag(jnp.array([1.0, 100.0])), [10.0], fs=100)[1, 0, 0]), 3)
    0.6
    """
    coefs = as_coefficients(coefs)
    noise_cov = as_noise_covariance(noise_cov, coefs)
    return _over_models(coefs, noise_cov, as_cycles(freqs, fs, coefs), measure=_gpdc)


def dtf(coefs: Coefficients, freqs: Frequencies, *, fs: float | Array) -> Connectivity:
    """Directed transfer function (Kamiński and Blinowska, 1991), which counts indirect paths.

    ``|H_ij(f)| / sqrt(sum_k |H_ik(f)|^2)`` with ``H = A^-1``: the magnitude, with each sink's row
    of unit norm.

    Args:
      coefs: ``[..., lag, sink, source]``.
      freqs: ``[freq]``, in Hz.
      fs: the sampling rate in Hz.

    Returns:
      ``[..., sink, source, freq]``.

    >>> chain = jnp.array([[[0.0, 0, 0], [1, 0, 0], [0, 1, 0]]])
    >>> round(float(dtf(chain, [10.0], fs=100)[2, 0, 0]) ** 2, 3)
    0.333
    """
    coefs = as_coefficients(coefs)
    return _over_models(coefs, None, as_cycles(freqs, fs, coefs), measure=_dtf)


def ddtf(
    coefs: Coefficients, noise_cov: Matrices, freqs: Frequencies, *, fs: float | Array
) -> Connectivity:
    """Direct DTF (Korzeniewska et al., 2003): full-frequency DTF times partial coherence.

    ``|H_ij(f)| / sqrt(sum_f sum_k |H_ik(f)|^2) * |G_ij(f)| / sqrt(G_ii(f) G_jj(f))`` with
    ``G = A^H noise_cov^-1 A``. It is a magnitude, and the sum runs over `freqs`, so its scale
    depends on them.

    Args:
      coefs: ``[..., lag, sink, source]``.
      noise_cov: ``[..., channel, channel]``.
      freqs: ``[freq]``, in Hz.
      fs: the sampling rate in Hz.

    Returns:
      ``[..., sink, source, freq]``.

    >>> chain = jnp.array([[[0.0, 0, 0], [1, 0, 0], [0, 1, 0]]])
    >>> round(float(ddtf(chain, jnp.eye(3), [10.0], fs=100)[2, 0, 0]), 3)
    0.0
    """
    coefs = as_coefficients(coefs)
    noise_cov = as_noise_covariance(noise_cov, coefs)
    return _over_models(coefs, noise_cov, as_cycles(freqs, fs, coefs), measure=_ddtf)


def as_cycles(freqs: Frequencies, fs: float | Array, like: Array) -> Array:
    """The frequencies in cycles per sample."""
    check_rate(fs)
    values = as_float(freqs, "freqs").astype(like.dtype)
    if values.ndim != 1 or values.size == 0:
        raise ValueError(f"freqs must have shape (freq,), but has shape {values.shape}")
    if not any(is_traced(leaf) for leaf in jax.tree.leaves((freqs, fs))):
        known = np.asarray(freqs)
        if not np.all((known >= 0) & (known <= float(fs) / 2 * (1 + 1e-6))):
            raise ValueError(
                f"freqs run from {known.min():g} to {known.max():g} Hz, but must lie between 0 "
                f"and the Nyquist frequency, {float(fs) / 2:g} Hz"
            )
    return values / jnp.asarray(fs, like.dtype)


@kernel(core=3, batched=2)
def _over_models(
    coefs: Array, noise_cov: Array | None, cycles: Array, measure: Callable[..., Array]
) -> Array:
    channels = coefs.shape[-1]

    def rows(coefs: Array, *noise_cov: Array) -> Array:
        return measure(*prediction_filter(coefs, cycles), *noise_cov)

    models = jax.tree.leaves((coefs, noise_cov))
    return map_rows(rows, *models, core=3, cost=2 * channels**2 * len(cycles))


def prediction_filter(coefs: Array, cycles: Array) -> tuple[Array, Array]:
    """The real and imaginary parts of ``A(f)``, `[batch, sink, source, freq]`."""
    eye = jnp.broadcast_to(jnp.eye(coefs.shape[-1], dtype=coefs.dtype), coefs[:, :1].shape)
    return response(jnp.concatenate([eye, -coefs], 1), cycles)


def response(taps: Array, cycles: Array) -> tuple[Array, Array]:
    """Of the filters `taps[batch, lag, i, j]`."""
    angles = 2 * jnp.pi * jnp.outer(jnp.arange(1, taps.shape[1], dtype=taps.dtype), cycles)
    # The taps nearly cancel at low frequencies, so the real part is the gain at 0 Hz plus a change.
    cos, sin = -2 * jnp.sin(angles / 2) ** 2, -jnp.sin(angles)
    real, imag = (_over_lags(taps[:, 1:], basis) for basis in (cos, sin))
    return real + materialised(accurate_sum(taps, 1))[..., None], imag


def _over_lags(taps: Array, basis: Array) -> Array:
    """So short a product is quicker as a fused sum, and CUDA's compiler may not tile it at all."""

    def summed(taps: Array, basis: Array) -> Array:
        by_lag = materialised(taps.swapaxes(0, 1))[..., None]
        rows = materialised(basis)[:, None, None, None]
        return functools.reduce(jnp.add, (by_lag[lag] * row for lag, row in enumerate(rows)))

    def product(taps: Array, basis: Array) -> Array:
        return einsum("blij,lf->bijf", taps, basis)

    if not len(basis):
        return product(taps, basis)
    on_a_cpu = summed if len(basis) <= _FEW_LAGS and basis.shape[1] >= 8 else product
    return lax.platform_dependent(taps, basis, cpu=on_a_cpu, cuda=summed, default=product)


def _share(power: Array, axis: int | tuple[int, ...]) -> Array:
    power = materialised(power)
    return safe_sqrt(power) * materialised(safe_rsqrt(power.sum(axis, keepdims=True)))


def _pdc(real: Array, imag: Array) -> Array:
    return _share(real**2 + imag**2, 1)


def _gpdc(real: Array, imag: Array, noise_cov: Array) -> Array:
    variance = jnp.diagonal(noise_cov, axis1=-2, axis2=-1)
    weight = safe_divide(variance.mean(-1, keepdims=True), variance)
    return _share((real**2 + imag**2) * weight[:, :, None, None], 1)


def _transfer_power(real: Array, imag: Array) -> Array:
    def plainly(real: Array, imag: Array) -> Array:
        transfer = jnp.moveaxis(inverse(jnp.moveaxis(lax.complex(real, imag), -1, 1)), 1, -1)
        return transfer.real**2 + transfer.imag**2

    if real.dtype == jnp.float64 or real.shape[1] not in _TUNED_CHANNELS:
        return plainly(real, imag)
    tuned = with_own_rules(inverse_power, plainly, core=3)
    return lax.platform_dependent(real, imag, cpu=tuned, default=plainly)


def _dtf(real: Array, imag: Array) -> Array:
    return _share(_transfer_power(real, imag), 2)


def _ddtf(real: Array, imag: Array, noise_cov: Array) -> Array:
    gain = safe_rsqrt(jnp.diagonal(noise_cov, axis1=-2, axis2=-1))
    correlation = noise_cov * gain[:, :, None] * gain[:, None, :]
    white = whitener(correlation, float(jnp.finfo(real.dtype).eps))[0] * gain[:, None, :]
    filters = lax.complex(*(einsum("bik,bkjf->bfij", white, part) for part in (real, imag)))
    power = jnp.sum(filters.real**2 + filters.imag**2, -2, keepdims=True)
    filters *= safe_rsqrt(power).astype(filters.dtype)
    partial = jnp.moveaxis(matmul(filters.conj().mT, filters), 1, -1)
    return _share(_transfer_power(real, imag), (2, 3)) * safe_sqrt(
        partial.real**2 + partial.imag**2
    )
