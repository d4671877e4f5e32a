"""Scaling a signal and cutting it into windows."""

import numpy as np

from ..data.recording import Signal


def z_score(signal: Signal) -> Signal:
    good = signal.data[:, signal.good]
    return signal.with_data((signal.data - good.mean(1)[:, None]) / _divisor(good.std(1)))


def min_max(signal: Signal) -> Signal:
    good = signal.data[:, signal.good]
    return signal.with_data((signal.data - good.min(1)[:, None]) / _divisor(np.ptp(good, axis=1)))


def _divisor(sizes: np.ndarray) -> np.ndarray:
    """A reference electrode is all zeros, and stays so."""
    return np.where(sizes == 0, 1, sizes)[:, None]


def cut(signal: Signal, samples: int, overlap: float = 0) -> tuple[np.ndarray, np.ndarray]:
    """`[window, channel, time]`, within each good stretch, and each start in seconds."""
    stretches, hop = signal.stretches(), max(round(samples * (1 - overlap)), 1)
    starts = [at for s in stretches for at in range(s.start, s.stop - samples + 1, hop)]
    windows = np.empty((len(starts), len(signal.data), samples), np.float32)
    for window, start in zip(windows, starts, strict=True):
        window[:] = signal.data[:, start : start + samples]
    return windows, np.array(starts) / signal.fs
