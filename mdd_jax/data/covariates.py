"""Columns of the table that may predict the outcome beside the EEG, as numbers."""

import dataclasses
from collections.abc import Collection, Mapping, Sequence

import numpy as np

from ..errors import InputError
from ..options.types import as_texts
from ..runtime.progress import counted
from .names.columns import codes_of, shown
from .names.scores import REMEDY, impossible, missing_codes
from .names.text import is_missing, normalise, number, same_value, words
from .recording import Recording

_MANY = 10  # categories
_NUMBERED = {"site", "centre", "center", "clinic", "hospital", "lab", "cohort", "batch", "room"}
_NUMBERED |= {"amplifier", "amp", "device", "system", "cap", "technician", "ethnicity", "race"}


@dataclasses.dataclass(frozen=True)
class Covariates:
    # Each one's categories, or none for a number.
    levels: Mapping[str, Sequence[str]] = dataclasses.field(default_factory=dict)

    @classmethod
    def of(cls, names: Sequence[str], recordings: Sequence[Recording]) -> "Covariates":
        levels = {}
        for name in names:
            check_column(name, "--covariates", recordings)
            cells = {cell: r.file for r in recordings if (cell := _cell(r, name))}
            numbers = {cell: value for cell in cells if (value := number(cell)) is not None}
            is_number = 2 * len(numbers) > len(cells)
            codes = refused_codes(name, recordings)
            odd = [cell for cell in cells if cell not in numbers or numbers[cell] in codes]
            if is_number and odd:
                raise InputError(
                    f"The covariate {name} is a number, but {cells[odd[0]]} has {odd[0]!r}. "
                    f"{REMEDY.capitalize()}."
                )
            is_number &= not _are_codes(name, set(numbers.values()))
            levels[name] = () if is_number else tuple(sorted(set(map(same_value, cells))))
            if len(levels[name]) > max(len({r.subject for r in recordings}) / 2, _MANY):
                raise InputError(
                    f"The covariate {name} is no number, and would be {len(levels[name])} "
                    f"categories ({_some(cells)}). Write numbers in one unit, or fewer categories."
                )
        return cls(levels)

    def __bool__(self) -> bool:
        return bool(self.levels)

    @property
    def columns(self) -> tuple[str, ...]:
        """A number is one, and each category but the first is 1 or 0."""
        return tuple(
            column
            for name, levels in self.levels.items()
            for column in [f"{name}={level}" for level in levels[len(levels) > 1 :]] or [name]
        )

    def values(self, name: str, recordings: Sequence[Recording]) -> np.ndarray:
        """`[recording, column]`, with NaN where it is missing or of no known category."""
        cells, levels = [_cell(r, name) for r in recordings], self.levels[name]
        if not levels:
            return np.array([[number(cell)] for cell in cells], float)
        # A stored model may know a cell as it was written, and in a looser spelling.
        written = [r.columns.get(normalise(name), "") for r in recordings]
        spellings = (
            [same_value(c), normalise(c), normalise(w)] for c, w in zip(cells, written, strict=True)
        )
        cells = [next((cell for cell in each if cell in levels), "") for each in spellings]
        found = np.array([[cell == level for level in levels] for cell in cells], float)
        return np.where(found.any(1, keepdims=True), found, np.nan)[:, len(levels) > 1 :]

    def matrix(self, recordings: Sequence[Recording]) -> np.ndarray:
        parts = [self.values(name, recordings) for name in self.levels]
        return np.hstack([np.empty((len(recordings), 0)), *parts])

    def missing(self, recordings: Sequence[Recording]) -> dict[str, list[str]]:
        """The subjects who lack each one."""
        subjects = np.array([r.subject for r in recordings])
        absent = {name: np.isnan(self.values(name, recordings)[:, 0]) for name in self.levels}
        return {
            name: list(dict.fromkeys(subjects[lacking].tolist()))
            for name, lacking in absent.items()
        }

    def notes(self, recordings: Sequence[Recording]) -> list[str]:
        notes = [
            f"The covariate {name} is missing for {counted(len(who), 'subject')}, such as "
            f"{who[0]}; a model fills in the mean of its training people"
            for name, who in self.missing(recordings).items()
            if who
        ]
        for name, levels in self.levels.items():
            if len(levels) > 2:
                notes.append(f"The covariate {name} is {len(levels)} categories ({_some(levels)})")
            elif not levels and 2 < len(set(_numbers(name, recordings))) <= _MANY:
                notes.append(f"The covariate {name} is a number. For categories, write letters")
            notes += number_notes(name, recordings)
        return notes


