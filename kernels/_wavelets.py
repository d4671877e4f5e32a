"""Morlet wavelets, and connectivity over time within their bands."""

from collections.abc import Sequence
from typing import TypeAlias

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Complex, Float

from ._batching import map_rows, materialised
from ._connectivity import METHODS
from ._devices import kernel
from ._fourier import smooth_length
from ._inputs import (
    Bands,
    Signals,
    as_bands,
    as_count,
    as_signals,
    bins_in_band,
    check_choice,
    check_rate,
)
from ._numerics import einsum, gram, power_of_two_above, safe_rsqrt
from ._phase import of_lags

Numbers: TypeAlias = Array | np.ndarray | Sequence[float]

_REACH = 5  # standard deviations of the Gaussian on each side, as in MNE
OVER_TIME = ("coh", "imcoh", "plv", "ciplv", "pli", "dpli", "wpli")
_OF_LAGS = {
    "sign": lambda lag: jnp.sign(lag).sum(-1),
    "size": lambda lag: jnp.abs(lag).sum(-1),
    "imag": lambda lag: lag.sum(-1),
}


def morlet(
    x: Signals, freqs: Numbers, *, fs: float, n_cycles: float | Numbers = 7.0, decim: int = 1
) -> Complex[Array, "*batch channel freq samples"]:
    """The convolution with a Morlet wavelet at each frequency, as MNE's ``tfr_array_morlet``.

    The wavelet is ``(exp(2 pi i f t) - c) exp(-t^2 / (2 s^2))`` with ``s = n_cycles / (2 pi f)``.
    ``c`` makes its mean zero, it is cut at ``5 s``, and its squared norm is 2. The signal is zero
    outside its ends.

    Args:
      x: ``(..., channel, time)``, real, and at least as long as the longest wavelet.
      freqs: ``[freq]``, in Hz, static.
      fs: the sampling rate in Hz.
      n_cycles: one number, or one for each frequency. More resolve frequency better, and time less.
      decim: keeps only every so many samples of the result.

    Returns:
      Complex ``[..., channel, freq, time]``. Its squared size is the power.

    >>> tone = jnp.cos(2 * jnp.pi * 20 * jnp.arange(200) / 100)[None]
    >>> int(jnp.abs(morlet(tone, [10, 20, 30], fs=100))[0, :, 100].argmax())
    1
    """
    x, waves = _prepared(x, freqs, fs, n_cycles)
    return _morlet(x, waves, decim=as_count(decim, "decim"))


def spectral_connectivity_time(
    x: Signals,
    freqs: Numbers,
    *,
    fs: float,
    method: str = "plv",
    n_cycles: float | Numbers = 7.0,
    bands: Bands | None = None,
    padding: float = 0.0,
) -> Float[Array, "*batch band channel channel"]:
    """Connectivity within each window, as mne-connectivity's function of this name.

    The cross-spectrum ``S = z_a conj z_b`` is that of the `morlet` wavelets. The methods are those
    of `spectral_connectivity`, with the mean taken over time instead of over trials.

    Args:
      x: ``(..., channel, time)``.
      freqs: ``[freq]``, in Hz, static.
      fs: the sampling rate in Hz.
      method: "coh", "imcoh", "plv", "ciplv", "pli", "dpli" or "wpli".
      n_cycles: of the wavelets.
      bands: ``(low, high)`` pairs in Hz, over whose `freqs` the result is averaged.
      padding: seconds at each end that are left out, since the wavelets reach past the signal.

    Returns:
      ``[..., band, a, b]``, or without `bands` a matrix for each frequency.

    >>> e = np.random.default_rng(0).standard_normal(401)
    >>> lagging = np.stack([e[1:], e[:-1]])
    >>> found = spectral_connectivity_time(lagging, [10, 12], fs=100, bands=((8, 13),))
    >>> round(float(found[0, 1, 0]), 1)
    1.0
    """
    check_choice(method, "method", OVER_TIME)
    x, waves = _prepared(x, freqs, fs, n_cycles)
    hz, margin = np.asarray(freqs, float), int(padding * fs)
    if not 0 <= 2 * margin < x.shape[-1] - 1:
        raise ValueError(f"padding must be from 0 to under half of the signal, not {padding} s")
    means = np.eye(len(hz))
    if bands is not None:
        inside = [bins_in_band(hz, band, at_least=1, closed=True) for band in as_bands(bands, fs)]
        means = np.array(inside) / np.sum(inside, 1, keepdims=True)
    return _over_time(x, waves, jnp.asarray(means, x.dtype), method=method, margin=margin)


