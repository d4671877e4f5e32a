"""One pass over a recording that checks it and keeps only a summary."""

import dataclasses
import hashlib
import zlib
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ..errors import InputError
from . import spectrum
from .landmarks import landmarks
from .reading import Repairs, read
from .recording import Recording, Signal

_LARGE_MICROVOLTS = 100


@dataclasses.dataclass(frozen=True, eq=False)
class Survey:
    digest: str  # of the samples, so it does not depend on the file's name or header
    checksums: dict[str, int]  # of each channel, to know a recording by any one of them
    fs: float
    seconds: float
    bad_seconds: float  # flat, or annotated as bad
    longest_stretch: float
    channel_count: int
    year: int | None
    amplitude: float  # µV, in a typical second
    rms: float  # µV over the whole recording, so artefacts count
    large_share: float  # of seconds in which a channel strays past ±100 µV
    average_reference: bool
    interpolated: list[str]
    spectrum: np.ndarray
    landmarks: np.ndarray

    @classmethod
    def from_json(cls, fields: dict[str, Any]) -> "Survey":
        arrays: dict[str, Any] = {key: np.array(fields[key]) for key in ("spectrum", "landmarks")}
        return cls(**fields | arrays)

    @property
    def pass_band(self) -> tuple[float, float]:
        return spectrum.pass_band(self.spectrum)

    @property
    def lines(self) -> dict[str, float]:
        return spectrum.lines(self.spectrum)

    @property
    def harmonics(self) -> tuple[float, float] | None:
        return spectrum.harmonics(self.spectrum)


def survey(
    recording: Recording,
    channels: Sequence[str],
    repairs: Repairs,
    prepare: Callable[[Signal], Signal] = lambda signal: signal,
) -> dict[str, Any] | str:
    """The fields of a `Survey`, or why the recording is unusable."""
    try:
        signal, facts = read(recording, channels, repairs)
        signal = prepare(signal)
    except InputError as error:
        return str(error)
    digest = hashlib.sha256(np.ascontiguousarray(signal.data).data)
    digest.update(signal.good.tobytes() + repr(signal.fs).encode())
    second = max(int(signal.fs), 2)
    blocks = [row[: len(row) // second * second].reshape(-1, second) for row in signal.data]
    large = np.any([np.abs(b - b.mean(1)[:, None]).max(1) > _LARGE_MICROVOLTS for b in blocks], 0)
    return facts | {
        "digest": digest.hexdigest(),
        "checksums": {
            n: zlib.crc32(row.tobytes()) for n, row in zip(channels, signal.data, strict=True)
        },
        "fs": signal.fs,
        "seconds": len(signal.good) / signal.fs,
        "bad_seconds": float(np.sum(~signal.good) / signal.fs),
        "longest_stretch": max(s.stop - s.start for s in signal.stretches()) / signal.fs,
        "rms": float(np.median([np.sqrt(b.var(1).mean()) for b in blocks])),
        "large_share": float(large.mean()),
        "average_reference": bool(signal.data.mean(0).std() < 0.01 * facts["amplitude"]),
        "spectrum": spectrum.median_spectrum(signal),
        "landmarks": landmarks(signal),
    }
