"""Which recordings a source holds, before any signal is read."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from ...errors import InputError
from ...runtime.locations import AnyPath
from ..names.ages import age_cell, years
from ..names.text import is_missing, normalise
from ..recording import Recording, same_session
from .label_column import Labelling, Unlabelled

_SEXES = {"f": "female", "woman": "female", "m": "male", "man": "male"}


class Entry(NamedTuple):
    recording: Recording
    label: int | float | Unlabelled | None
    where: str  # the row or the name that the label is from


@dataclasses.dataclass
class Listing:
    """A source fills `entries`, and `settle` sorts them into the lists that follow."""

    entries: list[Entry] = dataclasses.field(default_factory=list)
    recordings: list[Recording] = dataclasses.field(default_factory=list)
    problems: list[tuple[str, str]] = dataclasses.field(default_factory=list)  # file, cause
    doubts: list[str] = dataclasses.field(default_factory=list)  # about labels: never skipped
    excluded: list[tuple[str, str]] = dataclasses.field(default_factory=list)  # file, reason
    notes: list[str] = dataclasses.field(default_factory=list)
    label_source: str = "as given"
    table: AnyPath | None = None  # the manifest
    labelling: Labelling = dataclasses.field(default_factory=Labelling)
    recorded: Labelling | None = None  # by a cohort.csv, with the flags that prevail over it

    @classmethod
    def of(cls, recordings: Sequence[Recording], origin: str, labelling: Labelling) -> "Listing":
        """Of recordings that bring their own labels."""
        column = labelling.column or "label"
        reads_cells = labelling.classes or any(
            r.label is None and r.cell(column) for r in recordings
        )
        cells = {r: cell for r in recordings if reads_cells and (cell := r.cell(column))}
        meanings = labelling.read(cells.values(), column)[0] if cells else {}
        listing = cls(label_source=origin if origin.startswith("as ") else "as given")
        for r in recordings:
            known = None if r.label is None else labelling.of_diagnosis(int(r.label))
            listing.add(r, meanings[cells[r]] if r in cells else known, origin)
        return listing

    def add(
        self, recording: Recording, label: int | Unlabelled | None, where: str, **origins: str
    ) -> None:
        """`origins` say where its subject, session or condition came from, if not `where`."""
        values = {name: getattr(recording, name) for name in ("subject", "session", "condition")}
        values["label"] = label if isinstance(label, int) else None
        known = {name: origins.get(name, where) for name in values if values[name] is not None}
        recording = dataclasses.replace(recording, label=values["label"], origins=known)
        self.entries.append(Entry(recording, label, where))

    def settle(self, needs_labels: bool, sessions: Sequence[str]) -> None:
        chosen = self._chosen(sessions)
        for recording, label, where in self.entries:
            file = recording.file
            if chosen and same_session(recording.session) not in chosen:
                self.excluded.append((file, "its session was not chosen (--sessions)"))
            elif not isinstance(label, Unlabelled):
                self.recordings.append(recording)
            elif label.kind == "unused":
                self.excluded.append((file, label.why))
            elif not needs_labels:
                self.recordings.append(recording)
                if label.kind == "doubt" and not any(label.why in note for note in self.notes):
                    note = f"Left unlabelled: {file} ({where}) and any like it has {label.why}"
                    self.notes.append(note)
            elif label.kind == "excluded":
                self.excluded.append((file, f"it has {label.why}"))
            elif label.kind == "fault":
                self.problems.append((file, f"has {label.why} ({where}); fill it in"))
            elif not any(doubt.endswith(label.why) for doubt in self.doubts):
                self.doubts.append(f"{file} ({where}) has {label.why}")

    def _chosen(self, sessions: Sequence[str]) -> set[str]:
        present = {same_session(r.session): r.session for r, _, _ in self.entries if r.session}
        if absent := [name for name in sessions if same_session(name) not in present]:
            remedy = f"Choose from {', '.join(sorted(present.values()))}"
            raise InputError(
                f"--sessions names {absent[0]}, which no recording has. "
                f"{remedy if present else 'Drop it, or add a session column to a manifest'}."
            )
        return set(map(same_session, sessions))


def traits(row: Mapping[str, str]) -> dict[str, Any]:
    """A table's row, with the site, age and sex in it, as fields of a `Recording`."""
    known = {name: text for name, text in row.items() if not is_missing(text)}
    return {
        "columns": dict(row),
        "site": known.get("site"),
        "age": years(age_cell(row)),
        "sex": same_sex(known.get("sex") or known.get("gender", "")) or None,
    }


def same_sex(text: str) -> str:
    return _SEXES.get(normalise(text), normalise(text))
