"""Independent components of the eyes, muscles and heart, found and subtracted."""

import dataclasses
import importlib
from typing import Any

import mne
import numpy as np
from scipy import signal as scipy_signal

from ...data.checks.rank import rank_of
from ...data.quality import Component
from ...data.recording import Signal
from ...data.signals.cap_positions import by_the_eyes, directions
from ...data.signals.interpolation import placed_raw
from ...errors import InputError
from ..filters import average_reference, band_pass
from ..windows import cut
from .rejection import windows_within

FEWEST_CHANNELS = 8  # with fewer, every component holds much of the brain's signal too
MOST_COMPONENTS = 32
SLOW_SHARE = 0.6  # of an eye component's power at 1–20 Hz, that lies below 4 Hz
MUSCLE_SLOPE = -0.3  # of log power on log frequency at 7–40 Hz; the brain's is -1 or steeper
CERTAINTY = 0.8  # of ICLabel
_MOST_SAMPLES = 20_000
_SAMPLES_PER_WEIGHT = 10
_JOLT_MICROVOLTS = 400
_BY_ICLABEL = {"eye blink": "eyes", "muscle artifact": "muscle", "heart beat": "heart"}


def remove_components(signal: Signal, view: Signal) -> tuple[Signal, list[Component]]:
    """By FastICA of `view`, which is the signal without drift and mains."""
    view = _without_jolts(view)
    ica, _ = _fitted(view, method="fastica", max_iter=200)
    unmixing, x = _unmixing(ica), view.data[:, view.good]
    sources = unmixing @ x
    maps = x @ sources.T / np.sum(sources**2, 1)
    return _subtracted(
        signal, x, unmixing, classify(sources, maps, view.channels, view.fs, view.cap)
    )


def remove_by_iclabel(signal: Signal) -> tuple[Signal, list[Component]]:
    """ICLabel was trained on extended Infomax, at 1–100 Hz and in the average reference."""
    placed = directions(signal.channels, signal.cap)
    if unplaced := [name for name in signal.channels if name not in placed]:
        raise InputError(f"ICLabel needs a 10-05 position for {', '.join(unplaced)}")
    wide = _without_jolts(band_pass(signal, 1, 100))
    ica, raw = _fitted(average_reference(wide), method="infomax", fit_params={"extended": True})
    labels = importlib.import_module("mne_icalabel").label_components(raw, ica, "iclabel")
    kinds = [
        _BY_ICLABEL.get(label) if certainty > CERTAINTY else None
        for label, certainty in zip(labels["labels"], labels["y_pred_proba"], strict=True)
    ]
    unmixing = _unmixing(ica)
    unmixing -= unmixing.mean(1, keepdims=True)
    return _subtracted(signal, wide.data[:, wide.good], unmixing, kinds)


def classify(
    sources: np.ndarray,
    maps: np.ndarray,
    channels: tuple[str, ...],
    fs: float,
    cap: str | None = None,
) -> list[str | None]:
    """What each of `[component, time]` is, by its `[channel, component]` map. None keeps it."""
    freqs, power = scipy_signal.welch(sources, fs, nperseg=min(round(fs), sources.shape[1]))
    slow = power[:, (freqs >= 1) & (freqs <= 4)].sum(1) / power[:, freqs <= 20].sum(1)
    fitted = (freqs >= 7) & (freqs <= min(40, 0.45 * fs))
    slope = np.polyfit(np.log(freqs[fitted]), np.log(power[:, fitted].T + 1e-30), 1)[0]
    strength = (maps - np.median(maps, 0)) ** 2  # whatever the reference
    varies = strength.max(0) > 0.25 * np.max(maps**2, 0)  # unlike a fault of the reference
    frontal = by_the_eyes(channels, cap)
    eyes = (slow > SLOW_SHARE) & varies & frontal[strength.argmax(0)]
    eyes &= strength[frontal].sum(0) > 0.6 * strength.sum(0)
    # Where the whole recording is as flat, as noise is, a slope says nothing.
    muscle = varies & (slope > MUSCLE_SLOPE) & (slope > np.median(slope) + 0.5)
    muscle &= np.sort(strength, 0)[-max(len(channels) // 8, 2) :].sum(0) > 0.5 * strength.sum(0)
    return [
        "eyes" if eyes[k] else "heart" if _beats(source, fs) else "muscle" if muscle[k] else None
        for k, source in enumerate(sources)
    ]


def _beats(source: np.ndarray, fs: float) -> bool:
    """Whether its sharp peaks come steadily, 40 to 130 times a minute."""
    size = np.abs(source - np.median(source))
    peaks = scipy_signal.find_peaks(size, 5 * np.median(size), distance=max(0.35 * fs, 1))[0]
    if len(peaks) < max(10, 0.5 * len(source) / fs):
        return False
    gaps = np.diff(peaks) / fs
    steady = np.mean(np.abs(gaps / np.median(gaps) - 1) < 0.15) > 0.7
    return bool(steady and 60 / 130 < np.median(gaps) < 60 / 40)


def _without_jolts(view: Signal) -> Signal:
    """A few enormous seconds would each take a component. Blinks stay well below this."""
    seconds = cut(view, size := round(view.fs))[0]
    if not len(seconds):
        return view
    limit = max(_JOLT_MICROVOLTS, 5 * np.median(np.abs(seconds).max((1, 2))))
    return dataclasses.replace(view, good=windows_within(view, limit, size))


def _fitted(view: Signal, **options: Any) -> tuple[Any, Any]:
    x = view.data[:, view.good]
    most = min(MOST_COMPONENTS, int(np.sqrt(x.shape[1] / _SAMPLES_PER_WEIGHT)))
    raw = placed_raw(x, view.channels, view.fs, view.cap)
    try:
        ica = mne.preprocessing.ICA(min(rank_of(np.cov(x)), most), random_state=0, **options)
        return ica.fit(raw, decim=-(-x.shape[1] // _MOST_SAMPLES), verbose="error"), raw
    except (ValueError, RuntimeError) as error:
        raise InputError(f"ICA failed ({error})") from None


def _unmixing(ica: Any) -> np.ndarray:
    """`[component, channel]`, up to one scale."""
    return ica.unmixing_matrix_ @ ica.pca_components_[: ica.n_components_]


def _subtracted(
    signal: Signal, x: np.ndarray, unmixing: np.ndarray, kinds: list[str | None]
) -> tuple[Signal, list[Component]]:
    """Their maps come from regressing `x` on them, and so are in the signal's own reference."""
    if not (chosen := [k for k, kind in enumerate(kinds) if kind]):
        return signal, []
    sources = unmixing[chosen] @ x
    maps = np.linalg.solve(sources @ sources.T, sources @ x.T)
    centred = (signal.data - signal.data[:, signal.good].mean(1, keepdims=True)) * signal.good
    data = signal.data - maps.T @ (unmixing[chosen] @ centred)
    found = zip(filter(None, kinds), maps * sources.std(1)[:, None], strict=True)
    return signal.with_data(data), [Component(kind, row.tolist()) for kind, row in found]
