"""Opening each file format through MNE, without loading samples."""

import contextlib
import dataclasses
import re
import tempfile
import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import mne
import mne_bids

from ..errors import InputError
from .channels import locate
from .edf import Header

SUFFIXES = (".edf", ".bdf", ".vhdr", ".set", ".fif", ".fif.gz")
MAX_CHANNELS = 1024
MAX_HOURS = 12
MAX_SAMPLES = 2**25  # per channel: 12 hours at 512 Hz, or 1.8 hours at 5 kHz


@dataclasses.dataclass(frozen=True)
class Opened:
    raw: Any
    picks: dict[str, int]  # wanted electrode to index in `raw`
    gains: list[float]  # what turns each pick into volts
    events: list[tuple[float, float, str]]  # onset and duration in seconds, and text
    channel_count: int


def is_recording(path: Path) -> bool:
    return path.name.lower().endswith(SUFFIXES) and not path.name.startswith(".")


@contextlib.contextmanager
def with_lower_case_suffix(path: Path) -> Iterator[Path]:
    """MNE refuses `.VHDR` and `.SET`, so those are read through links in a scratch folder."""
    lower = path.with_suffix(path.suffix.lower())
    if lower.suffix not in (".vhdr", ".set") or not path.is_file():
        yield path
    elif lower.exists() and lower.samefile(path):
        yield lower
    else:
        with tempfile.TemporaryDirectory() as scratch:
            links = {file.name: file for file in path.absolute().parent.iterdir()}
            links |= {f.stem + f.suffix.lower(): f for f in links.values() if f.stem == path.stem}
            for name, file in links.items():
                Path(scratch, name).symlink_to(file)
            yield Path(scratch, lower.name)


def open_file(path: Path, wanted: Sequence[str]) -> Opened:
    if not path.is_file():
        raise InputError(f"does not exist (looked for {path})")
    if not path.name.lower().endswith(SUFFIXES):
        raise InputError(f"is not in a supported format ({', '.join(SUFFIXES)})")
    if path.stat().st_size == 0:
        raise InputError("is empty; copy or export it again")
    suffix = path.suffix.lower()
    if suffix in (".edf", ".bdf"):
        opened = _open_edf(path, wanted)
    else:
        reader = {".vhdr": _read_brainvision, ".set": mne.io.read_raw_eeglab}.get(suffix, _read_fif)
        opened = from_raw(reader(path), wanted)
    return _with_bids_sidecars(opened, path)


def from_raw(raw: Any, wanted: Sequence[str]) -> Opened:
    _check_limits(len(raw.ch_names), raw.n_times / raw.info["sfreq"], raw.n_times)
    picks = locate(raw.ch_names, wanted)
    return Opened(raw, picks, [1.0] * len(picks), _events(raw), len(raw.ch_names))


def _events(raw: Any) -> list[tuple[float, float, str]]:
    return [(a["onset"] - raw.first_time, a["duration"], a["description"]) for a in raw.annotations]


def _check_limits(channels: int, seconds: float, samples: int = 0) -> None:
    if channels > MAX_CHANNELS:
        raise InputError(f"has {channels} channels; the limit is {MAX_CHANNELS}")
    if seconds > MAX_HOURS * 3600:
        raise InputError(f"lasts {seconds / 3600:.1f} hours; the limit is {MAX_HOURS}, so crop it")
    if samples > MAX_SAMPLES:
        raise InputError(f"has {samples} samples a channel; the limit is {MAX_SAMPLES}, so crop it")


def _open_edf(path: Path, wanted: Sequence[str]) -> Opened:
    header = Header.read(path)
    _check_limits(len(header.labels), header.records * header.record_seconds)
    header.check_complete()
    at = locate(header.labels, wanted)
    read = mne.io.read_raw_bdf if path.suffix.lower() == ".bdf" else mne.io.read_raw_edf
    # Only the wanted channels, since MNE resamples all to the rate of the fastest.
    raw = read(path, include=[header.labels[i] for i in at.values()] or None, encoding="latin1")
    return dataclasses.replace(
        from_raw(raw, wanted),
        gains=[header.unit_correction(i) for i in at.values()],
        events=header.events_with_gaps_closed() if header.discontinuous else _events(raw),
        channel_count=sum(not label.endswith("DF Annotations") for label in header.labels),
    )


def _read_brainvision(path: Path) -> Any:
    raw = mne.io.read_raw_brainvision(path)
    stated = re.search(rb"^DataPoints=(\d+)", path.read_bytes(), re.MULTILINE)
    ragged = Path(raw.filenames[0]).stat().st_size % max(raw.n_times * len(raw.ch_names), 1)
    binary = re.search(rb"^DataFormat=BINARY", path.read_bytes(), re.MULTILINE | re.IGNORECASE)
    if (stated and int(stated[1]) > raw.n_times) or (binary and ragged):
        raise InputError("has a truncated data file; copy or export it again")
    return raw


def _read_fif(path: Path) -> Any:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        raw = mne.io.read_raw_fif(path, verbose="warning")
    if any("Invalid tag" in str(warning.message) for warning in caught):
        raise InputError("is truncated; copy or export it again")
    return raw


def _with_bids_sidecars(opened: Opened, path: Path) -> Opened:
    """BIDS keeps bad stretches and bad channels beside the recording."""
    if path.parent.name != "eeg" or not re.fullmatch(r"sub-.+_eeg\.[a-z]+", path.name):
        return opened
    if not any((folder / "dataset_description.json").exists() for folder in path.parents[2:4]):
        return opened
    described = mne_bids.read_raw_bids(mne_bids.get_bids_path_from_fname(path, check=False))
    opened.raw.info["bads"] = [n for n in described.info["bads"] if n in opened.raw.ch_names]
    return dataclasses.replace(opened, events=opened.events + _events(described))
