"""A table of features as a source: a row for each person, in place of a recording."""

import collections
import json
import re
from typing import Any

from ...errors import InputError
from ...runtime.files import as_meant, parse_versioned
from ...runtime.locations import AnyPath, first_bytes
from ...runtime.progress import counted
from ..formats.tables import NoHeader, Row, read_table
from ..names.channels import electrodes_named
from ..names.conditions import parse_condition
from ..names.text import is_missing, normalise, number
from ..recording import FeatureTable, Recording
from .label_column import Labelling
from .listing import Listing, traits

FORMAT_VERSION = 1  # of the description that we write beside our own
_SUBJECT = {"participantid": "subject", "subjectid": "subject"}
_OF_SAMPLES = {"eeg", "ref", "le", "avg", "raw", "uv", "µv", "mv", "v", "ch", "channel"}
_MOST_ROWS = 50  # of one subject; a file of samples has more


def read_feature_table(
    path: AnyPath, encoding: str | None
) -> tuple[FeatureTable, dict[int, Row], list[str]] | None:
    """None for any other file, such as a manifest."""
    start = first_bytes(path, 2**20).replace(b"\0", b"").lower()
    if not (path.suffix.lower() == ".xlsx" or re.search(b"subject|participant", start)):
        return None
    try:
        rows, notes = read_table(
            path, ("subject",), encoding=encoding, aliases=_SUBJECT, with_header=True
        )
    except NoHeader:
        return None
    header, description = rows.pop(min(rows)), _description(path)
    counts = collections.Counter(row["subject"] for row in rows.values())
    if "file" in header or max(counts.values(), default=0) > _MOST_ROWS:
        return None
    listed = set(map(normalise, description.get("features", ())))
    features = {k: name for k, name in header.items() if k in listed or _names_a_feature(name)}
    if not features:
        return None
    rows = {n: {k: as_meant(v) for k, v in row.items()} for n, row in rows.items()}
    return FeatureTable(path.name, features, description), rows, notes


def list_features(
    path: AnyPath, table: FeatureTable, rows: dict[int, Row], labelling: Labelling
) -> Listing:
    if not rows:
        raise InputError(f"{path} has a header but no rows.")
    first = next(iter(rows.values()))
    column = labelling.column or ("group" if "label" not in first and "group" in first else "label")
    needs_column = labelling.required and (labelling.reads_labels or labelling.column)
    if needs_column and normalise(column) not in first:
        others = ", ".join(name for name in first if name not in table.features)
        raise InputError(
            f"{path} has no column {column!r}. In --label_column, choose from {others}."
        )
    for name in filter(None, [labelling.regress, column]):
        if normalise(name) in table.features:
            raise InputError(f"{name} is a feature of {path.name}, so it cannot be the outcome.")
    cells = {line: row.get(normalise(column), "") for line, row in rows.items()}
    meanings, rule = labelling.read(cells.values(), column)
    listing = Listing(table=path, label_source=f"from the column {column} of {path.name} ({rule})")
    for line, row in rows.items():
        where = f"{path.name}, line {line}"
        try:
            listing.add(row_as_recording(path, table, row), meanings[cells[line]], where)
        except InputError as error:
            listing.problems.append((where, f"has {error}"))
    return listing


def row_as_recording(path: AnyPath, table: FeatureTable, row: Row) -> Recording:
    if not row["subject"]:
        raise InputError("no subject; fill it in")
    for name, written in table.features.items():
        if number(row[name]) is None and not is_missing(row[name]):
            raise InputError(f"{row[name]!r} under {written}; write a number, or leave it empty")
    condition = parse_condition(row.get("condition", ""))
    session = None if is_missing(row.get("session", "")) else row["session"]
    file = f"{path.name}#{' '.join(filter(None, [row['subject'], session, condition]))}"
    about: dict[str, Any] = traits(row) | {"session": session, "table": table}
    about["simulated"] = bool(table.description.get("simulated"))
    return Recording(file, row["subject"], None, condition, path, **about)


def table_notes(recordings: list[Recording]) -> list[str]:
    notes = []
    for table in dict.fromkeys(r.table for r in recordings if r.table):
        rows = [r for r in recordings if r.table is table]
        unknown = "the amplifier, artefacts, or copies other than equal rows"
        if not table.description:
            unknown = f"the reference, the bands' edges, the cleaning, {unknown}"
        notes.append(
            f"{table.name} is a table of {counted(len(table.features), 'feature')}. It cannot show "
            f"{unknown}"
        )
        empty = [sum(is_missing(r.columns[name]) for name in table.features) for r in rows]
        if any(empty):
            notes.append(
                f"{table.name} has {counted(sum(empty), 'empty cell')}, in "
                f"{counted(sum(map(bool, empty)), 'row')}. relative_power estimates up to a "
                "quarter of a person's channels from their neighbours; otherwise such a row is "
                "excluded"
            )
    return notes


def _names_a_feature(column: str) -> bool:
    """As alpha_O1 does: an electrode, and what is measured there."""
    electrodes, measure = electrodes_named(column)
    return bool(electrodes) and not set(measure.lower().split()) <= _OF_SAMPLES


def _description(path: AnyPath) -> dict[str, Any]:
    if not (path.suffix and (beside := path.with_suffix(".json")).is_file()):
        return {}
    content = beside.read_bytes()
    try:
        is_ours = {"format_version", "features", "config"} <= json.loads(content).keys()
    except (ValueError, AttributeError):
        return {}
    return parse_versioned(content, beside, FORMAT_VERSION) if is_ours else {}
