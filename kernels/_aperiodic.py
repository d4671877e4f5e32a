"""A spectrum as a power law, and the alpha peak that stands on it."""

from collections.abc import Sequence
from typing import TypeAlias

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float

from ._batching import map_rows
from ._devices import kernel
from ._inputs import Signals, as_bands, bins_in_band
from ._numerics import matmul, power_of_two_above, safe_divide
from ._spectral import density, with_segments

Pair: TypeAlias = tuple[Float[Array, "*batch channel"], Float[Array, "*batch channel"]]


def aperiodic(
    x: Signals,
    *,
    fs: float,
    nperseg: int | None = None,
    band: Sequence[float] = (2, 30),
    alpha: Sequence[float] = (7, 14),
) -> Pair:
    """The line ``log10 P(f) = offset - exponent log10 f`` through the `welch` spectrum.

    It is fitted by least squares over `band`, without the bins of `alpha`. Its parameters mean what
    FOOOF's do in its fixed mode (Donoghue et al., 2020), but FOOOF models every peak, so a strong
    beta rhythm lowers this exponent and not that one. A flat channel gives zeros.

    Args:
      x: ``(..., channel, time)``.
      fs: the sampling rate in Hz.
      nperseg: the samples in a segment; by default those of a second, and at least 256.
      band: ``(low, high)`` in Hz, of the fit.
      alpha: ``(low, high)`` in Hz, where the peak lies.

    Returns:
      The offset and the exponent, each ``[..., channel]``.

    >>> walk = np.random.default_rng(0).standard_normal((1, 40_000)).cumsum(-1)
    >>> round(aperiodic(walk, fs=256)[1].item())
    2
    """
    return _fitted(x, fs, nperseg, band, alpha)[:2]


def alpha_peak(
    x: Signals,
    *,
    fs: float,
    nperseg: int | None = None,
    band: Sequence[float] = (2, 30),
    alpha: Sequence[float] = (7, 14),
) -> Pair:
    """Where in `alpha` the spectrum stands highest above its `aperiodic` line.

    A parabola through the highest bin and its neighbours places it between bins.

    Args:
      x: ``(..., channel, time)``.
      fs: the sampling rate in Hz.
      nperseg: the samples in a segment; by default those of a second, and at least 256.
      band: ``(low, high)`` in Hz, of the fit.
      alpha: ``(low, high)`` in Hz, where the peak lies.

    Returns:
      The frequency in Hz, and the height above the line in log10 of power, each
      ``[..., channel]``. A height near 0, or a frequency at an edge of `alpha`, means no peak.

    >>> noise = np.random.default_rng(0).standard_normal((1, 4096))
    >>> tone = np.sin(2 * np.pi * 10.3 * np.arange(4096) / 256)
    >>> round(alpha_peak(noise + tone, fs=256)[0].item(), 1)
    10.3
    """
    return _fitted(x, fs, nperseg, band, alpha)[2:]


def _fitted(
    x: Signals, fs: float, nperseg: int | None, band: Sequence[float], alpha: Sequence[float]
) -> tuple[Array, Array, Array, Array]:
    edges, (x, nperseg) = as_bands([band, alpha], fs), with_segments(x, fs, nperseg)
    freqs = np.fft.rfftfreq(nperseg, 1 / fs)
    whole, peak = (bins_in_band(freqs, span, at_least=1, closed=True) for span in edges)
    line, inside = np.flatnonzero(whole & ~peak & (freqs > 0)), np.flatnonzero(peak)
    if len(line) < 2 or inside[0] < 2 or inside[-1] == len(freqs) - 1:
        raise ValueError(
            f"band={band} needs two frequency bins outside alpha={alpha}, and alpha one on either "
            "side; widen the band, or raise nperseg"
        )
    return _over_channels(
        x,
        fs=float(fs),
        nperseg=nperseg,
        line=tuple(line.tolist()),
        peak=(int(inside[0]), int(inside[-1])),
    )


@kernel(core=2)
def _over_channels(
    x: Array, fs: float, nperseg: int, line: tuple[int, ...], peak: tuple[int, int]
) -> tuple[Array, ...]:
    decades = np.log10(np.maximum(np.arange(nperseg // 2 + 1), 1) * fs / nperseg)
    design = np.column_stack([np.ones_like(decades), -decades])
    solve, around = np.linalg.pinv(design[list(line)]).T, np.arange(peak[0] - 1, peak[1] + 2)

    def rows(x: Array) -> tuple[Array, ...]:
        unit = power_of_two_above(x - x[:, :1])
        power = density(x / unit, fs, nperseg)
        levels = jnp.log10(jnp.where(power == 0, 1, power))
        fit = matmul(levels[:, np.array(line)], solve.astype(x.dtype))
        above = levels[:, around] - matmul(fit, design[around].T.astype(x.dtype))
        best = jnp.argmax(above[:, 1:-1], -1)
        chosen = lax.broadcasted_iota(best.dtype, above[:, 1:-1].shape, 1) == best[:, None]
        left, top, right = (
            jnp.where(chosen, above[:, k : k + chosen.shape[1]], 0).sum(-1) for k in range(3)
        )
        is_peak = (top >= left) & (top >= right)
        shift = jnp.where(is_peak, safe_divide(right - left, 2 * (2 * top - left - right)), 0)
        frequency = (peak[0] + best.astype(x.dtype) + shift) * fs / nperseg
        offset, height = fit[:, 0] + 2 * jnp.log10(unit[:, 0]), top + (right - left) * shift / 4
        return offset, fit[:, 1], jnp.where(jnp.isnan(top), top, frequency), height

    return map_rows(rows, x, core=1, cost=4 * x.shape[-1])
