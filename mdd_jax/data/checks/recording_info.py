"""One pass over a recording that checks it and keeps only a summary."""

import dataclasses
import functools
import hashlib
import zlib
from collections.abc import Callable, Sequence
from typing import Any, TypeAlias, get_args, get_origin

import numpy as np

from ...errors import InputError
from ...options.reading import ReadOptions
from ...runtime.files import fingerprint
from ..kept_signals import KeptSignals
from ..names.channels import absent_from, row_of
from ..reading import checked, read, read_whole
from ..recording import Recording, Signal
from ..signals.reference import Reference
from . import spectrum
from .artefacts import artefacts
from .fingerprints import fingerprints
from .rank import rank_of

_LARGE_MICROVOLTS = 100
_MAINS_DB = 10
# Fields that follow from the samples, which `digest` covers, and that round by the processor.
MEASURED = (
    *("amplitude", "rms", "large_share", "muscle", "blinks"),
    *("spectrum", "covariances", "fingerprints"),
)


@dataclasses.dataclass(frozen=True, eq=False)
class RecordingInfo:
    digest: str  # of the samples, so it does not depend on the file's name or header
    checksums: dict[str, int]  # of each channel, to know a recording by any one of them
    fs: float
    seconds: float
    other_seconds: float  # outside its condition's blocks
    bad_seconds: float  # flat, or annotated as bad
    longest_stretch: float
    channel_count: int
    year: int | None
    amplitude: float  # µV, in a typical second
    rms: float  # µV over the whole recording, so artefacts count
    large_share: float  # of seconds in which a channel strays past ±100 µV
    muscle: float  # dB
    blinks: float  # the share of seconds with one
    average_reference: bool
    interpolated: list[str]
    unmended: list[str]  # marked as bad, and too many to interpolate
    loose: list[str]  # channels that look so, and are used
    reference: Reference
    electrodes: list[str]  # the keys of all that the file has
    renamed: dict[str, str]  # a site, and the channel that it was taken from
    mains: float | None  # as its sidecar states
    remarks: list[str]
    reference_from: str
    doubts_a_guess: bool  # that a flat or absent electrode is the reference
    bare: bool  # only samples, which the flags may describe
    used: list[list[float]]  # each stretch's start and end, in seconds
    events: list[list[Any]]  # onset, text, and whether it is one of `unknown_events`
    unknown_events: dict[str, int]  # inside its rest, with their counts
    unmatched_events: list[str]  # of --ec_events and --eo_events
    spectrum: np.ndarray
    covariances: np.ndarray  # [band, channel, channel]
    fingerprints: np.ndarray

    @classmethod
    def from_json(cls, fields: dict[str, Any]) -> "RecordingInfo":
        arrays = {key: np.array(fields[key]) for key in ("spectrum", "covariances", "fingerprints")}
        parsed: dict[str, Any] = arrays | {"reference": Reference.from_json(fields["reference"])}
        return cls(**fields | parsed)

    @classmethod
    def of_row(cls, recording: Recording) -> "RecordingInfo":
        """Rows of features have a digest, and nothing to measure."""
        assert recording.table
        names, values = recording.table.plain_names, recording.table.values[list(recording.rows)]
        blank: dict[str, Any] = {f.name: _blank(f.type) for f in dataclasses.fields(cls)}
        if recording.table.is_arrays:  # of which there may be millions
            blank["digest"] = fingerprint(names, hashlib.sha256(values.tobytes()).hexdigest())
        else:
            rows = np.where(np.isnan(values), np.array(None), values).tolist()
            # A row without a number is no copy of another.
            own = recording.file if np.isnan(values).all() else ""
            blank["digest"] = fingerprint(sorted(zip(names, *rows, strict=True)), own)
        return cls(**blank)

    @property
    def has_signal(self) -> bool:
        return self.fs > 0

    @property
    def length(self) -> float:
        return self.seconds + self.other_seconds

    @functools.cached_property
    def rank(self) -> int:
        return rank_of(self.covariances.sum(0))

    @property
    def lost_dimensions(self) -> int:
        return len(self.checksums) - self.rank

    @property
    def common_share(self) -> float:
        """Of its variance at 2.5–28 Hz, that lies in the mean of its channels."""
        covariance = self.covariances.sum(0)
        return float(covariance.mean() / (covariance.diagonal().mean() or 1))

    def is_of(self, signal: Signal) -> bool:
        """Up to rounding, since another processor may interpolate or re-reference otherwise."""
        if digest_of(signal) == self.digest:
            return True
        now = (spectrum.band_covariances(signal), 1e-6), (fingerprints(signal), 1e-4)
        return _stretches(signal) == self.used and all(
            new.shape == old.shape and np.allclose(new, old, 0, share * np.abs(old).max(initial=0))
            for (new, share), old in zip(now, (self.covariances, self.fingerprints), strict=True)
        )

    def checksum(self, channel: str) -> int:
        return list(self.checksums.values())[row_of(list(self.checksums), channel)]

    def has_full_rank(self, channels: Sequence[str]) -> bool:
        """Among these of its channels."""
        rows = [at for at, name in enumerate(self.checksums) if not absent_from(channels, [name])]
        return not self.has_signal or rank_of(self.covariances.sum(0)[np.ix_(rows, rows)]) == len(
            rows
        )

    @functools.cached_property
    def pass_band(self) -> tuple[float, float]:
        return spectrum.pass_band(self.spectrum)

    @functools.cached_property
    def lines(self) -> dict[str, float]:
        return spectrum.lines(self.spectrum)

    @property
    def shown_mains(self) -> float | None:
        """That of 50 and 60 Hz which clearly stands out more."""
        lead = self.lines["60"] - self.lines["50"]
        return None if abs(lead) <= _MAINS_DB else 60.0 if lead > 0 else 50.0

    @functools.cached_property
    def harmonics(self) -> tuple[float, float] | None:
        return spectrum.harmonics(self.spectrum)


