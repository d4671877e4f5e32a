"""A file or an MNE `Raw` in one form: named channels, events and what else it states."""

import contextlib
import dataclasses
import re
import tempfile
import warnings
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any, TypeAlias

import mne
import numpy as np

from ...errors import InputError
from ...runtime.buckets.bucket import BucketError
from ...runtime.locations import AnyPath
from ..names.channels import locate
from ..names.text import redecoded
from ..recording import Event
from . import detection, mne_readers
from .bare_samples import Hints, holds_samples, read_samples
from .edf import Header
from .sidecars import Sidecars, read_sidecars
from .staging import on_disk

MAX_CHANNELS = 1024
MAX_HOURS = 12
MAX_SAMPLES = 2**25  # per channel: 12 hours at 512 Hz, or 1.8 hours at 5 kHz
_BLOCK = 2**16
_RESTART = 1 << 16  # in BioSemi's Status channel
# Other readers' messages may quote a header, whose patient field must not reach a log.
_QUOTABLE = (".vhdr", ".ahdr", ".set", ".fif", ".fif.gz")
_BYTES = (".edf", ".bdf", ".eeg")  # whose events are read as Latin-1, which loses nothing

Naming: TypeAlias = Callable[[Sequence[str]], list[str]]


@dataclasses.dataclass(frozen=True)
class Opened:
    raw: Any
    labels: list[str]  # of `raw`'s channels, after renaming
    gains: np.ndarray  # what turns each into volts
    events: list[Event]
    channel_count: int
    sidecars: Sidecars = dataclasses.field(default_factory=Sidecars)
    remarks: Sequence[str] = ()
    bare: bool = False

    def samples(self, rows: Sequence[int], start: int = 0, stop: int | None = None) -> np.ndarray:
        stop = self.raw.n_times if stop is None else stop
        data = np.empty((len(rows), stop - start))
        for at in range(start, stop, _BLOCK):  # readers decode every channel at once
            end = min(at + _BLOCK, stop)
            data[:, at - start : end - start] = self.raw.get_data(list(rows), at, end)
        return data

    def trigger_events(self) -> list[Event]:
        """Each code that a trigger channel steps to, for as long as it is held, and restarts."""
        events, fs = [], self.raw.info["sfreq"]
        for row in np.flatnonzero(np.array(self.raw.get_channel_types()) == "stim").tolist():
            codes = np.nan_to_num(self.samples([row])[0]).astype(int)
            if self.raw.ch_names[row].lower() == "status":
                restarts = np.flatnonzero(np.diff(codes & _RESTART) > 0) + 1
                events += [(at / fs, 0.0, "boundary") for at in restarts]
            codes &= _RESTART - 1
            steps = np.flatnonzero(np.diff(codes, prepend=0))
            held = zip(
                steps / fs, np.diff(steps, append=len(codes)) / fs, codes[steps], strict=True
            )
            events += [(onset, seconds, str(code)) for onset, seconds, code in held if code]
        return events


@contextlib.contextmanager
def opened(
    source: AnyPath | Callable[[], Any], wanted: Sequence[str], naming: Naming, hints: Hints
) -> Iterator[Opened]:
    """Any failure to read it, in the block too, becomes an `InputError` with the cause."""
    if callable(source):
        with _reading(".fif"):
            yield _from_raw(source(), naming)
        return
    with on_disk(source) as path, _reading(kind := detection.format_of(path)) as scratch:
        _check_present(path)
        yield _open_file(path, kind, read_sidecars(source), wanted, naming, hints, scratch)


@contextlib.contextmanager
def _reading(kind: str) -> Iterator[Path]:
    """With a scratch folder."""
    try:
        with (
            mne.use_log_level("error"),
            warnings.catch_warnings(),
            tempfile.TemporaryDirectory() as scratch,
        ):
            warnings.simplefilter("ignore")
            yield Path(scratch)
    except (InputError, BucketError):  # the second is no fault of the file's, to be skipped
        raise
    except Exception as error:  # MNE's readers fail in many ways
        raise InputError(_cause(error, kind)) from None


def _cause(error: Exception, kind: str) -> str:
    missing = r"(?:pip install |No module named '|import of |module (?=\w+ (?:is|was)))([\w-]+)"
    needs = re.search(missing, str(error))
    if needs and isinstance(error, ImportError | RuntimeError):
        return f"needs a package to be read: pip install {needs[1]}"
    if isinstance(error, PermissionError):
        return "may not be read by this user; change its permissions"
    if isinstance(error, FileNotFoundError):
        return f"needs a file that is not beside it ({error}); restore that file"
    if isinstance(error, MemoryError):
        return "does not fit in memory; crop it"
    detail = f": {str(error)[:200]}" if kind in _QUOTABLE or isinstance(error, OSError) else ""
    name = (detection.NAMES | detection.AMBIGUOUS).get(kind)
    if not name:
        return (
            f"is in no format that MNE reads ({', '.join(detection.NAMES)}, ...); export it as EDF"
        )
    if kind == ".mat":
        return "holds no EEGLAB or FieldTrip data and no matrix; use Recording.from_array"
    return (
        f"could not be read as {name} ({type(error).__name__}{detail}); export it again, or as EDF"
    )


