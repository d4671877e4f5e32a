"""What MNE's EDF and BDF readers pass over: truncation, unit spellings, gaps and odd headers.

The patient and recording fields are never kept.
"""

import dataclasses
import re
import shutil
from pathlib import Path

import numpy as np

from ...errors import InputError
from ..recording import MICROVOLTS, Event

_SCALED_BY_MNE = ("uV", "µV", "mV", "V")
_ANNOTATION = re.compile(rb"([+-]\d+(?:\.\d*)?)(?:\x15(\d+(?:\.\d*)?))?\x14([^\x00]*)\x00")


@dataclasses.dataclass(frozen=True)
class Header:
    path: Path
    labels: list[str]
    units: list[str]
    widths: list[int]  # each signal's bytes in a record
    records: int
    record_seconds: float
    discontinuous: bool
    suffix: str  # the one that fits its content

    @classmethod
    def read(cls, path: Path) -> "Header":
        with path.open("rb") as file:
            sample_bytes = 3 if file.read(1) == b"\xff" else 2
            file.seek(184)
            size = file.read(8).strip(b" \0")
            fixed = file.read(64).decode("latin-1").replace("\x00", " ")
            try:
                records, seconds, count = int(fixed[44:52]), float(fixed[52:60]), int(fixed[60:])
                signals = file.read(256 * max(count, 0)).decode("latin-1").replace("\x00", " ")

                def column(offset: int, width: int) -> list[str]:
                    starts = range(offset * count, (offset + width) * count, width)
                    return [signals[start : start + width].strip() for start in starts]

                widths = [int(samples) * sample_bytes for samples in column(216, 8)]
            except ValueError:
                widths = []
        if sum(widths) <= 0:
            raise InputError("has no valid EDF header: it is truncated, or another format")
        if size != b"%d" % (256 * (count + 1)):
            raise InputError("is damaged: its header's size is wrong; copy or export it again")
        if records == -1:  # left so by a recorder that was still running
            records = (path.stat().st_size - 256 * (count + 1)) // sum(widths)
        labels, units = column(0, 16), column(96, 8)
        suffix = ".bdf" if sample_bytes == 3 else ".edf"
        return cls(path, labels, units, widths, records, seconds, fixed[3:5] == "+D", suffix)

    @property
    def data_offset(self) -> int:
        return 256 * (len(self.labels) + 1)

    def check_complete(self) -> None:
        present = (self.path.stat().st_size - self.data_offset) // sum(self.widths)
        if present < self.records:
            raise InputError(
                f"is truncated: it holds {present} of the {self.records} data records in its "
                "header; copy or export it again"
            )
        if present == 0:
            raise InputError("holds no samples; copy or export it again")

    def as_mne_needs_it(self, scratch: Path) -> Path:
        """The file, or a mended copy if its name, padding, start time or twin labels would fail."""
        with self.path.open("rb") as file:
            header = bytearray(file.read(self.data_offset))
            mended = header[:168] + header[168:].replace(b"\0", b" ")
            if not re.fullmatch(rb"([01]\d|2[0-3])\.[0-5]\d\.[0-5]\d", mended[176:184]):
                mended[176:184] = b"00.00.00"
            mended[256 : 256 + 16 * len(self.labels)] = b"".join(
                name.encode("latin-1").ljust(16) for name in self.unique_labels
            )
            if mended == header and self.path.suffix.lower() == self.suffix:
                return self.path
            mended[8:88] = b"X X X X".ljust(80)
            copy = scratch / f"mended{self.suffix}"
            with copy.open("wb") as target:
                target.write(mended)
                shutil.copyfileobj(file, target)
        return copy

    @property
    def unique_labels(self) -> list[str]:
        return [
            f"twin {i}" if label in self.labels[:i] and "Annotations" not in label else label
            for i, label in enumerate(self.labels)
        ]

    def unit_correction(self, index: int) -> float:
        """MNE takes any other spelling, such as `UV` or `nV`, for volts."""
        unit = self.units[index].replace("Âµ", "µ").replace("Î¼", "µ")
        return (
            1.0 if self.units[index] in _SCALED_BY_MNE else MICROVOLTS.get(unit.lower(), 1e6) / 1e6
        )

    def events_with_gaps_closed(self) -> list[Event]:
        """An EDF+D file's annotations, timed on its samples laid end to end, and its gaps."""
        channels = [i for i, label in enumerate(self.labels) if label.endswith("DF Annotations")]
        if not channels:
            raise InputError("is marked discontinuous (EDF+D) but has no record times")
        starts, notes = [], []
        with self.path.open("rb") as file:
            for record in range(self.records):
                found = []
                for i in channels:
                    file.seek(self.data_offset + record * sum(self.widths) + sum(self.widths[:i]))
                    found += _ANNOTATION.findall(file.read(self.widths[i]))
                starts.append(float(found[0][0]))
                notes += found
        packed = np.arange(self.records) * self.record_seconds
        clock = np.add.outer(starts, [0, self.record_seconds]).ravel()
        sampled = np.add.outer(packed, [0, self.record_seconds]).ravel()
        jumps = np.flatnonzero(np.abs(np.diff(starts) - self.record_seconds) > 1e-3) + 1
        events = [(float(packed[i]), 0.0, "boundary") for i in jumps]
        for onset, duration, texts in notes:
            a, b = np.interp([float(onset), float(onset) + float(duration or 0)], clock, sampled)
            events += [(a, b - a, text) for text in texts.decode("latin-1").split("\x14")]
        return events
