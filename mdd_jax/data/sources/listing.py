"""Which recordings a source holds, before any signal is read."""

import dataclasses
from collections.abc import Mapping
from typing import Any

from ..names.text import is_missing, number, plain
from ..recording import Recording
from .label_column import Labelling, Unlabelled

_SEXES = {"f": "female", "woman": "female", "m": "male", "man": "male"}


@dataclasses.dataclass
class Listing:
    recordings: list[Recording] = dataclasses.field(default_factory=list)
    problems: list[tuple[str, str]] = dataclasses.field(default_factory=list)  # file, cause
    doubts: list[str] = dataclasses.field(default_factory=list)  # about labels: never skipped
    excluded: list[tuple[str, str]] = dataclasses.field(default_factory=list)  # file, reason
    notes: list[str] = dataclasses.field(default_factory=list)
    label_source: str = "as given"

    def add(
        self, recording: Recording, label: int | Unlabelled, where: str, labelling: Labelling
    ) -> None:
        """Takes the recording under its label, or records why not. `where` is its row."""
        file = recording.file
        if isinstance(label, int):
            self.recordings.append(dataclasses.replace(recording, label=label))
        elif not labelling.required:
            self.recordings.append(recording)
            if label.kind == "doubt" and not any(label.why in note for note in self.notes):
                self.notes.append(
                    f"Left unlabelled: {file} ({where}) and any like it has {label.why}"
                )
        elif label.kind == "excluded":
            self.excluded.append((file, f"it has {label.why}"))
        elif label.kind == "fault":
            self.problems.append((file, f"({where}) has {label.why}; fill it in"))
        elif not any(doubt.endswith(label.why) for doubt in self.doubts):
            self.doubts.append(f"{file} ({where}) has {label.why}")


def traits(row: Mapping[str, str]) -> dict[str, Any]:
    """The site, age and sex in a table's row, as fields of a `Recording`."""
    known = {name: text for name, text in row.items() if not is_missing(text)}
    sex = plain(known.get("sex") or known.get("gender", ""))
    return {
        "site": known.get("site"),
        "age": number(known.get("age", "").rstrip("+")),  # BIDS writes 89+
        "sex": _SEXES.get(sex, sex) or None,
    }
