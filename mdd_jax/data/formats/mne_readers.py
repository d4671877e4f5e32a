"""MNE's reader for each format but EDF, with the faults that it passes over or misnames."""

import gzip
import importlib.util
import math
import re
import struct
from pathlib import Path
from typing import Any

import mne
import numpy as np

from ...errors import InputError
from . import detection

_FIF_FILE_ID, _FIF_DIRECTORY = 100, 102
_TRUNCATED = "is truncated; copy or export it again"


def read_raw(path: Path, kind: str, scratch: Path) -> Any:
    """Opens a file that holds `kind`, whatever it is called."""
    if kind in (".vhdr", ".ahdr"):
        return _brainvision(_linked(path, kind, scratch, _stale_names(path)))
    path = _linked(path, kind, scratch, {})
    if kind == ".set":
        return _eeglab(path)
    if kind in (".fif", ".fif.gz"):
        return _fif(path)
    if kind == ".cnt":
        ant = detection.head(path)[:4] in (b"RIFF", b"RF64")
        return mne.io.read_raw_ant(path) if ant else mne.io.read_raw_cnt(path)
    if kind == ".dat" and path.with_suffix(".lay").exists():
        return mne.io.read_raw_persyst(path.with_suffix(".lay"))
    if kind == ".cdt" or (kind == ".dat" and path.with_suffix(".dap").exists()):
        importlib.import_module("curryreader")  # MNE looks for it only after other checks
        return mne.io.read_raw_curry(path)
    if kind == ".data":
        return mne.io.read_raw_nicolet(path, "eeg")
    if kind == ".raw":
        return mne.io.read_raw_egi(path)
    if kind == ".mat":
        return mne.io.read_raw_fieldtrip(path, None)
    return mne.io.read_raw(path)


def _linked(path: Path, kind: str, scratch: Path, aliases: dict[str, Path]) -> Path:
    """MNE goes by names, so a misnamed file is read through links in a scratch folder."""
    if path.name.endswith(kind) and not aliases:
        return path
    path = path.absolute()
    links = {file.name: file for file in path.parent.iterdir()}
    links |= {f.stem + f.suffix.lower(): f for f in links.values() if f.stem == path.stem}
    name = detection.stem(path).name + kind
    for link, file in (links | aliases | {name: path}).items():
        if not (scratch / link).is_symlink():  # on a file system that ignores case
            (scratch / link).symlink_to(file)
    return scratch / name


def _stale_names(header: Path) -> dict[str, Path]:
    """Files that the header names but that were renamed along with it."""
    aliases = {}
    content = header.read_bytes()
    for field, raw in re.findall(rb"^(DataFile|MarkerFile)=([^\r\n]+)", content, re.MULTILINE):
        names = [raw.decode(codec, "replace").strip() for codec in ("utf-8", "latin-1")]
        if any((header.parent / name).exists() for name in names):
            continue
        name = Path(names["\ufffd" in names[0]])
        beside = [file for file in header.absolute().parent.iterdir() if file.stem == header.stem]
        twins = [file for file in beside if file.suffix.lower() == name.suffix.lower()]
        if twins and not twins[0].exists():
            raise InputError(f"needs {twins[0].name}, which {detection.DANGLING}")
        if not twins or name.name != str(name):
            raise InputError(
                f"names {field.decode()}={name}, which is not beside it; restore that file, or "
                "correct that line"
            )
        aliases[name.name] = twins[0]
    return aliases


def _brainvision(path: Path) -> Any:
    raw = mne.io.read_raw_brainvision(path)
    stated = re.search(rb"^DataPoints=(\d+)", path.read_bytes(), re.MULTILINE)
    ragged = Path(raw.filenames[0]).stat().st_size % max(raw.n_times * len(raw.ch_names), 1)
    binary = re.search(rb"^DataFormat=BINARY", path.read_bytes(), re.MULTILINE | re.IGNORECASE)
    if (stated and int(stated[1]) > raw.n_times) or (binary and ragged and path.suffix == ".vhdr"):
        raise InputError("has a truncated data file; copy or export it again")
    return raw


def _fif(path: Path) -> Any:
    _check_tags(path)
    try:
        raw = mne.io.read_raw_fif(path)
    except ValueError as error:
        if "Split raw file" in str(error):
            raise InputError(
                "is one part of a split FIF whose next part is absent; copy them all"
            ) from None
        if "No raw data" not in str(error):
            raise
        return _end_to_end(mne.read_epochs(path, proj=False))
    for part in raw.filenames[1:]:
        _check_tags(Path(part))
    return raw


def _check_tags(path: Path) -> None:
    """A FIF file is a chain of tags. Of one that breaks off, MNE reads the start and only warns."""
    with gzip.open(path) if path.suffix.lower() == ".gz" else path.open("rb") as file:
        at = 0
        while len(header := file.read(16)) == 16:
            kind, _, size, following = struct.unpack(">iiii", header)
            later = following or at + 16 + size
            if kind == _FIF_DIRECTORY or later <= at or (at == 0 and kind != _FIF_FILE_ID):
                return
            at = file.seek(later)
    raise InputError(_TRUNCATED)


def _eeglab(path: Path) -> Any:
    if detection.head(path).startswith(b"MATLAB 7.3") and not importlib.util.find_spec(
        "pymatreader"
    ):
        raise InputError(
            "is in MATLAB's v7.3 format, which needs a package: pip install pymatreader"
        )
    if _ends_early(path):
        raise InputError(_TRUNCATED)
    samples = path.with_suffix(".fdt")
    if samples.is_symlink() and not samples.exists():
        raise InputError(f"needs {samples.name}, which {detection.DANGLING}")
    try:
        raw = mne.io.read_raw_eeglab(path)
    except TypeError as error:
        if not (trials := re.search(r"number of trials is (\d+)", str(error))):
            raise
        return _end_to_end(_eeglab_epochs(path, int(trials[1])))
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


def _end_to_end(epochs: Any) -> Any:
    """Epochs as one recording, with a short bad gap after each, so that all their samples count."""
    fs, data = epochs.info["sfreq"], epochs.get_data()
    count, channels, length = data.shape
    gap = math.ceil(fs / 32)
    data = np.pad(data, ((0, 0), (0, 0), (0, gap))).transpose(1, 0, 2).reshape(channels, -1)
    starts = np.arange(count) * (length + gap) / fs
    names = {code: name for name, code in epochs.event_id.items()}
    raw = mne.io.RawArray(data, epochs.info)
    raw.annotations.append(starts, length / fs, [names[code] for code in epochs.events[:, 2]])
    raw.annotations.append(starts + length / fs, gap / fs, "BAD_between_epochs")
    return raw
