"""cohort.csv: what was read, and where each fact came from. It can be passed back as --data."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from ..data.checks.notes import notes_on
from ..data.checks.recording_info import RecordingInfo
from ..data.cohort import Cohort
from ..data.names.text import normalise
from ..data.recording import Recording
from ..data.signals.read_options import as_cell, as_cells
from ..data.sources.cohort_table import FORMAT_VERSION, IN_MEMORY, OWN, PART, READING, SIMULATED
from ..data.sources.manifest import is_absolute
from ..runtime.editable import put_beside_edits
from ..runtime.files import as_csv
from ..runtime.folder import Folder
from ..runtime.locations import AnyFolder, AnyPath
from ..runtime.workdir import Workdir

_FACTS = ("subject", "session", "label", "condition")
_COLUMNS = (
    *("file", *_FACTS, "use", "left_out_because", "site", "age", "sex"),
    *("seconds_used", "seconds_left_out", "stretches_used", "unknown_events"),
    *("reference", "interpolated", "notes", *(f"{name}_from" for name in (*_FACTS, "reference"))),
    *(*READING, "folder", "format_version", "rank"),
)


def record_cohort(
    cohort: Cohort, workdir: Workdir, name: str, further: Sequence[str] = ()
) -> str | None:
    """The table's path, if it can be read back. It also keeps the `further` columns."""
    rows = [_row(cohort, further, r, "yes", "") for r in cohort.recordings]
    rows += [_row(cohort, further, *entry) for entry in cohort.left_out]
    spared = own_table(cohort, workdir)
    written = put_beside_edits(workdir.folder, name, as_csv(rows), "as-read", spared)
    in_files = all(row["folder"] != IN_MEMORY for row in rows)
    return str(workdir.folder / written) if in_files else None


def own_table(cohort: Cohort, workdir: Workdir) -> str:
    """The name of the cohort's table if it lies in the work directory, which must spare it."""
    return cohort.table.name if cohort.table and _is_in(cohort.table, workdir.folder) else ""


def _is_in(table: AnyPath, folder: AnyFolder) -> bool:
    if isinstance(table, Path) and isinstance(folder, Folder):
        namesake = folder.path / table.name
        return namesake.exists() and table.exists() and namesake.samefile(table)
    return str(table.resolve().parent) == str(folder)


def _row(
    cohort: Cohort, further: Sequence[str], recording: Recording, use: str, reason: str
) -> dict[str, Any]:
    row: dict[str, Any] = dict.fromkeys(_COLUMNS, "")
    row |= {name: getattr(recording, name) for name in ("file", *_FACTS, "site", "age", "sex")}
    row |= {f"{name}_from": origin for name, origin in recording.origins.items()}
    row |= {name: cell for name, cell in recording.stated.items() if name in READING}
    row |= {name: cell for name, cell in as_cells(cohort.reading).items() if name in READING}
    row |= {
        "label": None if recording.label is None else cohort.outcome.name_of(recording.label),
        "use": use,
        "left_out_because": reason,
        "reference": cohort.reading.recorded_reference
        or recording.stated.get("recorded_reference"),
        "folder": _folder(recording),
        "format_version": FORMAT_VERSION,
    }
    row |= {"bad_channels": ",".join(recording.bad_channels)} if recording.bad_channels else {}
    row |= {"missing_codes": codes} if (codes := recording.as_read.get("missingcodes")) else {}
    row |= {"pooled_from": recording.cohort} if recording.cohort else {}
    if recording.table and not callable(recording.source):
        row["feature_table"] = str(recording.source.absolute())
        row |= {name: as_cell(names) for name, names in recording.table.chosen_by.items() if names}
    row |= _study(cohort, recording, further)
    if (info := cohort.surveys.get(recording.file)) and info.has_signal:
        row |= _measured(info, used=use == "yes")
    return {name: "" if value is None else value for name, value in row.items()}


def _study(cohort: Cohort, recording: Recording, further: Sequence[str]) -> dict[str, Any]:
    """The flags for its outcome and covariates, and the columns that they name."""
    flags: dict[str, Any] = cohort.outcome.config() | (
        {"covariates": list(cohort.covariates.levels)} if cohort.covariates else {}
    )
    cells: dict[str, Any] = {
        name: recording.cell(name) for name in (*cohort.covariates.levels, *further)
    }
    row = {name: as_cell(tuple(v) if isinstance(v, list) else v) for name, v in flags.items()}
    if column := flags.get("regress"):
        cells[column], row["label"] = recording.label, recording.group
    taken = {*map(normalise, _COLUMNS), "classes", "regress", "covariates"}
    for name, cell in cells.items():
        if normalise(name) in ("age", "sex", "site", "session"):
            row[normalise(name)] = cell
        else:
            row[OWN + name if normalise(name) in taken else name] = cell
    return row


def _measured(info: RecordingInfo, used: bool) -> dict[str, Any]:
    seconds = info.seconds - info.bad_seconds if used else 0.0
    return {
        "seconds_used": round(seconds, 2),
        "seconds_left_out": round(info.length - seconds, 2),
        "stretches_used": "; ".join(f"{a:.1f} to {b:.1f}" for a, b in info.used if used),
        "unknown_events": "; ".join(f"{text} ({n})" for text, n in info.unknown_events.items()),
        "reference": str(info.reference),
        "reference_from": info.reference_from,
        "interpolated": ",".join(info.interpolated),
        "notes": "; ".join(notes_on(info)),
        "rank": info.rank,
    }


def _folder(recording: Recording) -> str:
    """That from which its name leads to it. It is absolute, so that the table can be moved."""
    if callable(recording.source):
        return SIMULATED if recording.simulated and not recording.table else IN_MEMORY
    if recording.table:
        return ""
    name = PART.sub("", recording.file).removeprefix(f"{recording.cohort}:")
    parents = recording.source.absolute().parents
    return "" if is_absolute(name) else str(parents[min(len(Path(name).parts), len(parents)) - 1])
