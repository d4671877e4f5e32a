"""Where the samples are in a file of text, and what its header says of them."""

import csv
import itertools
import re
from collections.abc import Sequence
from typing import NamedTuple

from ..names.text import is_missing, normalise, number
from .clocks import TIME_OF_DAY

FEWEST_SAMPLES = 50
LINES = 400  # are enough to go by
# Numbers as a spreadsheet shows them: 1,234.5, (3.2) and 3.2-.
FORMATTED = re.compile(r"[-+]?\d{1,3}([,.'’\s]\d{3})+([.,]\d+)?|\(\d[\d.,]*\)|\d[\d.,]*-")
_SPREADSHEET_ERROR = re.compile(r"#(N/A|DIV/0!|[A-Z]+[!?])")
_DELIMITERS = (";", "\t", "|", ",", None)
_IDENTITY = re.compile(r"(file|subject|participants?|patient|person)(id|name|no|number|code)?|id")
_MARKER = re.compile(
    r"(marker|event|trigger|stim|annotation|element)s?(channel|code|id|value|type|name)?"
)
_UNIT = re.compile(r"(?i)[(\[]?([uµμmn]?v|[uµμm]?s|sec|g|hz|%|-)[)\]]?")
_RATE = re.compile(
    r"(?i)\b(?:sampl[a-z]*[ _]?(?:rate|freq[a-z]*)|sampling|srate|sfreq|fs)\s*(?:[(\[]hz[)\]])?"
    r"[\s\"]*[=:,;\t][\s\"]*(?:eeg_)?(\d+(?:\.\d+)?)\s*(khz)?"
)


class Layout(NamedTuple):
    delimiter: str | None
    first: int  # the line at which the table starts
    header: list[str]  # a name for each column, or none at all
    width: int  # of its longest lines, in cells
    numeric: list[int]
    # Columns that are kept as text.
    clock: int | None = None
    markers: Sequence[int] = ()
    identities: Sequence[int] = ()
    labels: int | None = None  # of the rows, should they be channels
    set_aside: Sequence[int] = ()  # how many of `numeric` precede each marker that is a number
    rates: Sequence[float] = ()  # that the lines above it state

    @property
    def textual(self) -> list[int]:
        single = [at for at in (self.clock, self.labels) if at is not None]
        return sorted({*single, *self.markers, *self.identities})


def cells_of(line: str, delimiter: str | None) -> list[str]:
    if delimiter and '"' in line:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    else:
        cells = line.split(delimiter)
    return [cell.strip(" \t\r\n\"'\xa0\x1a\0") for cell in cells]


def is_blank(line: str) -> bool:
    return not line.strip(' \t\r\n,;|"\x1a\0')


def is_comment(line: str) -> bool:
    return line.startswith(("#", "%")) and not _SPREADSHEET_ERROR.match(line)


def find_layout(lines: Sequence[str]) -> Layout | None:
    """From the first line that is mostly numbers. A table of people or events has none."""
    first = next((at for at in range(min(len(lines), 100)) if _starts_table(lines, at)), None)
    if first is None:
        return None
    delimiter = _delimiter(lines[first])
    rows = [cells_of(line, delimiter) for line in lines[first:LINES] if _is_row(line)]
    if max(len(lines) - first, len(rows[0])) < FEWEST_SAMPLES:
        return None
    columns = list(itertools.zip_longest(*rows, fillvalue=""))
    numeric = [at for at, column in enumerate(columns) if _holds_numbers(column)]
    if not numeric:
        return None
    above = [cells_of(line.lstrip("#% "), delimiter) for line in lines[:first]]
    if any(_heads_other_table(cells, columns) for cells in above):
        return None
    stated = _RATE.findall("\n".join(lines[:first]))
    rates = [float(value) * (1000 if kilo else 1) for value, kilo in stated if float(value)]

    header: list[str]
    numbered = [at for at, cell in enumerate(rows[0]) if number(cell) is not None]
    counts = ([str(n + start) for n in range(len(numbered))] for start in (0, 1))
    if [rows[0][at] for at in numbered] in counts:  # a header, as pandas writes one
        header, first, numeric = [], first + 1, numbered
    else:
        header, first = _header(above, delimiter, columns, numeric[-1])
    markers = [at for at, name in enumerate(header) if _MARKER.fullmatch(normalise(name))]
    identities = [at for at, name in enumerate(header) if _IDENTITY.fullmatch(normalise(name))]
    text = sorted(set(range(len(columns))) - set(numeric))
    clock = next((at for at in text if TIME_OF_DAY.fullmatch(columns[at][0])), None)
    labels = 0 if 0 not in numeric and len(numeric) > len(rows) else None
    aside = [at for at in markers + identities if at in numeric]
    if not (numeric := [at for at in numeric if at not in aside]):
        return None
    places = [sum(at < other for at in numeric) for other in aside]
    width = max(len(header), len(columns))
    return Layout(
        delimiter, first, header, width, numeric, clock, markers, identities, labels, places, rates
    )


