"""Resampling and zero-phase filters. Each good stretch is treated alone, so no gap leaks in."""

from collections.abc import Callable
from fractions import Fraction
from typing import Any

import mne
import numpy as np
from scipy.signal import resample_poly

from ..data.recording import Signal


def crop(signal: Signal, seconds: float) -> Signal:
    """The first seconds of the recording's own condition."""
    stop = round(seconds * signal.fs)
    if signal.scope is not None:
        stop = int(np.searchsorted(np.cumsum(signal.scope), stop)) + 1
    return Signal(signal.data[:, :stop], signal.fs, signal.channels, signal.good[:stop])


def average_reference(signal: Signal) -> Signal:
    return signal.with_data(signal.data - signal.data.mean(0))


def resample(signal: Signal, fs: float) -> Signal:
    if abs(signal.fs - fs) < 1e-6:
        return Signal(signal.data, fs, signal.channels, signal.good)
    ratio = Fraction(fs / signal.fs).limit_denominator(10_000)
    good = np.zeros(round(len(signal.good) * ratio), bool)
    data = np.zeros((len(signal.data), len(good)))
    for stretch in signal.stretches():
        start = round(stretch.start * ratio)
        start += bool(start and good[start - 1])  # a gap shorter than a new sample stays a gap
        if (stretch.stop - stretch.start) * ratio > 2:
            # MNE's resampler rounds the ratio to fit its padding, which shifts time.
            part = resample_poly(
                signal.data[:, stretch], *ratio.as_integer_ratio(), axis=1, padtype="mean"
            )
            part = part[:, : len(good) - start]
            data[:, start : start + part.shape[1]] = part
            good[start : start + part.shape[1]] = True
            good[max(start - 1, 0) : start] = False  # rounding can take the last stretch this far
    return Signal(data, fs, signal.channels, good)


def band_pass(signal: Signal, low: float, high: float, **design: Any) -> Signal:
    """MNE's default FIR filter. An edge at 0 or at the Nyquist frequency is left open."""
    edges = low or None, high if high < signal.fs / 2 else None
    return _each_stretch(
        signal, lambda x: mne.filter.filter_data(x, signal.fs, *edges, verbose="error", **design)
    )


def steep_band_pass(signal: Signal, low: float, high: float) -> Signal:
    """74 dB down within 0.5 Hz below `low` and 1 Hz above `high`.

    The default filter's skirts are wide enough to let an amplifier's own pass band through.
    """
    below, above = min(0.5, low or 0.5), min(1.0, signal.fs / 2 - high)
    skirts = {"l_trans_bandwidth": below, "h_trans_bandwidth": above}
    return band_pass(signal, low, high, fir_window="blackman", **skirts)


def notch(signal: Signal, hz: float) -> Signal:
    if hz + 1 >= signal.fs / 2:
        return signal
    return _each_stretch(
        signal, lambda x: mne.filter.notch_filter(x, signal.fs, hz, verbose="error")
    )


def _each_stretch(signal: Signal, apply: Callable[[np.ndarray], np.ndarray]) -> Signal:
    data = np.zeros_like(signal.data)
    for stretch in signal.stretches():
        part = signal.data[:, stretch]
        data[:, stretch] = apply(part - part.mean(1, keepdims=True))
    return signal.with_data(data)
