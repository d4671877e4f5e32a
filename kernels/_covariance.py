"""Band-limited covariance matrices."""

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from ._batching import map_rows
from ._devices import kernel
from ._fourier import windowed_spectrum
from ._inputs import Bands, Signals, as_bands, as_signals, bins_in_band
from ._numerics import centred, gram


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
    return _band_covariance(x, spans=spans, shrinkage=float(shrinkage), taper=bool(taper))


@kernel(core=2)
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
