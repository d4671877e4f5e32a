"""Samples from a file of text, read a block of lines at a time."""

import contextlib
import dataclasses
import itertools
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import IO

import numpy as np

from ...errors import InputError
from ...runtime.locations import AnyPath, first_bytes
from ..names.text import is_missing, number
from .clocks import times_of_day
from .decoding import codec_of, decoded
from .limits import check_array
from .text_layout import FORMATTED, Layout, cells_of, find_layout, is_blank, is_comment

_BLOCK = 2**20  # characters


@dataclasses.dataclass
class SampleColumns:
    """A file's numbers, before it is known which of them are electrodes."""

    data: np.ndarray  # [column, time]
    names: Sequence[str] = ()
    fs: float | None = None
    seconds: np.ndarray | None = None  # by a clock that is written as text
    markers: Sequence[tuple[int, int, str]] = ()  # the first sample, how many, and the text
    others: Sequence[int] = ()  # how many columns precede each marker that is a number


def holds_text_samples(path: AnyPath) -> bool:
    content = first_bytes(path, _BLOCK)
    lines = decoded(content).splitlines()
    return bool(find_layout(lines[: -1 if len(content) == _BLOCK and len(lines) > 1 else None]))


def read_text(path: Path, remarks: list[str]) -> SampleColumns:
    with path.open(encoding=codec_of(first_bytes(path, _BLOCK)), errors="replace") as file:
        start = file.readlines(_BLOCK)
        start += itertools.islice(file, 3)
        if not (layout := find_layout(start)):
            raise InputError("has lines of very different lengths; use Recording.from_array")
        parser = _Parser(layout, remarks)
        for line_number, lines, is_last in _blocks(start[layout.first :], layout.first + 1, file):
            parser.add(lines, line_number, is_last)
    if len(set(layout.rates)) > 1:
        remarks.append("its header states several rates, and the first counts; see --sampling_rate")
    fs, table = next(iter(layout.rates), None), parser.table()
    if table.shape[1] > len(table):  # a row for each channel
        labels = parser.texts[0] if layout.labels == 0 else []
        return SampleColumns(table, labels if any(labels) else [], fs)
    names = [layout.header[at] for at in layout.numeric] if layout.header else []
    seconds = None if layout.clock is None else times_of_day(parser.texts[layout.clock])
    return SampleColumns(table.T, names, fs, seconds, parser.markers(), layout.set_aside)


def _blocks(lines: list[str], at: int, file: IO[str]) -> Iterator[tuple[int, list[str], bool]]:
    """Each with its first line's number, and whether it ends the file."""
    while lines:
        following = file.readlines(_BLOCK)
        yield at, lines, all(map(is_blank, following))
        at, lines = at + len(lines), following


class _Parser:
    def __init__(self, layout: Layout, remarks: list[str]) -> None:
        self.layout, self.remarks = layout, remarks
        self.parts: list[np.ndarray] = []
        self.rows = 0
        self.texts: dict[int, list[str]] = {at: [] for at in layout.textual}
        self.events: list[tuple[int, int, str]] = []  # on rows of their own
        self.spellings: dict[str, str] = {}  # so that equal cells are kept once

    def add(self, lines: list[str], line_number: int, is_last: bool) -> None:
        numbers, texts = self._at_once(lines) or self._by_line(lines, line_number, is_last)
        self.parts.append(numbers)
        self.rows += len(numbers)
        check_array((self.rows, numbers.shape[1]))
        for at, cells in zip(self.texts, texts, strict=True):
            repeats = at != self.layout.clock
            self.texts[at] += map(self.spellings.setdefault, cells, cells) if repeats else cells

    def table(self) -> np.ndarray:
        table, self.parts = np.concatenate(self.parts), []
        for at in self.layout.identities:
            people = {cell for cell in self.texts[at] if not is_missing(cell)}
            if len(people) > 1:
                raise InputError(
                    f"holds {len(people)} recordings, by its column {self.layout.header[at]}; "
                    "save each in a file of its own, or use Recording.from_array"
                )
        return table

    def markers(self) -> list[tuple[int, int, str]]:
        found = self.events
        for at in self.layout.markers:
            start = 0
            for text, run in itertools.groupby(self.texts[at]):
                length = len(list(run))
                if _marks(text):
                    found.append((start, length, text.removesuffix(".0")))
                start += length
        return found

    def _at_once(self, lines: list[str]) -> tuple[np.ndarray, list[list[str]]] | None:
        """The same as `_by_line`, but only of lines that are all alike and hold no surprise."""
        delimiter, numeric = self.layout.delimiter, self.layout.numeric
        if delimiter:
            widths = {line.count(delimiter) + 1 for line in lines}
        else:
            widths = {len(line.split()) for line in lines}
        if len(widths) > 1 or widths.pop() <= max(numeric[-1], *self.texts, 0):
            return None
        plain_lines = lines if delimiter == "," else [line.replace(",", ".") for line in lines]
        with contextlib.suppress(ValueError):
            numbers = np.loadtxt(
                plain_lines, delimiter=delimiter, usecols=numeric, ndmin=2, comments=None
            )
            rows = [cells_of(line, delimiter) for line in lines] if self.texts else []
            return numbers, [[row[at] for row in rows] for at in self.texts]
        return None

    def _by_line(
        self, lines: list[str], line_number: int, is_last: bool
    ) -> tuple[np.ndarray, list[list[str]]]:
        numbers: list[list[float]] = []
        layout, rows = self.layout, []
        kept = [(n, line) for n, line in enumerate(lines, line_number) if not is_blank(line)]
        for n, line in kept:
            if is_comment(line):
                continue
            cells = cells_of(line, layout.delimiter)
            values = [_value(cells[at], n) for at in layout.numeric if at < len(cells)]
            if self._is_event(cells, values):
                at = self.rows + len(numbers)
                texts = (cells[column] for column in layout.markers if column < len(cells))
                self.events += [(at, 0, text) for text in texts if _marks(text)]
                continue
            is_short = len(values) < len(layout.numeric)
            if is_short and is_last and n == kept[-1][0] and self.rows + len(numbers) > len(cells):
                self.remarks.append("its last line is cut short, and is not used")
                continue
            if is_short or any(number(cell) is not None for cell in cells[layout.width :]):
                raise InputError(
                    f"has {len(cells)} cells in line {n}, unlike the lines before it; mend or "
                    "delete that line"
                )
            numbers.append(values)
            rows.append([cells[at] if at < len(cells) else "" for at in self.texts])
        table = np.array(numbers, float).reshape(-1, len(layout.numeric))
        return table, [[row[column] for row in rows] for column in range(len(self.texts))]

    def _is_event(self, cells: list[str], values: list[float]) -> bool:
        """A row of words, with a time at most. Without one, it is a gap of unknown length."""
        layout, numbers = self.layout, sum(value == value for value in values)
        if numbers > (len(layout.numeric) > 2):
            return False
        timed = numbers or (layout.clock is not None and cells[layout.clock :][:1] != [""])
        words = (cell for at, cell in enumerate(cells) if at != layout.clock and _marks(cell))
        return bool(timed) and cells != layout.header and any(number(w) is None for w in words)


def _value(cell: str, line: int) -> float:
    with contextlib.suppress(ValueError):
        return float(cell or "nan")
    if (value := number(cell)) is None and FORMATTED.fullmatch(cell):
        raise InputError(
            f"has {cell!r} in line {line}; save it with plain numbers, such as -1234.5"
        )
    return np.nan if value is None else value


def _marks(text: str) -> bool:
    return not is_missing(text) and number(text) != 0
