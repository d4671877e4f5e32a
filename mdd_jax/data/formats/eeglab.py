"""EEGLAB's files, through MNE's reader where that accepts them."""

import importlib.util
import re
from pathlib import Path
from typing import Any

import mne
import numpy as np
import scipy.io

from ...errors import InputError
from ..recording import as_raw
from . import detection
from .epochs import end_to_end
from .limits import check_array


def read_matlab(path: Path, names: list[str] | None = None) -> dict[str, Any]:
    check_readable(path)
    if names == []:
        return {}
    if detection.head(path).startswith(b"MATLAB 7.3"):
        return importlib.import_module("pymatreader").read_mat(path, names)
    return scipy.io.loadmat(path, appendmat=False, variable_names=names, simplify_cells=True)


def check_readable(path: Path) -> None:
    if detection.head(path).startswith(b"MATLAB 7.3") and not importlib.util.find_spec(
        "pymatreader"
    ):
        raise InputError(
            "is in MATLAB's v7.3 format, which needs a package: pip install pymatreader"
        )
    if _ends_early(path):
        raise InputError(detection.TRUNCATED)
    for shape in detection.matlab_variables(path).values():
        check_array(shape)


def read_eeglab(path: Path, remarks: list[str]) -> Any:
    check_readable(path)
    samples = path.with_suffix(".fdt")
    if samples.is_symlink() and not samples.exists():
        raise InputError(f"needs {samples.name}, which {detection.DANGLING}")
    try:
        raw = mne.io.read_raw_eeglab(path)
    except Exception as error:  # it trips over fields that have nothing to do with the samples
        if not (trials := re.search(r"number of trials is (\d+)", str(error))):
            return _from_fields(path, remarks)
        return end_to_end(_eeglab_epochs(path, int(trials[1])))
    stored = Path(raw.filenames[0])
    if stored.suffix.lower() == ".fdt" and stored.stat().st_size < 4 * raw.n_times * len(
        raw.ch_names
    ):
        raise InputError("has a truncated data file; copy or export it again")
    return raw


def _ends_early(path: Path) -> bool:
    """Whether the last variable of a MATLAB 5 file is longer than what is left of it."""
    start, size, at = detection.head(path), path.stat().st_size, 128
    if not start.startswith(b"MATLAB 5"):
        return False
    with path.open("rb") as file:
        while at + 8 <= size:
            file.seek(at + 4)
            at += 8 + int.from_bytes(file.read(4), "little" if start[126:128] == b"IM" else "big")
    return at > size


def _eeglab_epochs(path: Path, trials: int) -> Any:
    try:
        return mne.read_epochs_eeglab(path)
    except (AttributeError, IndexError, KeyError, TypeError, ValueError):  # epochs without events
        events = np.column_stack([np.arange(trials), np.zeros(trials, int), np.ones(trials, int)])
        return mne.read_epochs_eeglab(path, events, {"epoch": 1})


def _from_fields(path: Path, remarks: list[str]) -> Any:
    """A continuous recording, from no more than its samples, rate, labels and events."""
    eeg: Any = read_matlab(path)
    for wrapper in ("EEG", "ALLEEG", "EEG"):
        eeg = eeg.get(wrapper, eeg)
        if not isinstance(eeg, dict) or np.size(eeg.get("srate", 0)) > 1:
            raise InputError("holds several data sets; save each in a file of its own")
    data, fs, count = eeg["data"], float(eeg["srate"]), int(eeg["nbchan"])
    if isinstance(data, str):
        named = path.with_name(re.split(r"[/\\]", data)[-1])
        data = np.fromfile(named if named.exists() else path.with_suffix(".fdt"), "<f4")
        if len(data) != count * int(eeg["pnts"]):
            raise InputError("has a data file of the wrong size; copy or export it again")
        data = data.reshape(-1, count).T
    if np.ndim(data) > 2 or int(eeg.get("trials", 1)) > 1:
        raise InputError("holds epochs that cannot be read; save it again, or export it as EDF")
    names = [str(channel["labels"]) for channel in _records(eeg.get("chanlocs"))]
    raw = as_raw(
        np.atleast_2d(data).astype(float), names or [f"Ch{i + 1}" for i in range(count)], fs
    )
    events = _records(eeg.get("event"))
    timed = [event for event in events if np.isfinite(_scalar(event.get("latency")))]
    for event in timed:
        onset, duration = (_scalar(event.get(name)) for name in ("latency", "duration"))
        raw.annotations.append(
            (onset - 1) / fs, np.nan_to_num(duration) / fs, str(event.get("type", ""))
        )
    if len(timed) < len(events):
        remarks.append(f"{len(events) - len(timed)} of its events have no time, and are not used")
    return raw


def _records(struct: Any) -> list[dict[str, Any]]:
    """A MATLAB struct array, which the two libraries give in different forms."""
    if not isinstance(struct, dict):
        return [] if struct is None else [item for item in struct if isinstance(item, dict)]
    if not all(isinstance(values, list) for values in struct.values()):
        return [struct]
    return [dict(zip(struct, row, strict=True)) for row in zip(*struct.values(), strict=True)]


def _scalar(value: Any) -> float:
    return float(np.ravel(value)[0]) if value is not None and np.size(value) == 1 else np.nan
