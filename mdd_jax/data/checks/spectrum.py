"""What a recording's spectrum shows of the equipment that made it."""

from collections.abc import Iterator

import numpy as np
from scipy import fft, ndimage, signal

from ..recording import Signal

RESOLUTION = 0.125  # Hz
BANDS = ((2.5, 4.0), (4.0, 8.0), (8.0, 10.5), (10.5, 13.0), (13.0, 20.0), (20.0, 28.0))
_HIGHEST = 128.0
_MOST_SEGMENTS = 120
_CACHED = 2**18  # samples
_EDGE_DB = 6.0
_HARMONIC_DB = 3.0
_CLIFF_DB = 12.0  # within a third of an octave; EEG itself falls by about 3


def median_spectrum(recording: Signal) -> np.ndarray:
    """dB at multiples of `RESOLUTION`: the median over channels and 8 s segments."""
    size = round(recording.fs / RESOLUTION)
    length = min(size, max(s.stop - s.start for s in recording.stretches()))
    hop, stretches = max(length // 2, 1), recording.stretches()
    starts = [at for s in stretches for at in range(s.start, s.stop - length + 1, hop)]
    bins = int(min(_HIGHEST, recording.fs / 2) / RESOLUTION)
    power = np.empty((len(recording.data), bins, len(starts := _at_most(starts))), np.float32)
    for at, z in _spectra(recording, starts, length, size):
        power[..., at] = (z.real[..., :bins] ** 2 + z.imag[..., :bins] ** 2).mT
    density = np.where(np.arange(bins), 2, 1) / (recording.fs * np.sum(_taper(length) ** 2))
    return 10 * np.log10(density * _median(_median(power).T) + 1e-20)


def _at_most(starts: list[int]) -> list[int]:
    return starts[:: -(-len(starts) // _MOST_SEGMENTS)]


def _taper(length: int) -> np.ndarray:
    return signal.get_window("hann", length)


def _spectra(
    recording: Signal, starts: list[int], length: int, size: int
) -> Iterator[tuple[slice, np.ndarray]]:
    """`[channel, segment, frequency]`, in groups that stay in the cache, with each group's place.

    Without its mean, a segment loses nothing to float32 that is less than 130 dB down.
    """
    taper = _taper(length).astype(np.float32)
    count = max(_CACHED // (len(recording.data) * size), 1)
    for first in range(0, len(starts), count):
        group = starts[first : first + count]
        x = np.empty((len(recording.data), len(group), length), np.float32)
        for index, start in enumerate(group):
            segment = recording.data[:, start : start + length]
            np.subtract(segment, segment.mean(1, keepdims=True), x[:, index], casting="same_kind")
        x *= taper
        yield slice(first, first + count), fft.rfft(x, size)


def _median(x: np.ndarray) -> np.ndarray:
    """Over the last axis, in place. NumPy sorts short rows faster than it selects from them."""
    x.sort()
    return (x[..., (x.shape[-1] - 1) // 2] + x[..., x.shape[-1] // 2]) / 2


def band_covariances(recording: Signal) -> np.ndarray:
    """`[band, channel, channel]` in µV², averaged over the calmest three quarters of 4 s windows.

    Calm is judged without the channels' mean, so re-referencing commutes with all of this.
    """
    fs, stretches = recording.fs, recording.stretches()
    length = min(round(4 * fs), max(s.stop - s.start for s in stretches))
    starts = [at for s in stretches for at in range(s.start, s.stop - length + 1, length)]
    freqs, starts = np.fft.rfftfreq(length, 1 / fs), _at_most(starts)
    matrices = np.empty((len(starts), len(BANDS), len(recording.data), len(recording.data)))
    for at, z in _spectra(recording, starts, length, length):
        for index, band in enumerate(BANDS):
            bins = z[..., slice(*np.searchsorted(freqs, band))].swapaxes(0, 1)
            parts = np.ascontiguousarray(bins, complex).view(float)  # real and imaginary, in turn
            matrices[at, index] = parts @ parts.mT
    matrices *= 2 / (length * np.sum(_taper(length) ** 2))
    power = np.einsum("wbcc->w", matrices) - matrices.sum((1, 2, 3)) / len(recording.data)
    calm = np.argsort(power if len(recording.data) > 1 else matrices.sum((1, 2, 3)))
    return matrices[calm[: -(-3 * len(calm) // 4)]].mean(0)


def frequencies(spectrum: np.ndarray) -> np.ndarray:
    return np.arange(len(spectrum)) * RESOLUTION


def pass_band(spectrum: np.ndarray) -> tuple[float, float]:
    """Where the filters have taken 6 dB, in Hz; 0 and the spectrum's end if there are none."""
    f = frequencies(spectrum)
    slow = spectrum[(f > 0) & (f <= 3)]
    level = ndimage.median_filter(spectrum[1:], 7, mode="nearest")[: len(slow)].max() - _EDGE_DB
    first = int(np.argmax(slow >= level))
    rise = slice(first - 1, first + 1)
    low = float(np.interp(level, slow[rise], f[1:][rise])) if first else 0.0

    smooth = _without_lines(spectrum)
    cliffs = np.flatnonzero((f >= 15) & (smooth - np.interp(1.26 * f, f, smooth) > _CLIFF_DB))
    if not len(cliffs):
        return round(low, 2), len(f) * RESOLUTION
    return round(low, 2), float(
        f[cliffs[0] + np.argmax(smooth[cliffs[0] :] < smooth[cliffs[0]] - _EDGE_DB)]
    )


def lines(spectrum: np.ndarray) -> dict[str, float]:
    """How far narrow peaks stand out, in dB: at 50 Hz, at 60 Hz, and elsewhere above 30 Hz."""
    f, excess = frequencies(spectrum), spectrum - _without_lines(spectrum)
    near = {hz: np.abs(f - hz) <= 1 for hz in (50, 60, 100, 120)}
    zones = {"50": near[50], "60": near[60], "other": (f > 30) & ~np.any(list(near.values()), 0)}
    return {name: round(float(excess[zone].max(initial=0)), 1) for name, zone in zones.items()}


def harmonics(spectrum: np.ndarray) -> tuple[float, float] | None:
    """A fundamental of 2 to 10 Hz whose first three multiples are all sharp peaks, if any.

    Returns it with the height of the weakest in dB. A machine's pulse leaves such a comb. Brain
    rhythms are broader, and one clean tone has no multiples.
    """
    excess = spectrum - _without_lines(spectrum, width_hz=2)
    first = np.arange(round(2 / RESOLUTION), min(round(10 / RESOLUTION), len(spectrum) // 3))
    nearby = ndimage.maximum_filter1d(excess, 3)  # the fundamental may lie between two bins
    weakest = np.min([excess[first], nearby[2 * first], nearby[3 * first]], 0)
    if weakest.max(initial=0) < _HARMONIC_DB:
        return None
    return float(first[weakest.argmax()] * RESOLUTION), round(float(weakest.max()), 1)


def _without_lines(spectrum: np.ndarray, width_hz: float = 6) -> np.ndarray:
    return ndimage.median_filter(spectrum, int(width_hz / RESOLUTION) + 1, mode="nearest")
