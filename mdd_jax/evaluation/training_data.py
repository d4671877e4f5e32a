"""Recognising a model's training data by signal and by name, without storing either."""

import dataclasses
import hmac
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, Self

import numpy as np

from ..data.checks.fingerprints import fingerprints, overlapping_pairs, slope_fingerprints
from ..data.cohort import Cohort
from ..data.names.channels import absent_from
from ..data.recording import usual_spelling
from ..runtime.files import Arrays


class Marking(NamedTuple):
    channels: tuple[str, ...]
    by_slope: bool = False


@dataclasses.dataclass(frozen=True, eq=False)
class KnownSignals:
    """Each recording's fingerprints, by how they were taken. They hold no samples."""

    marks: Mapping[Marking, Sequence[np.ndarray]] = dataclasses.field(default_factory=dict)
    complete: bool = False  # False if the model, or one that it started from, kept none

    @classmethod
    def of(cls, cohort: Cohort, channels: Sequence[str]) -> Self:
        how = Marking(tuple(name for name in cohort.channels if not absent_from(channels, [name])))
        if not (cohort := cohort.with_signals).recordings:
            return cls({}, True)
        return cls({how: [rows.astype(np.float32) for rows in _fingerprints(cohort, how)]}, True)

    def joined(self, other: Self) -> Self:
        every = {**self.marks, **other.marks}
        marks = {how: [*self.marks.get(how, ()), *other.marks.get(how, ())] for how in every}
        return type(self)(marks, self.complete and other.complete)

    def can_judge(self, cohort: Cohort) -> bool:
        is_unsure = any(how.by_slope or cohort.lacking(how.channels) for how in self.marks)
        return self.complete and not is_unsure

    def files_in(self, cohort: Cohort) -> set[str]:
        found, cohort = set[int](), cohort.with_signals
        for how, known in self.marks.items():
            if not cohort.lacking(how.channels):
                pairs = overlapping_pairs([*known, *_fingerprints(cohort, how)])
                found |= {new - len(known) for old, new in pairs if old < len(known) <= new}
        return {cohort.recordings[index].file for index in found}

    def as_arrays(self) -> Arrays:
        sets = [
            how._asdict() | {"counts": list(map(len, each))} for how, each in self.marks.items()
        ]
        rows = {f"set{k}": np.concatenate(each) for k, each in enumerate(self.marks.values())}
        return {"complete": self.complete, "sets": sets}, rows

    @classmethod
    def from_arrays(cls, stored: Arrays) -> Self:
        (about, rows), marks = stored, {}
        for k, one in enumerate(about["sets"]):
            how = Marking(tuple(one["channels"]), one.get("by_slope", True))
            marks[how] = np.split(rows[f"set{k}"], np.cumsum(one["counts"])[:-1])
        return cls(marks, about["complete"])


def _fingerprints(cohort: Cohort, how: Marking) -> list[np.ndarray]:
    if how == Marking(cohort.channels):
        return [info.fingerprints for info in cohort.used_infos]
    taken = slope_fingerprints if how.by_slope else fingerprints
    return [taken(cohort.signal(recording).pick(how.channels)) for recording in cohort.recordings]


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
