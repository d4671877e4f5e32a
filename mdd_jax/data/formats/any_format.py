"""A file or an MNE `Raw` in one form: named channels, events and what else it states."""

import contextlib
import dataclasses
import os
import tempfile
import warnings
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any, TypeAlias

import mne
import numpy as np

from ...errors import InputError
from ...options.reading import ReadOptions
from ...runtime.locations import AnyPath
from ..names.channels import locate
from ..recording import Event
from . import detection, mne_readers
from .bare_samples import holds_samples, read_samples
from .decoding import codec_of, decoded
from .edf import Header
from .epochs import end_to_end
from .faults import by_library
from .limits import check_limits
from .sidecars import Sidecars, read_sidecars
from .staging import on_disk

_BLOCK = 2**16
_RESTART = 1 << 16  # in BioSemi's Status channel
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
    kind: str = ".fif"

    def samples(self, rows: Sequence[int], start: int = 0, stop: int | None = None) -> np.ndarray:
        stop = self.raw.n_times if stop is None else stop
        data = np.empty((len(rows), stop - start))
        for at in range(start, stop, _BLOCK):  # readers decode every channel at once
            end = min(at + _BLOCK, stop)
            with by_library(self.kind):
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
    source: AnyPath | Callable[[], Any], wanted: Sequence[str], naming: Naming, reading: ReadOptions
) -> Iterator[Opened]:
    """A fault of the file's is an `InputError` with the cause. Any other error stays what it is."""
    with (
        mne.use_log_level("error"),
        warnings.catch_warnings(),
        tempfile.TemporaryDirectory() as scratch,
    ):
        warnings.simplefilter("ignore")
        if callable(source):
            with by_library(".fif"):
                raw = source()
                raw = end_to_end(raw.copy()) if isinstance(raw, mne.BaseEpochs) else raw
            yield _from_raw(raw, naming)
            return
        try:
            with on_disk(source) as path:
                with by_library(detection.suffix(path)):
                    _check_present(path)
                yield _open_file(
                    path, read_sidecars(source), wanted, naming, reading, Path(scratch)
                )
        except InputError:
            raise
        except Exception as error:
            error.add_note(f"That was while reading {source}.")
            raise


def _check_present(path: Path) -> None:
    if not path.exists():
        raise InputError(
            detection.DANGLING if path.is_symlink() else f"does not exist (looked for {path})"
        )
    if not os.access(path, os.R_OK):
        raise InputError(detection.FORBIDDEN)
    if path.is_file() and path.stat().st_size == 0:
        raise InputError("is empty; copy or export it again")
    if detection.head(path).startswith((b"version https://git-lfs", b"/annex/objects")):
        raise InputError("is only a pointer; download it, with `git lfs pull` or `datalad get`")


def _open_file(
    path: Path,
    sidecars: Sidecars,
    wanted: Sequence[str],
    naming: Naming,
    reading: ReadOptions,
    scratch: Path,
) -> Opened:
    remarks: list[str] = []
    kind = detection.format_of(path)
    if kind in (".edf", ".bdf"):
        with by_library(kind):
            found = _open_edf(path, wanted, naming, scratch)
    elif holds_samples(path):
        reading = dataclasses.replace(reading, sampling_rate=reading.sampling_rate or sidecars.fs)
        found = _from_raw(read_samples(path, reading, remarks), naming)
        found = dataclasses.replace(found, bare=True)
    else:
        with by_library(kind):
            found = _from_raw(mne_readers.read_raw(path, kind, scratch, remarks), naming)
    events = _decoded(found.events, reading.encoding, remarks) if kind in _BYTES else found.events
    seconds = found.raw.n_times / found.raw.info["sfreq"]
    if late := {onset for onset, _, _ in sidecars.events if onset > seconds + 1}:
        remarks.append(f"{len(late)} events of its events.tsv lie past its end; check their unit")
    events = events + sidecars.events
    return dataclasses.replace(found, events=events, sidecars=sidecars, remarks=remarks, kind=kind)


def _decoded(events: list[Event], encoding: str | None, remarks: list[str]) -> list[Event]:
    """MNE read them byte by byte."""
    contents = {text: text.replace("\0", "").encode("latin-1") for _, _, text in events}
    if not encoding and any(codec_of(content) == "cp1252" for content in contents.values()):
        remarks.append("its events are not UTF-8, and are read as cp1252; see --encoding")
    texts = {text: decoded(content, encoding) for text, content in contents.items()}
    return [(onset, duration, texts[text]) for onset, duration, text in events]


def _from_raw(raw: Any, naming: Naming) -> Opened:
    count = len(raw.ch_names)
    check_limits(count, raw.n_times / raw.info["sfreq"], raw.n_times)
    return Opened(raw, naming(raw.ch_names), np.ones(count), _events(raw), count)


def _events(raw: Any) -> list[Event]:
    return [(a["onset"] - raw.first_time, a["duration"], a["description"]) for a in raw.annotations]


def _open_edf(path: Path, wanted: Sequence[str], naming: Naming, scratch: Path) -> Opened:
    header = Header.read(path)
    check_limits(len(header.labels), header.records * header.record_seconds)
    header.check_complete()
    labels, unique = naming(header.labels), header.unique_labels
    at = locate(labels, wanted).values()
    # No faster channel than the wanted ones, since MNE resamples all to the rate of the fastest.
    width = max((header.widths[i] for i in at), default=header.widths[0])
    kept = [unique[i] for i, samples in enumerate(header.widths) if samples == width or i in at]
    read = mne.io.read_raw_bdf if header.suffix == ".bdf" else mne.io.read_raw_edf
    raw = read(header.as_mne_needs_it(scratch), include=kept, encoding="latin1")
    check_limits(len(raw.ch_names), 0, raw.n_times)
    rows = [unique.index(name) for name in raw.ch_names]
    return Opened(
        raw,
        [labels[i] for i in rows],
        np.array([header.unit_correction(i) for i in rows]),
        header.events_with_gaps_closed() if header.discontinuous else _events(raw),
        sum(not label.endswith("DF Annotations") for label in header.labels),
    )
