"""Which columns of a table are features, their names, and their cells as numbers."""

import contextlib
import dataclasses
import fnmatch
import itertools
import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ...errors import InputError
from ...runtime.files import as_meant
from ..formats.tables import Row
from ..names.columns import codes_of, read_column
from ..names.features import eeg_features
from ..names.scores import REMEDY, USUAL_CODES, impossible
from ..names.text import is_missing, normalise, number

OF_THE_PERSON = ("subject", "session", "condition", "label", "group", "site", "age", "sex", "file")


@dataclasses.dataclass(frozen=True)
class Choice:
    """What the user has said of a table's columns."""

    feature_columns: tuple[str, ...] = ()  # names or patterns
    not_features: tuple[str, ...] = ()  # the label, the outcome and the covariates
    missing_codes: tuple[str, ...] = ()


def candidates(
    header: Row, rows: Sequence[Row], choice: Choice, listed: Sequence[str]
) -> list[str]:
    """The keys of the features, before `not_features`. subjects.json may have `listed` them."""
    free = {key: name for key, name in header.items() if key and key not in OF_THE_PERSON}
    if not choice.feature_columns:
        chosen = set(map(normalise, listed or eeg_features(free.values())))
        return [key for key in free if key in chosen]
    chosen = set()
    for pattern in choice.feature_columns:
        like = fnmatch.filter((name.casefold() for name in free.values()), pattern.casefold())
        found = {key for key in map(normalise, like) if key in free and not is_text(key, rows)}
        if not (found := found | free.keys() & {normalise(pattern)}):
            raise InputError(
                f"--feature_columns names {pattern}, but no column of numbers is called that. "
                f"Choose from {some(list(free.values()), 20)}."
            )
        chosen |= found
    return [key for key in free if key in chosen]


def feature_names(axes: Mapping[str, Sequence[Any]]) -> list[str]:
    """In the order of the flattened values. R and SPSS take each as a variable's name."""
    parts = [[_entry(axis, entry) for entry in entries] for axis, entries in axes.items()]
    names, taken = [], {*OF_THE_PERSON, "windows"}
    for entries in itertools.product(*parts):
        name = re.sub(r"[^\w.]+", "_", "_".join(entries)).strip("_.") or "feature"
        name = name if name[0].isalpha() else f"{next(iter(axes))}_{name}"
        while normalise(name) in taken:  # as a table's reader compares them
            name += "_x"
        taken.add(normalise(name))
        names.append(name)
    return names


def _entry(axis: str, entry: Any) -> str:
    if isinstance(entry, str):
        return entry
    return f"{axis}_{entry:g}" if isinstance(entry, float) else f"{axis}_{entry}"


def is_text(key: str, rows: Sequence[Row]) -> bool:
    cells = [row[key] for row in rows[:20] if not is_missing(row[key])]
    return (
        bool(cells) and all(number(cell) is None for cell in cells) and not read_column("", cells)
    )


def some(names: Sequence[str], most: int = 8) -> str:
    return ", ".join(names[:most]) + (f" and {len(names) - most:,} more" * (len(names) > most))


def as_numbers(
    features: Mapping[str, str], rows: Sequence[Row], codes: Sequence[str]
) -> tuple[np.ndarray, dict[int, str]]:
    """`[row, feature]`, and what is wrong with each faulty row."""
    names, cells = list(features.values()), [[row[key] for key in features] for row in rows]
    values, faults = _read(cells, names, codes)
    values[~np.isfinite(values)] = np.nan
    for column in np.flatnonzero(np.isin(values, list(USUAL_CODES)).any(0)):
        own, name = values[:, column], names[column]
        likely = list(impossible(own[~np.isnan(own)].tolist(), name))
        if "none" not in codes_of(name, codes):
            for row in np.flatnonzero(np.isin(own, likely)).tolist():
                faults[row] = f"{own[row]:g} under {name}, far from the rest; {REMEDY}"
    return values, faults


def _read(
    cells: list[list[str]], names: list[str], codes: Sequence[str]
) -> tuple[np.ndarray, dict[int, str]]:
    values = np.full((len(cells), len(names)), np.nan)
    faults: dict[int, str] = {}
    with contextlib.suppress(ValueError):  # plain numbers, of which there may be millions
        if not codes:
            values[:] = [[float(cell or "nan") for cell in line] for line in cells]
            return values, faults
    # Judged together, since one column alone may not show whether 1,200 has decimals.
    cells = [list(map(as_meant, line)) for line in cells]
    read = read_column("", (cell for line in cells for cell in line), codes)
    for column, name in enumerate(names):
        own = [line[column] for line in cells]
        coded = read_column(name, own, codes) if codes_of(name, codes) else {}
        for row, cell in enumerate(own):
            meant = "" if coded.get(cell) == "" else read.get(cell, cell)
            if (value := number(meant)) is not None:
                values[row, column] = value
            elif not is_missing(meant) and normalise(meant).lstrip("+-") != "inf":
                faults.setdefault(row, f"{cell!r} under {name}; {REMEDY}")
    return values, faults
