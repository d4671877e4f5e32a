"""Recognising a model's training data by signal and by name, without storing either."""

import dataclasses
import hmac
from collections.abc import Mapping, Sequence
from typing import Any, Self

import numpy as np

from ..data.checks.fingerprints import fingerprints, overlapping_pairs
from ..data.cohort import Cohort
from ..data.names.channels import absent_from
from ..data.recording import usual_spelling
from ..runtime.files import Arrays


@dataclasses.dataclass(frozen=True, eq=False)
class KnownSignals:
    """Each recording's fingerprints, by the channels that they are of. They hold no samples."""

    marks: Mapping[tuple[str, ...], Sequence[np.ndarray]] = dataclasses.field(default_factory=dict)
    complete: bool = False  # False if the model, or one that it started from, kept none

    @classmethod
    def of(cls, cohort: Cohort, channels: Sequence[str]) -> Self:
        read = tuple(name for name in cohort.channels if not absent_from(channels, [name]))
        if not (cohort := cohort.with_signals).recordings:
            return cls({}, True)
        return cls({read: [rows.astype(np.float32) for rows in _fingerprints(cohort, read)]}, True)

    def joined(self, other: Self) -> Self:
        names = {**self.marks, **other.marks}
        marks = {name: [*self.marks.get(name, ()), *other.marks.get(name, ())] for name in names}
        return type(self)(marks, self.complete and other.complete)

    def can_judge(self, cohort: Cohort) -> bool:
        return self.complete and not any(map(cohort.lacking, self.marks))

    def files_in(self, cohort: Cohort) -> set[str]:
        found, cohort = set[int](), cohort.with_signals
        for read, known in self.marks.items():
            if not cohort.lacking(read):
                pairs = overlapping_pairs([*known, *_fingerprints(cohort, read)])
                found |= {new - len(known) for old, new in pairs if old < len(known) <= new}
        return {cohort.recordings[index].file for index in found}

    def as_arrays(self) -> Arrays:
        sets = [
            {"channels": read, "counts": list(map(len, each))} for read, each in self.marks.items()
        ]
        rows = {f"set{k}": np.concatenate(each) for k, each in enumerate(self.marks.values())}
        return {"complete": self.complete, "sets": sets}, rows

    @classmethod
    def from_arrays(cls, stored: Arrays) -> Self:
        about, rows = stored
        marks = {
            tuple(one["channels"]): np.split(rows[f"set{k}"], np.cumsum(one["counts"])[:-1])
            for k, one in enumerate(about["sets"])
        }
        return cls(marks, about["complete"])


def _fingerprints(cohort: Cohort, channels: tuple[str, ...]) -> list[np.ndarray]:
    if channels == cohort.channels:
        return [info.fingerprints for info in cohort.used_infos]
    return [
        fingerprints(cohort.signal(recording).pick(channels)) for recording in cohort.recordings
    ]


def digest_subjects(cohort: Cohort) -> dict[str, Any]:
    """The salt is the cohort's own, so the digests of two cohorts cannot be matched."""
    subjects, salt = {recording.subject for recording in cohort}, cohort.digest
    copies = [name for name, kept in cohort.aliases.items() if kept in subjects]
    return {"salt": salt, "digests": sorted(_digest(salt, n) for n in (*subjects, *copies))}


def knows_subject(training: dict[str, Any], subject: str) -> bool:
    return any(_digest(k["salt"], subject) in k["digests"] for k in every_list(training))


def every_list(training: dict[str, Any]) -> list[dict[str, Any]]:
    """Of its own subjects, and of those of the models that it started from."""
    return [*filter(None, [training["subject_digests"]]), *training.get("earlier_digests", [])]


def _digest(salt: str, subject: str) -> str:
    name = usual_spelling(subject).encode(errors="backslashreplace")
    return hmac.digest(salt.encode(), name, "sha256")[:8].hex()
