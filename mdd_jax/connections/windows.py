"""MNE's Raw or Epochs, or a `Recording`, as windows that are read only when they are needed."""

import dataclasses
from collections.abc import Callable, Sequence
from typing import Any

import mne
import numpy as np

from ..data.names.channels import absent_from
from ..data.reading import eeg_labels, read_whole
from ..data.recording import Recording, as_raw, runs
from ..data.signals.breaks import marked
from ..errors import InputError, brief
from ..options.reading import ReadOptions

_USUAL_SECONDS = 2.0
_SPAN = 2**20  # numbers that are read at once


@dataclasses.dataclass(frozen=True)
class Windows:
    """Each estimate is of the trials in one row of `starts`, which are in samples."""

    channels: list[str]
    fs: float
    length: int
    starts: np.ndarray  # [estimate, trial]
    usable: np.ndarray  # [estimate]
    times: np.ndarray | None  # of each estimate's middle, if they slide
    span: Callable[[int, int], np.ndarray]  # the samples from one to another

    def read(self, starts: np.ndarray) -> np.ndarray:
        """`[*starts.shape, channel, time]`, each without its mean."""
        flat = starts.ravel()
        found = np.empty((len(flat), len(self.channels), self.length), np.float32)
        stretch = flat // max(_SPAN // len(self.channels), 1)
        for members in (np.flatnonzero(stretch == one) for one in np.unique(stretch)):
            first = flat[members].min()
            samples = self.span(first, flat[members].max() + self.length)
            for at in members:
                window = samples[:, flat[at] - first :][:, : self.length]
                found[at] = window - window.mean(1, keepdims=True)
        if not np.isfinite(found).all():
            raise InputError("The data have NaN or infinite samples. Annotate them as bad.")
        return found.reshape(*starts.shape, *found.shape[1:])


def windows_of(data: Any, window: float | None, step: float | None) -> Windows:
    if isinstance(data, Recording):
        data = _opened(data)
    if not isinstance(data, mne.io.BaseRaw | mne.BaseEpochs):
        raise InputError(
            f"data must be an MNE Raw or Epochs, or a Recording, not {brief(data)}. For an array, "
            "use mne.io.RawArray or the kernels."
        )
    picks, fs = _picks(data.info), float(data.info["sfreq"])
    channels = [data.ch_names[at] for at in picks]
    if step and step * fs < 1:
        raise InputError(f"step={step:g} is under one sample. It is in seconds.")
    cut = _of_raw if isinstance(data, mne.io.BaseRaw) else _of_epochs
    return Windows(channels, fs, *cut(data, picks, fs, window, step))


def _picks(info: Any) -> list[int]:
    """The EEG, or else every channel of the commonest kind."""
    kinds = info.get_channel_types()
    kind = "eeg" if "eeg" in kinds else max(kinds, key=kinds.count)
    picks = [at for at, name in enumerate(info.ch_names) if kinds[at] == kind]
    picks = [at for at in picks if info.ch_names[at] not in info["bads"]]
    if len(picks) < 2:
        raise InputError("Connectivity needs two channels that are not marked as bad.")
    return picks


def _grid(samples: int, length: int, hop: float) -> np.ndarray:
    return np.round(np.arange(0, samples - length + 0.5, hop)).astype(int)


def _length(window: float, fs: float, samples: int, what: str) -> int:
    if not 9 <= (length := round(window * fs)) <= samples:
        raise InputError(
            f"window={window:g} must hold 9 samples, and fit in {what} of {samples / fs:g} s. It "
            "is in seconds."
        )
    return length


def _of_raw(
    raw: Any, picks: Sequence[int], fs: float, window: float | None, step: float | None
) -> tuple[Any, ...]:
    length = _length(window or _USUAL_SECONDS, fs, raw.n_times, "the recording")
    events = [
        (a["onset"] - raw.first_time, a["duration"], a["description"]) for a in raw.annotations
    ]
    bad = sorted((part.start, part.stop) for part in marked(events, fs))
    # Each good stretch runs from the furthest end so far to the next beginning.
    firsts = np.maximum.accumulate([0, *(stop for _, stop in bad)])
    lasts = np.minimum([*(start for start, _ in bad), raw.n_times], raw.n_times)
    if step:
        starts = _grid(raw.n_times, length, step * fs)[:, None]
        usable = starts[:, 0] + length <= lasts[np.searchsorted(firsts, starts[:, 0], "right") - 1]
    else:
        each = (a + _grid(b - a, length, length) for a, b in zip(firsts, lasts, strict=True))
        starts = np.concatenate(list(each))[None]
        usable = np.array([starts.size > 0])
    if not usable.any():
        raise InputError(f"No {length / fs:g} s are free of bad annotations. Shorten the window.")
    times = (starts[:, 0] + length / 2) / fs if step else None
    return length, starts, usable, times, lambda a, b: raw.get_data(picks, a, b, verbose="error")


def _of_epochs(
    epochs: Any, picks: Sequence[int], fs: float, window: float | None, step: float | None
) -> tuple[Any, ...]:
    """As if they lay end to end. A sliding window takes the same part of every epoch."""
    epochs = epochs if epochs.preload else epochs.copy().drop_bad(verbose="error")
    if not len(epochs):
        raise InputError("Every epoch has been dropped. Relax their rejection.")
    samples = len(epochs.times)
    if step and not window:
        raise InputError("To slide within epochs, give a window as well as a step.")
    length = _length(window or samples / fs, fs, samples, "an epoch")
    within = _grid(samples, length, step * fs if step else length)
    starts = within[:, None] + samples * np.arange(len(epochs))
    starts = starts if step else starts.T.reshape(1, -1)

    def span(first: int, stop: int) -> np.ndarray:
        chosen = slice(first // samples, -(-stop // samples))
        return np.hstack(epochs.get_data(picks, chosen, verbose="error"))[:, first % samples :]

    times = epochs.tmin + (within + length / 2) / fs if step else None
    return length, starts, np.ones(len(starts), bool), times, span


def _opened(recording: Recording) -> Any:
    """As MNE would have it, with all that we know to be bad marked so."""
    if recording.table:
        raise InputError(f"{recording.file} is a row of features, and has no signal.")
    if callable(recording.source) and isinstance(held := recording.source(), mne.BaseEpochs):
        return held.copy().drop_channels(recording.bad_channels, on_missing="ignore")
    try:
        names = list(eeg_labels(recording, ReadOptions()).values())
        whole = read_whole(recording, names, ReadOptions())
        blocks = whole.blocks(None if recording.by_events else recording.condition)
    except InputError as error:
        raise InputError(f"{recording.file} {error}") from None
    signal, bad = whole.signal, [*whole.marked_bad, *whole.to_interpolate]
    raw = as_raw(signal.data, signal.channels, signal.fs)
    raw.info["bads"] = [name for name in signal.channels if not absent_from(bad, [name])]
    for part in runs(~(signal.good & blocks.get(recording.condition or "", True))):
        raw.annotations.append(part.start / signal.fs, (part.stop - part.start) / signal.fs, "BAD")
    return raw
