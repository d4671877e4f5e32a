"""Every column of a listing's rows is read once, for outcomes, covariates and the audit alike."""

import dataclasses
from collections.abc import Sequence
from typing import Any

from ...errors import InputError
from ...options.types import as_texts
from ..names.ages import age_cell, years
from ..names.columns import read_column
from ..names.text import normalise
from ..recording import Recording
from .listing import Listing

_NAMES = ("file", "subject", "participantid", "session", "badchannels", "missingcodes")


def read_columns(listing: Listing) -> None:
    recordings = [entry.recording for entry in listing.entries]
    stated = next(filter(None, (r.columns.get("missingcodes") for r in recordings)), "")
    codes = listing.labelling.missing_codes or as_texts(stated, "missing_codes")
    names = {name for r in recordings for name in r.columns} - set(_NAMES)
    tables = filter(None, {r.table for r in recordings})
    known = names.union(*(table.plain_names for table in tables))
    for column in {code.rpartition("=")[0] for code in listing.labelling.missing_codes} - {""}:
        if normalise(column) not in known and listing.labelling.required and not listing.recorded:
            raise InputError(
                f"--missing_codes names the column {column}, which is not there. Choose from "
                f"{', '.join(sorted(names))}."
            )
    readings = {
        name: reading
        for name in names
        if (reading := read_column(name, (r.columns.get(name, "") for r in recordings), codes))
    }
    if readings or codes:
        listing.entries = [
            entry._replace(recording=_as_read(entry.recording, readings, codes))
            for entry in listing.entries
        ]


def _as_read(
    recording: Recording, readings: dict[str, dict[str, str]], codes: Sequence[str]
) -> Recording:
    row = recording.columns
    read = {name: cells[row[name]] for name, cells in readings.items() if row.get(name) in cells}
    emptied = [name for name, cell in read.items() if not cell]
    traits: dict[str, Any] = {"site": None} if "site" in emptied else {}
    traits |= {"sex": None} if {"sex", "gender"} & set(emptied) else {}
    if age_cell(rest := {**row, **dict.fromkeys(emptied, "")}) != age_cell(row):
        traits["age"] = years(age_cell(rest))
    read |= {"missingcodes": ",".join(codes)} if codes else {}
    return dataclasses.replace(recording, as_read=read, **traits)
