"""Band-limited covariance matrices, and their logarithm."""

import functools

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float

from ._batching import map_rows
from ._fourier import windowed_spectrum
from ._inputs import Bands, Matrices, Signals, as_bands, as_signals, as_square, bins_in_band
from ._linalg import eigh
from ._numerics import centred, gram, matmul


def band_covariance(
    x: Signals, bands: Bands, *, fs: float, shrinkage: float = 0.0, taper: bool = False
) -> Float[Array, "*batch band channel channel"]:
    """The covariance ``y y^T / T`` of the signal ``y`` left by an ideal filter for each band.

    The mean is removed, and a band keeps the FFT bins with ``low <= f < high``.

    Args:
      x: ``(..., channel, time)``.
      bands: ``(low, high)`` pairs in Hz.
      fs: the sampling rate in Hz.
      shrinkage: the weight ``s`` in ``(1 - s) C + s mean(diag C) I``. Use some before `logm`: a
        narrow band of a short window has fewer degrees of freedom than channels.
      taper: applies a Hann window of unit power first, which keeps out other bands' leakage.

    Returns:
      ``[..., band, channel, channel]``.

    >>> tone = jnp.sin(2 * jnp.pi * 10 * jnp.arange(200) / 100)
    >>> c = band_covariance(jnp.stack([tone, -2 * tone]), ((8, 13),), fs=100)
    >>> [round(float(v), 3) for v in c.ravel()]
    [0.5, -1.0, -1.0, 2.0]
    """
    edges = as_bands(bands, fs)
    x = as_signals(x, min_samples=2, needed_for="a covariance")
    if not 0 <= shrinkage <= 1:
        raise ValueError(f"shrinkage must lie between 0 and 1, not {shrinkage!r}")
    freqs = np.fft.rfftfreq(x.shape[-1], 1 / fs)
    members = [np.flatnonzero(bins_in_band(freqs, b, at_least=1, closed=False)) for b in edges]
    spans = tuple((int(bins[0]), int(bins[-1]) + 1) for bins in members)
    return _band_covariance(x, spans, float(shrinkage), bool(taper))


def logm(matrices: Matrices) -> Float[Array, "*batch channel channel"]:
    """The logarithm ``V log(L) V^T`` of symmetric positive definite matrices ``V L V^T``.

    Eigenvalues below the dtype's resolution of the largest are raised to it, so a singular matrix
    stays finite. The gradient is finite at repeated eigenvalues too.

    Args:
      matrices: ``[..., channel, channel]``.

    >>> [round(float(v), 4) for v in logm(jnp.diag(jnp.exp(jnp.array([1.0, 2.0])))).ravel()]
    [1.0, 0.0, 0.0, 2.0]
    """
    return _logm_all(as_square(matrices, "matrices", ("channel", "channel")))


@functools.partial(jax.jit, static_argnums=(1, 2, 3))
def _band_covariance(
    x: Array, spans: tuple[tuple[int, int], ...], shrinkage: float, taper: bool
) -> Array:
    channels, samples = x.shape[-2:]
    window = np.hanning(samples + 1)[:-1] if taper else np.ones(samples)
    window *= np.sqrt(2 / (samples * np.sum(window**2)))

    def rows(x: Array) -> Array:
        low, high = min(span[0] for span in spans), max(span[1] for span in spans)
        spectrum = windowed_spectrum(centred(x), window, range(low, high))
        parts = [[p[..., start - low : stop - low] for p in spectrum] for start, stop in spans]
        cov = jnp.stack([gram(jnp.concatenate(pair, -1)) for pair in parts], 1)
        level = jnp.trace(cov, axis1=-2, axis2=-1)[..., None, None] / channels
        return (1 - shrinkage) * cov + shrinkage * level * jnp.eye(channels, dtype=x.dtype)[
            None, None
        ]

    return map_rows(rows, x, core=2, cost=2 * channels * samples)


@jax.jit
def _logm_all(matrices: Array) -> Array:
    return map_rows(_logm, matrices, core=2, cost=4 * matrices.shape[-1] ** 2)


def _spectrum(matrices: Array) -> tuple[Array, Array]:
    values, vectors = eigh(matrices)
    limits = jnp.finfo(matrices.dtype)
    return jnp.maximum(
        values, jnp.maximum(values[..., -1:] * limits.eps, limits.tiny**0.75)
    ), vectors


@jax.custom_jvp
def _logm(matrices: Array) -> Array:
    values, vectors = _spectrum(matrices)
    return matmul(vectors * jnp.log(values)[..., None, :], vectors.mT)


@_logm.defjvp
def _(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
    # Daleckii and Krein's formula, with divided differences that are exact at equal eigenvalues.
    values, vectors = _spectrum(primals[0])
    a, b = values[..., :, None], values[..., None, :]
    small = jnp.minimum(a, b)
    gap = jnp.abs(a - b) / small
    slopes = jnp.where(gap == 0, 1, lax.log1p(gap) / jnp.where(gap == 0, 1, gap)) / small
    rotated = matmul(matmul(vectors.mT, (tangents[0] + tangents[0].mT) / 2), vectors)
    return _logm(primals[0]), matmul(matmul(vectors, slopes * rotated), vectors.mT)