def _is_row(line: str) -> bool:
    return not (is_blank(line) or is_comment(line))


def _numbers_in(cells: Sequence[str]) -> int:
    return sum(number(cell) is not None or bool(FORMATTED.fullmatch(cell)) for cell in cells)


def _delimiter(line: str) -> str | None:
    marks = [mark for mark in _DELIMITERS if not mark or mark in line]
    return max(marks, key=lambda mark: _numbers_in(cells_of(line[:2000], mark)))


def _starts_table(lines: Sequence[str], at: int) -> bool:
    """A title with a year in it is not followed by its like."""
    if not _is_row(lines[at]):
        return False
    delimiter = _delimiter(lines[at])
    cells = cells_of(lines[at], delimiter)
    found = _numbers_in(cells)
    if not found or 2 * found < sum(not is_missing(cell) for cell in cells):
        return False
    below = [cells_of(line, delimiter) for line in lines[at + 1 : at + 6] if _is_row(line)]
    below = [row for row in below if not _is_event(row)][:2]
    return all(abs(len(row) - len(cells)) <= 1 and _numbers_in(row) for row in below)


def _is_event(cells: Sequence[str]) -> bool:
    """A time of day, and no number."""
    return bool(cells and TIME_OF_DAY.fullmatch(cells[0])) and not _numbers_in(cells)


def _holds_numbers(column: Sequence[str]) -> bool:
    return 2 * _numbers_in(column) > sum(not is_missing(cell) for cell in column)


def _heads_other_table(cells: list[str], columns: Sequence[Sequence[str]]) -> bool:
    """Of events, or of people, who change from row to row. A short line is a field of a header."""
    if 2 * sum(map(bool, cells)) <= sum(map(any, columns)):
        return False
    for name, column in zip(map(normalise, cells), columns, strict=False):
        if name == "onset" or (
            _IDENTITY.fullmatch(name) and len(column) <= FEWEST_SAMPLES * len(set(column))
        ):
            return True
    return False


def _header(
    above: list[list[str]], delimiter: str | None, columns: Sequence[Sequence[str]], last: int
) -> tuple[list[str], int]:
    """The columns' names, with any units from a row of their own, and the line after them."""
    filled = [at for at, cells in enumerate(above) if any(cells) and not _is_event(cells)]
    if not filled:
        return [], 0
    first, names, units = filled[-1] + 1, above[filled[-1]], []
    if len(filled) > 1 and all(_UNIT.fullmatch(cell) for cell in names if cell):
        names, units = above[filled[-2]], names
    if len(names) == last and tuple(columns[0][:3]) == ("1", "2", "3"):
        names = ["", *names]  # R names the rows, and not their column
    is_sentence = not delimiter and (len(names) > len(columns) or {"=", ":"} & set("".join(names)))
    if len(names) <= last or is_sentence:
        return [], first
    pairs = itertools.zip_longest(names, units[: len(names)], fillvalue="")
    return [
        f"{name} ({unit.strip('()[]')})" if name and re.search("(?i)[vs]", unit) else name
        for name, unit in pairs
    ], first
