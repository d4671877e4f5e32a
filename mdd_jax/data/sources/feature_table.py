"""A table of features as a source. A person's rows stand in for a recording's windows."""

import collections
import dataclasses
import itertools
import json
import re
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from ...errors import InputError
from ...runtime.files import as_meant, parse_versioned
from ...runtime.locations import AnyPath, first_bytes, is_there
from ...runtime.progress import counted
from ..formats.decoding import decoded
from ..formats.tables import NoHeader, Row, read_table
from ..names.channels import key, positions
from ..names.conditions import parse_condition
from ..names.features import BANDS, eeg_features, parse_feature
from ..names.text import is_missing, normalise, same_value
from ..recording import FeatureTable, Recording
from .feature_columns import Choice, as_numbers, candidates, is_text, some
from .label_column import Labelling
from .listing import Listing, traits
from .manifest import FileFinder

FORMAT_VERSION = 1  # of the description that we write beside our own
SUBJECT_ALIASES = dict.fromkeys(
    ("participantid", "subjectid", "participant", "patientid", "subj", "subjid"), "subject"
)
_START = 2**20  # bytes, in which a header is sought
_FEWEST = 3  # names in a header, that show what kind of file it is


@dataclasses.dataclass(frozen=True)
class Sheet:
    path: AnyPath
    table: FeatureTable
    rows: list[Row]  # without the features
    lines: list[int]
    faults: dict[int, str]  # by row
    notes: list[str]

    def groups(self) -> list[list[int]]:
        """The rows of each person, session and condition."""
        found = collections.defaultdict(list)
        for at, row in enumerate(self.rows):
            states = (same_value(row.get(name, "")) for name in ("session", "condition"))
            found[row["subject"] or at, *states].append(at)
        return list(found.values())

    def recording(self, rows: list[int]) -> Recording:
        row = self.rows[rows[0]]
        if not row["subject"]:
            raise InputError("no subject; fill it in")
        if faulty := [at for at in rows if at in self.faults]:
            line = "" if faulty[0] == rows[0] else f" (line {self.lines[faulty[0]]})"
            raise InputError(self.faults[faulty[0]] + line)
        condition = parse_condition(row.get("condition", ""))
        session = None if is_missing(row.get("session", "")) else row["session"]
        file = f"{self.path.name}#{' '.join(filter(None, [row['subject'], session, condition]))}"
        about: dict[str, Any] = traits(row) | {"session": session, "table": self.table}
        about |= {"rows": tuple(rows), "simulated": bool(self.table.description.get("simulated"))}
        return Recording(file, row["subject"], None, condition, self.path, **about)


def choice_of(labelling: Labelling) -> Choice:
    others = filter(None, [labelling.column, labelling.regress, *labelling.covariates])
    return Choice(labelling.feature_columns, tuple(others), labelling.missing_codes)


def read_feature_table(
    path: AnyPath, encoding: str | None, choice: Choice, files: FileFinder | None = None
) -> Sheet | None:
    """None for a manifest: one without features, or some of whose `files` are there."""
    if not (found := _rows(path, encoding)):
        return None
    (header, *rows), lines, notes = list(found[0].values()), list(found[0])[1:], found[1]
    if {"file", "folder", "use"} <= header.keys():  # our own cohort.csv
        return None
    description = _description(path)
    keys = candidates(header, rows, choice, description.get("features", ()))
    spared = set(map(normalise, choice.not_features)) & set(keys)
    features = {key: header[key] for key in keys if key not in spared}
    if "file" in header and files and not (choice.feature_columns or description):
        if not features or any(is_there(files.find(row["file"])) for row in rows if row["file"]):
            return None
        notes.append(f"None of the files that {path.name} lists is there, so its features are read")
    _check_is_wide(path, header, rows)
    others = {key: name for key, name in header.items() if key and key not in features}
    left = [n for k, n in others.items() if k not in ("subject", "label") and _has_numbers(k, rows)]
    if not features:
        raise InputError(_without_features(path, left))
    values, faults = as_numbers(features, rows, choice.missing_codes)
    chosen_by = {"feature_columns": choice.feature_columns, "not_features": tuple(sorted(spared))}
    table = FeatureTable(path.name, (*features.values(),), values, (*left,), description, chosen_by)
    rows = [{key: as_meant(row[key]) for key in others} for row in rows]
    return Sheet(path, table, rows, lines, faults, notes)


def list_features(sheet: Sheet, labelling: Labelling) -> Listing:
    path, rows = sheet.path, sheet.rows
    if not rows:
        raise InputError(f"{path} has a header but no rows.")
    first = rows[0]
    column = labelling.column or ("group" if "label" not in first and "group" in first else "label")
    needs_column = labelling.required and (labelling.reads_labels or labelling.column)
    if needs_column and normalise(column) not in first:
        raise InputError(
            f"{path} has no column {column!r}. In --label_column, choose from {some([*first], 40)}."
        )
    cells = [row.get(normalise(column), "") for row in rows]
    meanings, rule = labelling.read(cells, column)
    source = f"from the column {column} of {path.name} ({rule})"
    listing = Listing(table=path, label_source=source, notes=list(sheet.notes))
    of_the_person = [column, "site", "age", "sex", *choice_of(labelling).not_features]
    for own in sheet.groups():
        where = f"{path.name}, line {sheet.lines[own[0]]}"
        for name in of_the_person:
            if len({same_value(rows[at].get(normalise(name), "")) for at in own}) > 1:
                listing.doubts.append(
                    f"the rows of {rows[own[0]]['subject']} (from {where}) differ in {name}; "
                    "correct that, or give each visit its own name in a session column"
                )
        try:
            listing.add(sheet.recording(own), meanings[cells[own[0]]], where)
        except InputError as error:
            listing.problems.append((where, f"has {error}"))
    return listing