def _check_present(path: Path) -> None:
    if not path.exists():
        raise InputError(
            detection.DANGLING if path.is_symlink() else f"does not exist (looked for {path})"
        )
    if path.is_file() and path.stat().st_size == 0:
        raise InputError("is empty; copy or export it again")
    if detection.head(path).startswith((b"version https://git-lfs", b"/annex/objects")):
        raise InputError("is only a pointer; download it, with `git lfs pull` or `datalad get`")


def _open_file(
    path: Path,
    kind: str,
    sidecars: Sidecars,
    wanted: Sequence[str],
    naming: Naming,
    hints: Hints,
    scratch: Path,
) -> Opened:
    remarks: list[str] = []
    if kind in (".edf", ".bdf"):
        found = _open_edf(path, wanted, naming, scratch)
    elif holds_samples(path):
        hints = dataclasses.replace(hints, sampling_rate=hints.sampling_rate or sidecars.fs)
        found = _from_raw(read_samples(path, hints, remarks), naming)
        found = dataclasses.replace(found, bare=True)
    else:
        found = _from_raw(mne_readers.read_raw(path, kind, scratch, remarks), naming)
    events = _decoded(found.events, hints.encoding, remarks) if kind in _BYTES else found.events
    seconds = found.raw.n_times / found.raw.info["sfreq"]
    if late := {onset for onset, _, _ in sidecars.events if onset > seconds + 1}:
        remarks.append(f"{len(late)} events of its events.tsv lie past its end; check their unit")
    events = events + sidecars.events
    return dataclasses.replace(found, events=events, sidecars=sidecars, remarks=remarks)


def _decoded(events: list[Event], encoding: str | None, remarks: list[str]) -> list[Event]:
    texts = {text: redecoded(text, encoding) for _, _, text in events}
    if any(guessed for _, guessed in texts.values()):
        remarks.append("its events are not UTF-8, and are read as cp1252; see --encoding")
    return [(onset, duration, texts[text][0]) for onset, duration, text in events]


def _from_raw(raw: Any, naming: Naming) -> Opened:
    count = len(raw.ch_names)
    _check_limits(count, raw.n_times / raw.info["sfreq"], raw.n_times)
    return Opened(raw, naming(raw.ch_names), np.ones(count), _events(raw), count)


def _events(raw: Any) -> list[Event]:
    return [(a["onset"] - raw.first_time, a["duration"], a["description"]) for a in raw.annotations]


def _check_limits(channels: int, seconds: float, samples: int = 0) -> None:
    if channels > MAX_CHANNELS:
        raise InputError(f"has {channels} channels; the limit is {MAX_CHANNELS}")
    if seconds > MAX_HOURS * 3600:
        raise InputError(f"lasts {seconds / 3600:.1f} hours; the limit is {MAX_HOURS}, so crop it")
    if samples > MAX_SAMPLES:
        raise InputError(f"has {samples} samples a channel; the limit is {MAX_SAMPLES}, so crop it")


def _open_edf(path: Path, wanted: Sequence[str], naming: Naming, scratch: Path) -> Opened:
    header = Header.read(path)
    _check_limits(len(header.labels), header.records * header.record_seconds)
    header.check_complete()
    labels, unique = naming(header.labels), header.unique_labels
    at = locate(labels, wanted).values()
    # No faster channel than the wanted ones, since MNE resamples all to the rate of the fastest.
    width = max((header.widths[i] for i in at), default=header.widths[0])
    kept = [unique[i] for i, samples in enumerate(header.widths) if samples == width or i in at]
    read = mne.io.read_raw_bdf if header.suffix == ".bdf" else mne.io.read_raw_edf
    raw = read(header.as_mne_needs_it(scratch), include=kept, encoding="latin1")
    _check_limits(len(raw.ch_names), 0, raw.n_times)
    rows = [unique.index(name) for name in raw.ch_names]
    return Opened(
        raw,
        [labels[i] for i in rows],
        np.array([header.unit_correction(i) for i in rows]),
        header.events_with_gaps_closed() if header.discontinuous else _events(raw),
        sum(not label.endswith("DF Annotations") for label in header.labels),
    )