def _blank(kind: Any) -> Any:
    if kind is np.ndarray:
        return np.empty(0)
    return None if type(None) in get_args(kind) else (get_origin(kind) or kind)()


# For each condition in a file, its `RecordingInfo` or why it is unusable, as plain JSON.
Parts: TypeAlias = list[tuple[str | None, dict[str, Any] | str]]


def inspect_file(
    recording: Recording,
    condition: str,
    channels: Sequence[str],
    reading: ReadOptions,
    kept: KeptSignals | None = None,
) -> Parts:
    """Splits a recording of unstated condition by its events, and measures the parts wanted."""
    try:
        whole = read_whole(recording, channels, reading)
    except InputError as error:
        return [(recording.condition, str(error))]
    marked = [] if recording.condition else list(whole.blocks(None))
    if whole.eye_events and not (marked or recording.condition):
        texts = ", ".join(sorted({text for _, _, text in whole.events})[:12]) or "none"
        return [(None, f"has no event of --ec_events or --eo_events; choose from its own: {texts}")]
    parts = [dataclasses.replace(recording, condition=c, by_events=True) for c in marked]
    return [
        (part.condition, _attempt(functools.partial(checked, whole, part, channels), kept))
        for part in parts or [recording]
        if condition == "both" or part.condition in (condition, None)
    ]


def inspect_again(
    recording: Recording,
    channels: Sequence[str],
    reading: ReadOptions,
    prepare: Callable[[Signal], Signal],
) -> Parts:
    def prepared() -> tuple[Signal, dict[str, Any]]:
        signal, facts = read(recording, channels, reading)
        return prepare(signal), facts

    return [(recording.condition, _attempt(prepared))]


def digest_of(signal: Signal) -> str:
    digest = hashlib.sha256(np.ascontiguousarray(signal.data).data)
    digest.update(signal.good.tobytes() + repr(signal.fs).encode())
    return digest.hexdigest()


def _stretches(signal: Signal) -> list[list[float]]:
    return [[s.start / signal.fs, s.stop / signal.fs] for s in signal.stretches()]


def _attempt(
    reading: Callable[[], tuple[Signal, dict[str, Any]]], kept: KeptSignals | None = None
) -> dict[str, Any] | str:
    try:
        signal, facts = reading()
    except InputError as error:
        return str(error)
    digest = digest_of(signal)
    scope = slice(None) if signal.scope is None else signal.scope
    second, good = max(int(signal.fs), 2), signal.good[scope]
    blocks = (row[scope][: len(good) // second * second].reshape(-1, second) for row in signal.data)
    large, variances = np.zeros(len(good) // second, bool), []
    for block in blocks:
        squares = np.square(block - block.mean(1)[:, None])
        large |= squares.max(1) > _LARGE_MICROVOLTS**2
        variances.append(squares.mean())
    other_seconds = (len(signal.good) - len(good)) / signal.fs
    if kept:
        kept.keep((digest, other_seconds), signal)
    return facts | {
        "digest": digest,
        "checksums": {
            n: zlib.crc32(np.ascontiguousarray(row).data)
            for n, row in zip(signal.channels, signal.data, strict=True)
        },
        "fs": signal.fs,
        "used": _stretches(signal),
        "seconds": len(good) / signal.fs,
        "other_seconds": other_seconds,
        "bad_seconds": float(np.sum(~good) / signal.fs),
        "longest_stretch": max(s.stop - s.start for s in signal.stretches()) / signal.fs,
        "rms": float(np.median(np.sqrt(variances))),
        "large_share": float(large.mean()),
        **artefacts(signal),
        "average_reference": bool(signal.data.mean(0).std() < 0.01 * facts["amplitude"]),
        "spectrum": spectrum.median_spectrum(signal),
        "covariances": spectrum.band_covariances(signal),
        "fingerprints": fingerprints(signal),
    }
