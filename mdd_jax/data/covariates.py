"""Columns of the table that may predict the outcome beside the EEG, as numbers."""

import dataclasses
from collections.abc import Mapping, Sequence

import numpy as np

from ..errors import InputError
from ..runtime.progress import counted
from .names.scores import impossible, missing_codes
from .names.text import is_missing, number, plain
from .recording import Recording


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
            codes = impossible(list(numbers.values()), name)
            odd = [cell for cell in cells if cell not in numbers or numbers[cell] in codes]
            if is_number and odd:
                raise InputError(
                    f"The covariate {name} is a number, but {cells[odd[0]]} has {odd[0]!r}. "
                    "Correct it, or leave it empty."
                )
            levels[name] = () if is_number else tuple(sorted(set(map(plain, cells))))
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
        # A stored model may know ages in ranges as they were written.
        written = [plain(r.columns.get(plain(name), "")) for r in recordings]
        cells = [plain(c) if plain(c) in levels else w for c, w in zip(cells, written, strict=True)]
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
        for name in (name for name, levels in self.levels.items() if not levels):
            values = self.values(name, recordings)
            notes += code_notes(name, values[~np.isnan(values)].tolist())
        return notes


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
    choices = [c for c in known if c.rpartition(":")[2] not in known or ":" not in c]
    remedy = f"Choose from {', '.join(choices[:40])}" if choices else "Add it to a manifest"
    raise InputError(
        f"{flag} names {name}, but no recording has a value in such a column. {remedy}."
    )


def code_notes(name: str, values: Sequence[float]) -> list[str]:
    codes = ", ".join(f"{code:g}" for code in sorted(missing_codes(values, name)))
    note = f"{name} holds {codes}, far above the rest. If that means no answer, empty those cells"
    return [note] if codes else []


def _cell(recording: Recording, name: str) -> str:
    return "" if is_missing(cell := recording.cell(name) or "") else cell
