"""Reading tables as people save them."""

import collections
import csv
import io
import operator
import re
import unicodedata
import zipfile
import zlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import openpyxl

from ...errors import InputError
from ...runtime.files import as_meant
from ...runtime.locations import AnyPath
from ..names.text import normalise
from .decoding import codec_of

SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx")
Row = dict[str, str]
Grid = dict[int, list[str]]  # each line's cells, by its number

_MOST_XML = 2**28  # bytes in a workbook
_WIDEST = 256  # columns to which a header is filled out


class NoHeader(InputError):
    """No line has the columns that were asked for, so it may be another kind of table."""


def read_table(
    path: AnyPath,
    required: tuple[str, ...],
    *,
    encoding: str | None = None,
    aliases: Mapping[str, str] | None = None,
    with_header: bool = False,
) -> tuple[dict[int, Row], list[str]]:
    """Rows by line number, keyed by `normalise` column names, and notes on how they were read.

    The header is the first line with the `required` columns. `aliases` are other names for a column
    that is absent. `with_header` makes the header, as it is written, the first row.
    """
    notes: list[str] = []
    if path.suffix.lower() == ".xlsx":
        grids = _sheets(path)
    else:
        text, notes = _text(path, encoding)
        grids = _grids(text)
    return _rows(path, grids, required, aliases or {}, with_header), notes


def save_frame(frame: Any, folder: Path) -> Path:
    """A column of whole numbers with a gap is one of floats, and 1.0 is no label."""
    path = folder / "DataFrame"
    frame.to_csv(path, index=any(frame.index.names), float_format="%.15g", encoding="utf-8")
    return path


def _text(path: AnyPath, encoding: str | None) -> tuple[str, list[str]]:
    content = path.read_bytes()
    codec = codec_of(content, encoding)
    try:
        text = content.decode(codec)
    except UnicodeError as error:
        raise InputError(f"{path} cannot be read as {codec} ({error}); set --encoding") from None
    if codec.startswith("utf"):
        return text, []
    return text, [f"{path.name} is not Unicode and was read as {codec}; see --encoding"]


def _grids(text: str) -> list[Grid]:
    """The text under each delimiter; the header decides which is right."""
    grids = []
    for delimiter in ",;\t|":
        lines = io.StringIO(text.rstrip("\x1a\x00"), newline=None)
        try:
            rows = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
            grids.append(dict(enumerate(rows, 1)))
        except csv.Error:
            continue
    return grids


def _sheets(path: AnyPath) -> list[Grid]:
    content = io.BytesIO(path.read_bytes())
    try:
        with zipfile.ZipFile(content) as archive:
            size = sum(member.file_size for member in archive.infolist())
        if size <= _MOST_XML:
            book = openpyxl.load_workbook(content, read_only=True, data_only=True)
            return [_filled_rows(sheet) for sheet in book.worksheets]
    except (zipfile.BadZipFile, zlib.error, KeyError, OSError, SyntaxError, ValueError) as error:
        raise InputError(f"{path} is not an xlsx workbook ({error}); save it again") from None
    raise InputError(
        f"{path} unpacks to {size >> 20} MB; the limit is {_MOST_XML >> 20}, so save it as CSV"
    )


def _filled_rows(sheet: Any) -> Grid:
    """A sheet reaches as far as any formatting does, which may be a million rows."""

    def text(cell: Any) -> str:
        if isinstance(cell.value, int) and re.fullmatch("0+", cell.number_format):
            return str(cell.value).zfill(len(cell.number_format))  # shown as 007
        return "" if cell.value is None else str(cell.value)

    sheet.reset_dimensions()
    grid = {}
    for number, row in enumerate(sheet.rows, 1):
        if filled := [at for at, cell in enumerate(row) if cell.value is not None]:
            grid[number] = [text(cell) for cell in row[: filled[-1] + 1]]
    width = min(max(map(len, grid.values()), default=0), _WIDEST)  # notes may stand beside it
    return {number: line + [""] * (width - len(line)) for number, line in grid.items()}


def _cell(text: str) -> str:
    if text.isascii() and "=" not in text:  # as millions may be
        return text.strip()
    text = unicodedata.normalize("NFC", re.sub("[\ufeff\u200b]", "", text)).replace("\xa0", " ")
    return re.sub(r'^="(.*)"$', r"\1", text.strip())


def _rows(
    path: AnyPath,
    grids: list[Grid],
    required: tuple[str, ...],
    aliases: Mapping[str, str],
    with_header: bool,
) -> dict[int, Row]:
    for grid in grids:
        lines = {at: [_cell(cell) for cell in line] for at, line in grid.items()}
        for at, line in lines.items():
            header = [normalise(as_meant(name)) for name in line]
            for other, usual in aliases.items():
                if other in header and usual not in header:
                    header[header.index(other)] = usual
            if all(normalise(name) in header for name in required):
                written = (
                    {at: dict(zip(header, map(as_meant, line), strict=True))} if with_header else {}
                )
                return written | _under(path, header, {n: lines[n] for n in lines if n > at})
    raise NoHeader(f"{path} has no header line with the columns {', '.join(required)}; add one")


def _under(path: AnyPath, header: list[str], lines: Grid) -> dict[int, Row]:
    if twice := sorted(name for name, n in collections.Counter(header).items() if name and n > 1):
        raise InputError(f"{path} has the column {twice[0]!r} twice; remove or rename one")
    rows = {}
    for number, line in lines.items():
        if any(line[len(header) :]):
            raise InputError(f"{path}, line {number}, has more cells than the header; quote them")
        repeats = len(line) == len(header) and all(map(operator.eq, map(normalise, line), header))
        if any(line) and not repeats:
            rows[number] = dict(zip(header, line + [""] * len(header), strict=False))
    return rows
