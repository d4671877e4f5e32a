"""Windows to leave out. Each function returns the samples that stay good."""

import importlib

import mne
import numpy as np
from scipy import fft
from scipy import signal as scipy_signal

from ...data.recording import Signal
from ..windows import cut
from .bad_channels import QUIET

SWING = 3.5  # times a channel's median, from trough to peak
LEAST_MICROVOLTS = 100  # of a swing that counts, since bursts of alpha stand out as much
MUSCLE = 3.0  # times a channel's median amplitude at 25–45 Hz


def calm_seconds(view: Signal, former: bool = False) -> np.ndarray:
    """Each channel is judged by its own median second, so a tall rhythm is no fault."""
    size = round(view.fs)
    x, starts = cut(view, size)
    if not len(x):
        return view.good
    swing = np.ptp(x, axis=-1)
    loud = swing > np.maximum(SWING * np.median(swing, 0), LEAST_MICROVOLTS)
    taper = scipy_signal.get_window(("tukey", 0.25), size).astype(np.float32)
    fast = np.linalg.norm(fft.rfft(x * taper)[..., 25:45], axis=-1)  # bins are 1 Hz apart
    loud |= fast > MUSCLE * np.median(fast, 0)
    dead = (swing < QUIET * np.median(swing, 0)) & (not former)
    return _covered(view, starts[~(loud | dead).any(1)], size)


def windows_within(signal: Signal, microvolts: float, samples: int) -> np.ndarray:
    x, starts = cut(signal, samples)
    return _covered(signal, starts[np.abs(x).max((1, 2), initial=0) <= microvolts], samples)


def calm_by_autoreject(view: Signal) -> np.ndarray:
    """Below its global threshold (Jas et al., 2017)."""
    x, starts = cut(view, size := round(view.fs))
    info = mne.create_info(len(view.channels), view.fs, "eeg")
    epochs = mne.EpochsArray(1e-6 * x.astype(float), info, verbose="error")
    find = importlib.import_module("autoreject").get_rejection_threshold
    limit = 1e6 * find(epochs, random_state=0, verbose=False)["eeg"]
    return _covered(view, starts[np.ptp(x, axis=-1).max(1) <= limit * (1 + 1e-6)], size)


def _covered(signal: Signal, starts: np.ndarray, samples: int) -> np.ndarray:
    good = np.zeros_like(signal.good)
    for start in np.round(starts * signal.fs).astype(int):
        good[start : start + samples] = True
    return good