def _prepared(
    x: Signals, freqs: Numbers, fs: float, n_cycles: float | Numbers
) -> tuple[Array, Array]:
    """The signal, and the wavelets as `[freq, time]`."""
    try:
        check_rate(fs := float(fs))
        hz, cycles = np.asarray(freqs, float), np.asarray(n_cycles, float)
    except TypeError:
        raise ValueError("fs, freqs and n_cycles must be numbers, and static under jit") from None
    if hz.ndim != 1 or not hz.size or not np.all((hz > 0) & (hz <= fs / 2)):
        raise ValueError(f"freqs must be a list, from above 0 to the Nyquist frequency, {fs / 2:g}")
    if cycles.shape not in ((), (1,), hz.shape) or not np.all(cycles > 0):
        raise ValueError("n_cycles must be positive: one number, or one for each frequency")
    sigma = (cycles / (2 * np.pi * hz))[:, None]
    reach = np.ceil(_REACH * sigma / (1 / fs)).astype(int) - 1
    needed_for = f"the wavelet at {hz[reach.argmax()]:g} Hz, unless n_cycles is lowered,"
    x = as_signals(x, min_samples=int(2 * reach.max() + 1), needed_for=needed_for)
    steps = np.arange(-reach.max(), reach.max() + 1)[None]
    waves = np.exp(2j * np.pi * hz[:, None] * steps / fs) - np.exp(-0.5 * cycles[..., None] ** 2)
    waves *= np.exp(-((steps / fs / sigma) ** 2) / 2) * (np.abs(steps) <= reach)
    waves *= np.sqrt(2) / np.linalg.norm(waves, axis=1, keepdims=True)
    return x, jnp.asarray(waves, jnp.complex128 if x.dtype == jnp.float64 else jnp.complex64)


def _spectra(waves: Array, samples: int) -> Array:
    """Of the wavelets, centred on sample 0 of a circle so long that no end reaches the other."""
    reach = waves.shape[1] // 2
    size = smooth_length(samples + reach)
    return jnp.fft.fft(jnp.roll(jnp.pad(waves, ((0, 0), (0, size - waves.shape[1]))), -reach, 1))


@kernel(core=2)
def _morlet(x: Array, waves: Array, decim: int) -> Array:
    spectra = _spectra(waves, samples := x.shape[-1])

    def rows(x: Array) -> Array:
        whole = jnp.fft.fft(x, spectra.shape[1])
        return jnp.fft.ifft(whole[:, None] * spectra[None])[..., :samples:decim]

    return map_rows(rows, x, core=1, cost=4 * spectra.size)


@kernel(core=2)
def _over_time(x: Array, waves: Array, means: Array, method: str, margin: int) -> Array:
    channels, samples = x.shape[-2:]
    spectra, (needed, value) = _spectra(waves, samples), METHODS[method]

    def rows(x: Array) -> Array:
        whole = jnp.fft.fft(x / power_of_two_above(x), spectra.shape[1])

        def at_a_frequency(spectrum: Array) -> Array:
            z = jnp.fft.ifft(whole * spectrum[None, None])[..., margin : samples - margin]
            sums = _sums(materialised(z.real), materialised(z.imag), needed)
            return value(z.shape[-1], *(total[..., None] for total in sums))[..., 0]

        each = lax.map(jax.checkpoint(at_a_frequency, prevent_cse=False), spectra)
        return einsum("fbij,kf->bkij", each, means)

    by_pairs = "sign" in needed or "size" in needed
    cost = channels * spectra.shape[1] * (channels if by_pairs else 4)
    return map_rows(rows, x, core=2, cost=cost)


def _sums(real: Array, imag: Array, names: tuple[str, ...]) -> list[Array]:
    """Over time, of those parts of the cross-spectrum, each as `[batch, a, b]`."""
    if names[-1] in ("sign", "size"):
        return [of_lags(_OF_LAGS[name], real, imag) for name in names]
    if "cos" in names:
        unit = materialised(safe_rsqrt(real**2 + imag**2))
        real, imag = materialised(real * unit), materialised(imag * unit)
    ahead = einsum("bit,bjt->bij", imag, real)
    return [gram(real) + gram(imag), ahead - ahead.mT]
