"""Welch spectra, and what follows from them: coherence, band power and asymmetry."""

import functools
from collections.abc import Sequence

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float, Real

from ._batching import map_rows, materialised
from ._devices import kernel
from ._fourier import by_length, fourier_matrix, windowed_spectrum
from ._inputs import (
    Bands,
    Signals,
    as_bands,
    as_count,
    as_float,
    as_signals,
    bins_in_band,
    check_rate,
    is_traced,
)
from ._numerics import centred, einsum, matmul, safe_divide, safe_rsqrt

_SHORTEST = 256  # samples in a default segment, which is SciPy's
_UNROLLED_SEGMENTS = 12  # up to here one fused loop beats a matmul per frequency


def welch(
    x: Signals, *, fs: float | Array, nperseg: int | None = None
) -> tuple[Float[Array, " freq"], Float[Array, "*batch channel freq"]]:
    """Welch's power spectral density, ``mean_s |FFT(w x_s)|^2 / (fs sum w^2)``, one-sided.

    As `scipy.signal.welch`: a periodic Hann window ``w``, half overlap, and each
    segment's mean removed. Unlike SciPy, a signal shorter than `nperseg` is an error.

    Args:
      x: ``(..., channel, time)``.
      fs: the sampling rate in Hz.
      nperseg: the samples in a segment. By default those of a second, and at least 256; if `fs` is
        traced, 256.

    Returns:
      ``freqs`` in Hz and ``psd[..., channel, freq]``, in the signal's unit squared per Hz.

    >>> tone = jnp.sin(2 * jnp.pi * 10 * jnp.arange(400) / 100)[None]
    >>> freqs, psd = welch(tone, fs=100, nperseg=100)
    >>> float(freqs[psd[0].argmax()]), round(float(psd.sum()), 3)
    (10.0, 0.5)
    """
    x, nperseg = with_segments(x, fs, nperseg)
    return _frequencies(x, fs, nperseg), _welch(x, fs, nperseg=nperseg)


def coherence(
    x: Signals, *, fs: float | Array, nperseg: int | None = None
) -> tuple[Float[Array, " freq"], Float[Array, "*batch channel channel freq"]]:
    """Magnitude-squared coherence of all pairs, ``|P_ab|^2 / (P_aa P_bb)``.

    Spectra are those of `welch`, so this equals `scipy.signal.coherence`, except that a flat
    channel gives 0 and not NaN. A single segment gives 1 everywhere, so the default needs two.

    Args:
      x: ``(..., channel, time)``.
      fs: the sampling rate in Hz.
      nperseg: the samples in a segment. By default those of a second, and at least 256; if `fs` is
        traced, 256.

    Returns:
      ``freqs`` in Hz and ``c[..., channel, channel, freq]``.

    >>> noise = np.random.default_rng(0).standard_normal(512)
    >>> _, c = coherence(jnp.stack([noise, -3 * noise]), fs=128, nperseg=64)
    >>> round(float(c[0, 1].min()), 4)
    1.0
    """
    x, nperseg = with_segments(x, fs, nperseg, fewest=2)
    return _frequencies(x, fs, nperseg), _coherence(x, nperseg=nperseg)


def band_power(
    x: Signals,
    bands: Bands,
    *,
    fs: float,
    nperseg: int | None = None,
    relative_to: Sequence[float] | None = None,
) -> Float[Array, "*batch band channel"]:
    """The integral of the `welch` spectrum over each band, by Simpson's rule.

    Both edges of a band are included, and the rule is that of `scipy.integrate.simpson`.

    Args:
      x: ``(..., channel, time)``.
      bands: ``(low, high)`` pairs in Hz, each holding at least two frequency bins.
      fs: the sampling rate in Hz.
      nperseg: the length of Welch's segments. By default a second, and at least 256 samples.
      relative_to: a band whose power divides the result; absolute power by default.

    Returns:
      ``[..., band, channel]``.

    >>> tone = jnp.sin(2 * jnp.pi * 10 * jnp.arange(400) / 100)[None]
    >>> power = band_power(tone, ((4, 8), (8, 14)), fs=100, nperseg=100, relative_to=(2, 30))
    >>> [round(float(v), 3) for v in power[:, 0]]
    [0.0, 1.0]
    """
    x, nperseg = with_segments(x, fs, nperseg)
    edges = as_bands(bands, fs) + (() if relative_to is None else as_bands([relative_to], fs))
    freqs = np.fft.rfftfreq(nperseg, 1 / fs)
    weights = np.zeros((len(edges), len(freqs)))
    for row, band in zip(weights, edges, strict=True):
        inside = bins_in_band(freqs, band, at_least=2, closed=True)
        row[inside] = _simpson_weights(int(inside.sum())) * fs / nperseg
    relative = relative_to is not None
    return _band_power(x, jnp.asarray(weights, x.dtype), fs, nperseg=nperseg, relative=relative)