def table_notes(recordings: list[Recording]) -> Iterator[str]:
    for table in dict.fromkeys(r.table for r in recordings if r.table):
        if table.is_arrays:
            yield from _notes_on_arrays([r for r in recordings if r.table is table])
            continue
        own = [r.rows for r in recordings if r.table is table]
        values = table.values[np.concatenate(own)]
        unknown = "the amplifier, artefacts, or copies other than equal rows"
        if not table.description:
            unknown = f"the reference, the bands' edges, the cleaning, {unknown}"
        yield (
            f"{table.name} is a table of {counted(len(table.features), 'feature')} "
            f"({some(table.features, 4)}). It cannot show {unknown}"
        )
        if left := some(table.left, 20):
            yield f"In {table.name}, these numbers are no features: {left}. See --feature_columns"
        if len(values) > len(own):
            yield (
                f"{table.name} has up to {max(map(len, own))} rows for a person, which count as "
                "windows. Visits need a session column, and eye states a condition column"
            )
        if (empty := np.isnan(values)).any():
            yield (
                f"{table.name} has {counted(int(empty.sum()), 'empty cell')}, in "
                f"{counted(int(empty.any(1).sum()), 'row')}. relative_power estimates up to a "
                "quarter of a person's channels from their neighbours; otherwise such a row is "
                "excluded"
            )
        zeros = [table.features[at] for at in np.flatnonzero((values == 0).any(0))]
        if zeros := [name for name in zeros if parse_feature(name).is_band_power]:
            yield f"{table.name} has 0 under {some(zeros)}. To relative_power, that is empty"


def _notes_on_arrays(recordings: list[Recording]) -> Iterator[str]:
    if not any("measurements" in r.of_the_signal for r in recordings):
        yield (
            "Features alone cannot show the amplifier, artefacts or copies. As a row of compare, "
            "on their recordings, they are tested against those"
        )
    if leak := leak_in_features(recordings):
        yield leak.removesuffix(".")


def leak_in_features(recordings: Sequence[Recording]) -> str | None:
    if not (seen := {r.subject for r in recordings if r.of_the_signal.get("trained")}):
        return None
    return (
        "These features leak: the network that made them was trained on the labels of "
        f"{len(seen)} of these people, by their names or signals, so their scores are too high. "
        "Embed other people, or score that network by evaluate."
    )


def has_a_tables_header(path: AnyPath) -> bool:
    """Whether a file of many numbers names subjects or features, and no channels of samples."""
    lines = _first_lines(path)
    # A device may write its own band powers beside its samples.
    return not any(map(_names_channels, lines)) and any(
        len(eeg_features(line)) >= _FEWEST
        or (
            len(below) >= len(line) > 2
            and {"subject", *SUBJECT_ALIASES} & set(map(normalise, line))
        )
        for line, below in itertools.pairwise([*lines, []])
    )


def _rows(path: AnyPath, encoding: str | None) -> tuple[dict[int, Row], list[str]] | None:
    """With the header first. None if it has no subjects."""
    try:
        return read_table(
            path, ("subject",), encoding=encoding, aliases=SUBJECT_ALIASES, with_header=True
        )
    except NoHeader:
        if any(len(eeg_features(line)) >= _FEWEST for line in _first_lines(path)):
            raise InputError(
                f"{path} is a table of features without a column subject. Give that name to the "
                "column that says whose each row is."
            ) from None
    return None


def _first_lines(path: AnyPath) -> list[list[str]]:
    lines = decoded(first_bytes(path, _START)).replace('"', "").splitlines()
    return [re.split("[,;\t|]", line) for line in lines[:20]]


def _names_channels(names: list[str]) -> bool:
    parsed = map(parse_feature, names)
    return sum(bool(p.electrodes) and p.title in ("", "raw") for p in parsed) >= _FEWEST


def _has_numbers(key: str, rows: list[Row]) -> bool:
    return any(not is_missing(row[key]) for row in rows) and not is_text(key, rows)


def _check_is_wide(path: AnyPath, header: Row, rows: list[Row]) -> None:
    if (people := len({row["subject"] for row in rows})) == len(rows):
        return
    for name in (name for name in header if name != "session" and is_text(name, rows)):
        cells = {key(row[name]) for row in rows}
        varies = len({(row["subject"], row[name]) for row in rows}) > people
        if varies and 2 * len(cells & {*positions(), *BANDS}) > len(cells):
            raise InputError(
                f"{path} is a long table of features, with a row for each {header[name]}. Pivot it "
                "to a wide one, with a column for each electrode and measure, such as alpha_O1."
            )


def _without_features(path: AnyPath, numeric: list[str]) -> str:
    chosen = f"Choose among {some(numeric)} with --feature_columns, or if" if numeric else "If"
    return (
        f"{path} has no column file, and no feature: none names an electrode and a measure of EEG, "
        f"as alpha_O1 does. {chosen} it lists recordings, add a column file."
    )


def _description(path: AnyPath) -> dict[str, Any]:
    if not (path.suffix and (beside := path.with_suffix(".json")).is_file()):
        return {}
    content = beside.read_bytes()
    try:
        is_ours = {"format_version", "features", "config"} <= json.loads(content).keys()
    except (ValueError, AttributeError):
        return {}
    return parse_versioned(content, beside, FORMAT_VERSION) if is_ours else {}
