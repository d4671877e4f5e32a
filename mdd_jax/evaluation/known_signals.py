"""Recognising a model's training recordings by their signal, even renamed, rescaled or cropped."""

import dataclasses
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Self

import numpy as np

from ..data.checks.landmarks import landmarks, overlapping_pairs
from ..data.cohort import Cohort
from ..runtime.files import read_arrays, write_arrays


@dataclasses.dataclass(frozen=True, eq=False)
class KnownSignals:
    """Each recording's landmarks, by the channels that they are of. They hold no samples."""

    marks: Mapping[tuple[str, ...], Sequence[np.ndarray]] = dataclasses.field(default_factory=dict)
    complete: bool = False  # models of earlier releases kept none

    @classmethod
    def of(cls, cohort: Cohort, channels: Sequence[str]) -> Self:
        read = tuple(name for name in cohort.channels if name in channels)
        return cls({read: [rows.astype(np.float32) for rows in _landmarks(cohort, read)]}, True)

    def joined(self, other: Self) -> Self:
        names = {**self.marks, **other.marks}
        marks = {name: [*self.marks.get(name, ()), *other.marks.get(name, ())] for name in names}
        return type(self)(marks, self.complete and other.complete)

    def can_judge(self, cohort: Cohort) -> bool:
        return self.complete and all(set(read) <= set(cohort.channels) for read in self.marks)

    def files_in(self, cohort: Cohort) -> set[str]:
        found = set()
        for read, known in self.marks.items():
            if set(read) <= set(cohort.channels):
                pairs = overlapping_pairs([*known, *_landmarks(cohort, read)])
                found |= {new - len(known) for old, new in pairs if old < len(known) <= new}
        return {cohort.recordings[index].file for index in found}

    def save(self, path: Path) -> None:
        sets = [
            {"channels": read, "counts": list(map(len, each))} for read, each in self.marks.items()
        ]
        rows = {f"set{k}": np.concatenate(each) for k, each in enumerate(self.marks.values())}
        write_arrays(path, {"complete": self.complete, "sets": sets}, **rows)

    @classmethod
    def load(cls, path: Path) -> Self:
        if (stored := read_arrays(path)) is None:
            raise ValueError(f"{path.name} is absent or fails its checksum")
        about, rows = stored
        marks = {
            tuple(one["channels"]): np.split(rows[f"set{k}"], np.cumsum(one["counts"])[:-1])
            for k, one in enumerate(about["sets"])
        }
        return cls(marks, about["complete"])


def _landmarks(cohort: Cohort, channels: tuple[str, ...]) -> list[np.ndarray]:
    if channels == cohort.channels:
        return [survey.landmarks for survey in cohort.used_surveys]
    return [landmarks(cohort.signal(recording).pick(channels)) for recording in cohort.recordings]
