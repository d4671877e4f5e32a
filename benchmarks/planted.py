"""Artefacts and a rhythm to add to real EEG. Each is `[channel, time]` in µV."""

from collections.abc import Sequence

import numpy as np
from scipy import signal

from mdd_jax.data.names.channels import key, positions


def field(channels: Sequence[str], centre: str, metres: float) -> np.ndarray:
    places = np.array([positions()[key(name)] for name in channels])
    weights = np.exp(-((np.linalg.norm(places - positions()[key(centre)], axis=1) / metres) ** 2))
    return (weights / weights.max())[:, None]


def blinks(channels: Sequence[str], t: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Of 150 µV, every three seconds or so."""
    onsets = np.cumsum(rng.uniform(1.5, 4.5, int(t[-1])))
    wave = sum(np.exp(-0.5 * ((t - at) / 0.07) ** 2) for at in onsets[onsets < t[-1]])
    return 150 * field(channels, "Fpz", 0.08) * wave


def muscle(channels: Sequence[str], t: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Bursts of 30 µV above 20 Hz at one temple, in a fifth of the time."""
    band = signal.butter(2, 20, "high", fs=1 / t[1], output="sos")
    noise = signal.sosfilt(band, rng.standard_normal(len(t)))
    on = (rng.random(int(t[-1] / 1.5) + 1) < 0.2)[(t / 1.5).astype(int)]
    return 30 * field(channels, ("T3", "T4")[rng.integers(2)], 0.05) * (noise / noise.std() * on)


def loose(channels: Sequence[str], t: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """One electrode wanders by 150 µV."""
    wander = signal.lfilter([1], [1, -0.97], rng.standard_normal(len(t)))
    return (
        150
        * field(channels, ("C3", "C4", "P3", "P4")[rng.integers(4)], 1e-2)
        * wander
        / wander.std()
    )


def heart(channels: Sequence[str], t: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """A spike of 40 µV at each beat, of opposite signs on the two sides."""
    beats = np.cumsum(rng.normal(0.85, 0.03, int(2 * t[-1])))
    wave = sum(np.exp(-0.5 * ((t - at) / 0.012) ** 2) for at in beats[beats < t[-1]])
    return 40 * (field(channels, "T5", 0.08) - field(channels, "T6", 0.08)) * wave


def theta(channels: Sequence[str], t: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """10 µV at 5–7 Hz, around Fz."""
    band = signal.butter(2, (5, 7), "band", fs=1 / t[1], output="sos")
    wave = signal.sosfilt(band, rng.standard_normal(len(t)))
    return 10 * field(channels, "Fz", 0.07) * wave / wave.std()
