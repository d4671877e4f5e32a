"""From a recording to its samples: wanted channels in order, in microvolts, and checked."""

import contextlib
import dataclasses
import re
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import mne
import numpy as np

from ..errors import InputError
from .channels import montage
from .formats import Opened, from_raw, open_file, with_lower_case_suffix
from .recording import Recording, Signal, as_raw, runs

PLAUSIBLE_MICROVOLTS = (0.3, 1000.0)  # for the median channel's typical deviation
_BAD_EVENT = re.compile(r"(comment/)?(bad|edge|boundary|new segment)", re.IGNORECASE)
_FLAT_SECONDS = 0.25
_BLOCK = 2**16


@dataclasses.dataclass(frozen=True)
class Repairs:
    """Changes to the signal that the user has asked for."""

    interpolate: bool = False
    scale: float = 1.0


def read(
    recording: Recording, channels: Sequence[str], repairs: Repairs
) -> tuple[Signal, dict[str, Any]]:
    """The signal, and facts about its file. An `InputError` gives the cause but not the name."""
    opened, data = _load(recording, channels)
    data *= 1e6 * repairs.scale * np.array(opened.gains)[:, None]
    fs, present = float(opened.raw.info["sfreq"]), list(opened.picks)

    good = _unannotated(opened.events, fs, data.shape[1])
    if not np.isfinite(data).all(0)[good].all():
        holed = [
            n for n, row in zip(present, data, strict=True) if not np.isfinite(row[good]).all()
        ]
        raise InputError(f"has NaN or infinite samples in {', '.join(holed)}; annotate them as bad")
    data[:, ~good] = 0
    for still in runs((data[:, 1:] == data[:, :-1]).all(0), round(_FLAT_SECONDS * fs)):
        good[still.start : still.stop + 1] = False
    if good.sum() < fs:
        raise InputError(
            f"is too short: {good.sum() / fs:.1f} s of {len(good) / fs:.1f} s are neither flat "
            "nor annotated as bad"
        )

    spread = np.array([_typical_deviation(row[good], fs) for row in data])
    marked = [
        n for n, i in opened.picks.items() if opened.raw.ch_names[i] in opened.raw.info["bads"]
    ]
    faults = {
        "missing": [name for name in channels if name not in present],
        "flat": [n for n, s in zip(present, spread, strict=True) if s <= 1e-4 * np.median(spread)],
        "marked as bad": marked,
    }
    lost = sorted({name for names in faults.values() for name in names})
    signal = Signal(data, fs, tuple(present), good)
    if lost:
        _check_repairable(faults, len(lost), len(channels), repairs)
        signal = _interpolated(signal, channels, lost)
    amplitude = float(np.median(spread))
    _check_amplitude(amplitude, repairs)
    date = opened.raw.info["meas_date"]
    return signal, {
        "channel_count": opened.channel_count,
        "year": date.year if date else None,
        "amplitude": amplitude,
        "interpolated": lost,
    }


def _load(recording: Recording, channels: Sequence[str]) -> tuple[Opened, np.ndarray]:
    source = recording.source
    try:
        with mne.use_log_level("error"), warnings.catch_warnings(), contextlib.ExitStack() as stack:
            warnings.simplefilter("ignore")
            if isinstance(source, Path):
                opened = open_file(stack.enter_context(with_lower_case_suffix(source)), channels)
            else:
                opened = from_raw(source(), channels)
            raw, picks = opened.raw, list(opened.picks.values())
            if not picks:
                raise InputError(
                    f"has none of the channels {', '.join(channels)}; its own are "
                    f"{', '.join(raw.ch_names[:5])}, ... Rename them to 10-20 names"
                )
            data = np.empty((len(picks), raw.n_times))
            for start in range(0, raw.n_times, _BLOCK):  # readers decode every channel at once
                stop = min(start + _BLOCK, raw.n_times)
                data[:, start:stop] = raw.get_data(picks, start, stop)
    except InputError:
        raise
    except Exception as error:  # MNE's readers fail on damaged files in many ways
        # Their message may quote the header, whose patient field must not reach a log.
        is_edf = isinstance(source, Path) and source.suffix.lower() in (".edf", ".bdf")
        cause = type(error).__name__ if is_edf and not isinstance(error, OSError) else error
        raise InputError(f"is damaged or truncated ({cause}); copy or export it again") from None
    return opened, data


def _unannotated(events: list[tuple[float, float, str]], fs: float, samples: int) -> np.ndarray:
    good = np.ones(samples, bool)
    for onset, duration, text in events:
        if _BAD_EVENT.match(text):
            # EEGLAB's boundary lasts as long as the data that were cut out.
            length = 0 if text.lower() == "boundary" else np.nan_to_num(duration)
            start, stop = round(onset * fs), round((onset + length) * fs)
            if stop > 0:
                good[max(start, 0) : max(stop, start + 1)] = False
    return good


def _typical_deviation(samples: np.ndarray, fs: float) -> float:
    """The median over seconds of the standard deviation, which ignores offset and drift."""
    second = max(int(fs), 2)
    return float(np.median(samples[: len(samples) // second * second].reshape(-1, second).std(1)))


def _check_repairable(
    faults: dict[str, list[str]], lost: int, total: int, repairs: Repairs
) -> None:
    causes = " and ".join(f"{', '.join(names)} {fault}" for fault, names in faults.items() if names)
    if lost > total // 4:
        raise InputError(f"has channels {causes}, too many to interpolate (at most {total // 4})")
    if not repairs.interpolate:
        raise InputError(f"has channel {causes}; pass --interpolate to estimate from neighbours")


def _interpolated(signal: Signal, channels: Sequence[str], lost: list[str]) -> Signal:
    data = np.zeros((len(channels), signal.data.shape[1]))
    data[[list(channels).index(name) for name in signal.channels]] = signal.data
    if unplaced := sorted(set(channels) - set(montage().ch_names)):
        raise InputError(f"cannot be interpolated: {', '.join(unplaced)} has no 10-20 position")
    with mne.use_log_level("error"):
        raw = as_raw(data, channels, signal.fs).set_montage(montage())
        raw.info["bads"] = lost
        return Signal(
            raw.interpolate_bads().get_data() * 1e6, signal.fs, tuple(channels), signal.good
        )


def _check_amplitude(amplitude: float, repairs: Repairs) -> None:
    low, high = PLAUSIBLE_MICROVOLTS
    if not low <= amplitude <= high:
        factor = repairs.scale * 1000.0 ** round(np.log10(15 / amplitude) / 3)
        raise InputError(
            f"has an implausible amplitude, {amplitude:.3g} µV, which suggests a wrong unit; "
            f"correct the file, or pass --scale={factor:g} if all files are alike"
        )
