"""MNE's reader for each format but EDF, with the faults that it passes over or misnames."""

import gzip
import importlib.util
import re
import struct
from pathlib import Path
from typing import Any

import mne
import numpy as np

from ...errors import InputError
from . import detection
from .decoding import decoded
from .eeglab import check_readable, read_eeglab
from .epochs import end_to_end

_FIF_FILE_ID, _FIF_DIRECTORY = 100, 102


def read_raw(path: Path, kind: str, scratch: Path, remarks: list[str]) -> Any:
    """Opens a file that holds `kind`, whatever it is called."""
    if kind in (".vhdr", ".ahdr"):
        return _brainvision(_linked(path, kind, scratch, _stale_names(path, remarks)))
    path = _linked(path, kind, scratch, {})
    if kind == ".set":
        return read_eeglab(path, remarks)
    if kind in (".fif", ".fif.gz"):
        return _fif(path)
    if kind == ".cnt":
        ant = detection.head(path)[:4] in (b"RIFF", b"RF64")
        return mne.io.read_raw_ant(path) if ant else _neuroscan(path, remarks)
    if kind == ".eeg" and detection.is_recording(path):
        return _nihon_kohden(path)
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
        check_readable(path)
        return mne.io.read_raw_fieldtrip(path, None)
    return mne.io.read_raw(path)


def _linked(path: Path, kind: str, scratch: Path, aliases: dict[str, Path]) -> Path:
    """MNE goes by names, so a misnamed file is read through links in a scratch folder."""
    if path.name.endswith(kind) and not aliases and kind != ".eeg":
        return path
    path = path.absolute()
    links = {file.name: file for file in path.parent.iterdir()}
    namesakes = [file for file in links.values() if file.stem == path.stem]
    links |= {f.stem + case(f.suffix): f for f in namesakes for case in (str.upper, str.lower)}
    name = detection.stem(path).name + kind
    for link, file in (links | aliases | {name: path}).items():
        if not (scratch / link).is_symlink():  # on a file system that ignores case
            (scratch / link).symlink_to(file)
    return scratch / name


def _stale_names(header: Path, remarks: list[str]) -> dict[str, Path]:
    """Files that the header names but that were renamed along with it."""
    aliases = {}
    text = decoded(header.read_bytes())
    for field, written in re.findall(r"^(DataFile|MarkerFile)=([^\r\n]+)", text, re.MULTILINE):
        name = Path(written.strip())
        if (header.parent / name).exists():
            continue
        beside = [file for file in header.absolute().parent.iterdir() if file.stem == header.stem]
        twins = [file for file in beside if file.suffix.lower() == name.suffix.lower()]
        if twins and not twins[0].exists():
            raise InputError(f"needs {twins[0].name}, which {detection.DANGLING}")
        if not twins and field == "MarkerFile":
            remarks.append("its marker file is absent, so its events and pauses are unknown")
            continue
        if not twins or name.name != str(name):
            raise InputError(
                f"names {field}={name}, which is not beside it; restore that file, or "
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
        return end_to_end(mne.read_epochs(path, proj=False))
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
    raise InputError(detection.TRUNCATED)


def _nihon_kohden(path: Path) -> Any:
    raw = mne.io.read_raw_nihon(path, encoding="latin1")  # it would drop what is not UTF-8
    # MNE reads a part that spans a pause wrongly, and the whole rightly.
    return raw.load_data() if "BAD boundary" in raw.annotations.description else raw


def _neuroscan(path: Path, remarks: list[str]) -> Any:
    """The header has no field for the samples' width, and often misstates their number."""
    with path.open("rb") as file:
        header = file.read(900)
        (channels,), (stated,) = (
            struct.unpack_from("<H", header, 370),
            struct.unpack_from("<i", header, 864),
        )
        start = file.seek(900 + 75 * channels)
        size = struct.unpack_from("<i", header, 886)[0] - start  # up to its table of events
        first = file.read(max(min(size, 2**22), 0) // (4 * channels) * 4 * channels)
    if start + size > path.stat().st_size:
        raise InputError(detection.TRUNCATED)
    if size in (2 * stated * channels, 4 * stated * channels):
        return mne.io.read_raw_cnt(path)
    # Two 16-bit samples read as one change by multiples of 65,536, as no EEG does.
    steps = np.diff(np.frombuffer(first, "<i4").reshape(-1, channels).astype(float), axis=0)
    width = 4 if np.median(np.abs(steps)) < 2**15 else 2
    present = size // (width * channels)
    recount = not 0 < stated <= present
    remarks.append(
        f"its header states {stated} samples where there is room for {present}; "
        f"{present if recount else stated} are read, as {8 * width}-bit by their look"
    )
    return mne.io.read_raw_cnt(path, data_format=f"int{8 * width}", recompute_n_samples=recount)
