"""--regress: each recording's label becomes the number in a column of its row."""

import dataclasses
from collections.abc import Callable

from ..covariates import check_column, number_notes, refused_codes
from ..names.scores import REMEDY
from ..names.text import is_missing, normalise, number, same_value
from .label_column import Unlabelled
from .listing import Entry, Listing

_MOST_GROUPS = 12


def label_by_number(listing: Listing, column: str) -> None:
    labelling, recordings = listing.labelling, [entry.recording for entry in listing.entries]
    if labelling.required and recordings:
        check_column(column, "--regress", recordings)
    codes, name = refused_codes(column, recordings), column.rpartition(":")[2]
    groups = list(map(_grouping(listing, column), listing.entries))
    # Many values are not classes, and a spelling is that of its first use.
    spelled = {same_value(group): group for group in reversed(groups) if not is_missing(group)}
    spelled = spelled if len(spelled) <= _MOST_GROUPS else {}

    def relabelled(entry: Entry, group: str) -> Entry:
        cell, label = entry.recording.cell(column) or "", entry.label
        if isinstance(label, Unlabelled) and (labelling.reads_labels or label.kind == "unused"):
            pass
        elif is_missing(cell):
            label = Unlabelled("excluded", f"no {name}")
        elif (value := number(cell)) is None or value in codes:
            label = Unlabelled("doubt", f"{cell!r} as {name}; {REMEDY}")
        else:
            label = value
        known = label if isinstance(label, float) else None
        recording = dataclasses.replace(
            entry.recording, label=known, group=spelled.get(same_value(group))
        )
        return Entry(recording, label, entry.where)

    listing.entries = list(map(relabelled, listing.entries, groups))
    listing.notes += number_notes(column, recordings, codes)
    listing.label_source = f"from the column {column}"


def _grouping(listing: Listing, column: str) -> Callable[[Entry], str]:
    labelling = listing.labelling
    names = [labelling.column] if labelling.column not in (None, column) else ["label", "group"]
    names = [name for name in names if name and normalise(name) != normalise(column)]

    def group(entry: Entry) -> str:
        if labelling.reads_labels:
            return labelling.class_names[entry.label] if isinstance(entry.label, int) else ""
        return next(filter(None, map(entry.recording.cell, names)), "")

    return group