def asymmetry_matrix(
    power: Real[Array | np.ndarray, "*batch channel"],
) -> Float[Array, "*batch channel channel"]:
    """``(p_a - p_b) / (p_a + p_b)`` for all pairs (Kang et al., 2020, equation 3).

    Args:
      power: ``[..., channel]``, non-negative, as from `band_power`.

    Returns:
      ``[..., a, b]``, antisymmetric and within ±1; 0 where both powers are 0.

    >>> asymmetry_matrix(jnp.array([3.0, 1.0])).tolist()
    [[0.0, 0.5], [-0.5, 0.0]]
    """
    p = as_float(power, "power")
    if p.ndim == 0:
        raise ValueError("power must have shape (..., channel), but is a scalar")
    return _asymmetry(p)


@kernel(core=1)
def _asymmetry(power: Array) -> Array:
    a, b = power[..., :, None], power[..., None, :]
    return safe_divide(a - b, a + b)


def with_segments(
    x: Signals, fs: float | Array, nperseg: int | None, fewest: int = 1
) -> tuple[Array, int]:
    """The signals and the segment's length. The default must fit `fewest` times, overlapping."""
    check_rate(fs)
    if nperseg is None:  # bins of 1 Hz or less, which EEG's bands and peaks need
        nperseg = _SHORTEST if is_traced(fs) else max(round(float(fs)), _SHORTEST)
        needed = nperseg + (fewest - 1) * (nperseg - nperseg // 2)
        purpose = f"the default nperseg={nperseg} (a smaller one is coarser)"
    else:
        needed = nperseg = as_count(nperseg, "nperseg", 2)
        purpose = f"nperseg={nperseg}"
    return as_signals(x, min_samples=needed, needed_for=purpose), nperseg


def _frequencies(x: Array, fs: float | Array, nperseg: int) -> Array:
    return jnp.arange(nperseg // 2 + 1, dtype=x.dtype) * (jnp.asarray(fs, x.dtype) / nperseg)


def _simpson_weights(points: int) -> np.ndarray:
    if points == 2:
        return np.array([0.5, 0.5])
    weights = np.zeros(points)
    for start in range(0, points - 2, 2):
        weights[start : start + 3] += np.array([1, 4, 1]) / 3
    if points % 2 == 0:  # the last interval, under the parabola through the last three points
        weights[-3:] += np.array([-1, 8, 5]) / 12
    return weights


def _hann(length: int) -> np.ndarray:
    return 0.5 - 0.5 * np.cos(2 * np.pi * np.arange(length) / length)


def _segment_count(x: Array, nperseg: int) -> int:
    return (x.shape[-1] - nperseg) // (nperseg - nperseg // 2) + 1


def _segment_spectra(x: Array, nperseg: int) -> tuple[Array, Array]:
    """Real and imaginary parts, `[row, segment, freq]`, for `x[row, time]`."""
    hop, count = nperseg - nperseg // 2, _segment_count(x, nperseg)

    def gathered(x: Array) -> Array:
        blocks = jnp.pad(x, ((0, 0), (0, nperseg % 2)))[:, : (count + 1) * hop]
        blocks = blocks.reshape(len(x), count + 1, hop)
        pairs = materialised(blocks[:, np.arange(count)[:, None] + np.arange(2)])
        return pairs.reshape(len(x), count, -1)[..., :nperseg]

    def sliced(x: Array) -> Array:
        return jnp.stack([x[:, s * hop : s * hop + nperseg] for s in range(count)], 1)

    few = count <= _UNROLLED_SEGMENTS
    segments = lax.platform_dependent(x, tpu=sliced, default=gathered) if few else gathered(x)
    return windowed_spectrum(centred(segments), _hann(nperseg), range(nperseg // 2 + 1))


def _total(power: Array) -> Array:
    """The sum over segments of `[row, segment, freq]`."""
    if power.shape[1] > _UNROLLED_SEGMENTS:
        return power.sum(1)
    return functools.reduce(jnp.add, jnp.unstack(power, axis=1))


def density(x: Array, fs: float | Array, nperseg: int) -> Array:
    count, bins = _segment_count(x, nperseg), np.arange(nperseg // 2 + 1)

    def together(x: Array) -> Array:
        real, imag = _segment_spectra(x, nperseg)
        return _total(real**2 + imag**2)

    def each(x: Array) -> Array:
        """One product for each segment, whose matrix also removes the mean."""
        waves = fourier_matrix(_hann(nperseg), range(len(bins)))
        waves -= waves.mean(0)
        # The sines at 0 Hz are zero, so the last bin's cosines take their place.
        sines = waves.imag if nperseg % 2 else np.c_[waves.real[:, -1], waves.imag[:, 1:-1]]
        matrix = np.c_[waves.real[:, : sines.shape[1]], sines].astype(x.dtype)
        starts = np.arange(count) * (nperseg - nperseg // 2)
        spectra = (matmul(x[:, s : s + nperseg] - x[:, s, None], matrix) for s in starts)
        first, second = jnp.split(functools.reduce(jnp.add, (s**2 for s in spectra)), 2, 1)
        power = first + second * (bins[None, : first.shape[1]] > 0).astype(x.dtype)
        return power if nperseg % 2 else jnp.concatenate([power, second[:, :1]], 1)

    many = count > _UNROLLED_SEGMENTS
    total = together(x) if many else by_length(nperseg, x, fft=together, product=each)
    sides = np.where((bins > 0) & (2 * bins < nperseg), 2, 1) / np.sum(_hann(nperseg) ** 2)
    return total / count * (sides.astype(x.dtype) / jnp.asarray(fs, x.dtype))[None]


@kernel(core=2)
def _welch(x: Array, fs: float | Array, nperseg: int) -> Array:
    return map_rows(lambda x: density(x, fs, nperseg), x, core=1, cost=2 * x.shape[-1])


@kernel(core=2)
def _band_power(x: Array, weights: Array, fs: float | Array, nperseg: int, relative: bool) -> Array:
    def rows(x: Array) -> Array:
        return matmul(density(x, fs, nperseg), weights.T)

    power = map_rows(rows, x, core=1, cost=2 * x.shape[-1]).mT
    return safe_divide(power[..., :-1, :], power[..., -1:, :]) if relative else power


@kernel(core=2)
def _coherence(x: Array, nperseg: int) -> Array:
    channels, samples = x.shape[-2:]

    def rows(x: Array) -> Array:
        real, imag = _segment_spectra(x.reshape(-1, samples), nperseg)
        unit = materialised(safe_rsqrt(_total(real**2 + imag**2)))[:, None]
        real, imag = (
            materialised(p * unit).reshape(len(x), channels, *p.shape[1:]) for p in (real, imag)
        )
        return (_cross(real, real) + _cross(imag, imag)) ** 2 + (
            _cross(imag, real) - _cross(real, imag)
        ) ** 2

    return map_rows(rows, x, core=2, cost=channels * max(channels * nperseg // 2, 2 * samples))


def _cross(a: Array, b: Array) -> Array:
    """Sums products of all channel pairs over segments, for `[row, channel, segment, freq]`."""
    if a.shape[2] > _UNROLLED_SEGMENTS:
        return einsum("bisf,bjsf->bijf", a, b)
    products = (a[:, :, None, s] * b[:, None, :, s] for s in range(a.shape[2]))
    return functools.reduce(jnp.add, products)
