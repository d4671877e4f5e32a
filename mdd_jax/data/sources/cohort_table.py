"""cohort.csv as a source. `outputs/cohort_record.py` writes it."""

import contextlib
import dataclasses
import functools
import json
import re
from collections.abc import Callable
from typing import Any

from ...errors import InputError
from ...options.reading import ReadOptions
from ...options.types import as_texts
from ...runtime.files import as_meant
from ...runtime.locations import AnyPath, is_there
from ..formats.tables import NoHeader, Row, read_table
from ..names.conditions import parse_condition
from ..names.text import normalise, number
from ..recording import Recording
from .feature_arrays import as_rows, is_saved_features, read_features
from .feature_columns import Choice
from .feature_table import choice_of, read_feature_table
from .label_column import Labelling, Unlabelled
from .listing import Listing, traits
from .manifest import FileFinder
from .simulated import simulated_recordings

FORMAT_VERSION = 2
SIMULATED, IN_MEMORY = "(simulated)", "(in memory)"  # in place of a folder
PART = re.compile(r" \[E[CO]\]$")  # ends the name of one condition of a file that has both
OWN = "column:"  # starts the name of a user's column that one of ours has too
# A row states its reference under `reference`, with where that came from.
READING = tuple(name for name in ReadOptions.declared() if name != "recorded_reference")


def read_cohort_table(
    path: AnyPath, encoding: str | None
) -> tuple[dict[int, Row], list[str]] | None:
    """None for any other manifest, whose `unit` or `scale` may mean anything."""
    try:
        rows, notes = read_table(path, ("file", "subject", "folder", "use"), encoding=encoding)
    except NoHeader:
        return None
    first = next(iter(rows.values()), {})
    if not first.keys() & {"formatversion", "labelfrom"}:
        return None
    if (number(first.get("formatversion", "")) or 1) > FORMAT_VERSION:
        raise InputError(f"{path} is of a newer format than this release reads. Upgrade mdd-jax.")
    return rows, notes


def list_cohort_table(path: AnyPath, rows: dict[int, Row], labelling: Labelling) -> Listing:
    rows = {n: {k: as_meant(v) for k, v in row.items()} for n, row in rows.items()}
    labelling, notes = _as_recorded(path, rows[min(rows)], labelling)
    listing, column = (
        Listing(table=path, recorded=labelling, notes=notes),
        labelling.column or "label",
    )
    cells = {line: row.get(normalise(column), "") for line, row in rows.items()}
    meanings, rule = labelling.read(cells.values(), column)
    listing.label_source = f"from the column {column} of {path.name} ({rule})"
    files = FileFinder(path.parent)
    tables = functools.cache(functools.partial(_rows_by_name, files, labelling))
    for line, row in rows.items():
        where, label = f"{path.name}, line {line}", meanings[cells[line]]
        try:
            recording = _recording(files, row, tables)
        except InputError as error:
            listing.doubts.append(f"{row['file']} ({where}) has {error}")
            continue
        if normalise(row["use"]) == "no":
            known = label if isinstance(label, int) else None
            listing.add(recording, known, where)
            why = Unlabelled(
                "unused", row.get("leftoutbecause") or f"{path.name} says not to use it"
            )
            listing.entries[-1] = listing.entries[-1]._replace(label=why)
        else:
            listing.add(
                recording,
                label,
                where,
                **({"condition": "its events"} if recording.by_events else {}),
            )
    return listing


def _as_recorded(path: AnyPath, row: Row, given: Labelling) -> tuple[Labelling, list[str]]:
    """The table says what its outcome is, unless flags choose another of its columns."""
    column, notes = normalise(given.column or "label"), []
    if column == "label" or column not in row:
        recorded = dataclasses.replace(
            given, column=None, mdd_values=(), control_values=(), mdd_from=None, control_to=None
        )
        if recorded != given:
            notes.append(f"{path.name} has the labels already, so their flags have no effect")
        given = recorded
    stated: dict[str, Any] = {
        name: _listed(row.get(name, "")) for name in ("classes", "covariates")
    }
    stated["regress"] = row.get("regress") or None
    if given.column or given.classes or given.regress:
        stated = {"covariates": stated["covariates"]}
    return dataclasses.replace(
        given, **{n: getattr(given, n) or v for n, v in stated.items()}
    ), notes


def _listed(cell: str) -> tuple[str, ...]:
    """Names with commas in them are written as JSON."""
    with contextlib.suppress(ValueError):
        if cell.startswith("["):
            return as_texts(json.loads(cell), "classes")
    return as_texts(cell, "classes")


def _rows_by_name(
    files: FileFinder, given: Labelling, name: str, recorded: Choice
) -> dict[str, Recording]:
    path, asked = files.find(name), choice_of(given)
    if is_saved_features(path):
        return {recording.file: recording for recording in as_rows(read_features(path), path)}
    choice = Choice(
        (() if given.pooled else asked.feature_columns) or recorded.feature_columns,
        recorded.not_features + asked.not_features,
        asked.missing_codes or recorded.missing_codes,
    )
    if not (sheet := is_there(path) and read_feature_table(path, None, choice)):
        raise InputError(f"no table of features at {path}; restore it")
    found = {}
    for rows in sheet.groups():
        with contextlib.suppress(InputError):  # it is then missed by its name
            recording = sheet.recording(rows)
            found[recording.file] = recording
    return found


def _recording(
    files: FileFinder, row: Row, tables: Callable[[str, Choice], dict[str, Recording]]
) -> Recording:
    file, folder = row["file"], row["folder"]
    if not (file and row["subject"]) or normalise(row["use"]) not in (
        "yes",
        "no",
        "copy",
        "noisy",
        "",
    ):
        raise InputError("no file, no subject, or neither yes nor no under use; correct it")
    about: dict[str, Any] = traits(row) | {
        "subject": row["subject"],
        "session": row.get("session") or None,
        "condition": (condition := parse_condition(row.get("condition", ""))),
        "by_events": bool(condition) and row.get("conditionfrom") == "its events",
        "stated": {name: cell for name in READING if (cell := row.get(normalise(name)))},
    }
    about["columns"] |= {k.removeprefix(OWN): v for k, v in row.items() if k.startswith(OWN)}
    if reference := row.get("reference"):
        about["stated"]["recorded_reference"] = reference
    about["cohort"] = cohort = row.get("pooledfrom") or None
    name = file.removeprefix(f"{cohort}:") if cohort else file
    if table := row.get("featuretable"):
        cells = (row.get(normalise(field.name), "") for field in dataclasses.fields(Choice))
        if not (stored := tables(table, Choice(*map(_listed, cells))).get(name)):
            raise InputError(f"no sound row in {table}; restore it")
        about["columns"] = {**stored.columns, **about["columns"]}
        return dataclasses.replace(stored, file=file, **about)
    if folder == SIMULATED and (found := [r for r in simulated_recordings() if r.file == name]):
        return dataclasses.replace(found[0], file=file, **about)
    if folder in (SIMULATED, IN_MEMORY):
        raise InputError("no file, having been held in memory; pass it to load_cohort again")
    return Recording(file, label=None, source=files.find(PART.sub("", name), folder), **about)