def _are_codes(name: str, values: set[float]) -> bool:
    """Such as amplifiers 1, 2 and 3. A short scale loses little by being taken for them too."""
    if len(values) < 3:  # which a line fits alike
        return False
    is_named_so = words(name) and set(words(name)) - {"id", "no", "number", "code"} <= _NUMBERED
    are_few = len(values) <= 5 and values == set(range(1, len(values) + 1))
    return all(value.is_integer() for value in values) and bool(is_named_so or are_few)


def training_means(matrix: np.ndarray, people: np.ndarray) -> np.ndarray:
    """Of each column, over the people who have it, each counted once; 0 if nobody has."""
    member, means = np.unique(people, return_inverse=True)[1], []
    for column in matrix.T:
        known = ~np.isnan(column)
        counts, sums = np.bincount(member[known]), np.bincount(member[known], column[known])
        means.append(np.mean(sums[counts > 0] / counts[counts > 0]) if known.any() else 0.0)
    return np.array(means)


def filled(matrix: np.ndarray, means: np.ndarray) -> np.ndarray:
    return np.where(np.isnan(matrix), means, matrix)


def check_column(name: str, flag: str, recordings: Sequence[Recording]) -> None:
    if any(_cell(recording, name) for recording in recordings):
        return
    known = dict.fromkeys(c for r in recordings for c in r.columns if c and _cell(r, c))
    options = [c for c in known if c.rpartition(":")[2] not in known or ":" not in c]
    remedy = f"Choose from {', '.join(options[:40])}" if options else "Add it to a manifest"
    raise InputError(
        f"{flag} names {name}, but no recording has a value in such a column. {remedy}."
    )


def refused_codes(column: str, recordings: Sequence[Recording]) -> set[float]:
    """The numbers that cannot be values, unless the user has said that it holds no code."""
    stated = (as_texts(r.cell("missing_codes"), "missing_codes") for r in recordings)
    if any("none" in codes_of(column, codes) for codes in stated):
        return set()
    return impossible(_numbers(column, recordings), column.rpartition(":")[2])


def number_notes(
    column: str, recordings: Sequence[Recording], refused: Collection[float] = ()
) -> list[str]:
    """How its cells were read, and those that may be codes."""
    key, name = normalise(column), column.rpartition(":")[2]
    read = {r.columns[key]: r.as_read[key] for r in recordings if key in r.as_read}
    # `age_notes` tells of an age's unit.
    read = {cell: meant for cell, meant in read.items() if key != "age" or not meant}
    notes = [f"In {name}, {said}" for said in shown(read)]
    values = [value for value in _numbers(column, recordings) if value not in refused]
    if codes := ", ".join(f"{code:g}" for code in sorted(missing_codes(values, name))):
        notes.append(
            f"{name} holds {codes}, far from the rest. If that means no answer, pass "
            "--missing_codes"
        )
    return notes


def _numbers(column: str, recordings: Sequence[Recording]) -> list[float]:
    return [value for r in recordings if (value := number(r.cell(column) or "")) is not None]


def _some(cells: Collection[str]) -> str:
    return ", ".join([*map(repr, list(cells)[:4]), *["..."] * (len(cells) > 4)])


def _cell(recording: Recording, name: str) -> str:
    return "" if is_missing(cell := recording.cell(name) or "") else cell
