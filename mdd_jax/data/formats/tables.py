"""Reading tables as people save them."""

import codecs
import csv
import functools
import io
import re
import unicodedata
import zipfile
import zlib
from collections.abc import Callable, Mapping
from typing import Any

from ...errors import InputError
from ...runtime.files import as_meant
from ...runtime.later import openpyxl
from ...runtime.locations import AnyPath
from ..names.text import normalise

SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx")
Row = dict[str, str]
Grid = dict[int, list[str]]  # each line's cells, by its number

_MOST_XML = 2**28  # bytes in a workbook
_WIDEST = 256  # columns to which a header is filled out
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_EUROPEAN = ("cp1252", "cp1250", "cp1254", "cp1251", "cp850", "mac_roman")
_CODE_PAGES = (*_EUROPEAN, "cp932", "gbk", "cp949")


def read_table(
    path: AnyPath,
    required: tuple[str, ...],
    *,
    encoding: str | None = None,
    confirms: Callable[[Row], bool] = lambda row: False,
    lenient: bool = False,
    aliases: Mapping[str, str] | None = None,
    with_header: bool = False,
) -> tuple[dict[int, Row], list[str]]:
    """Rows by line number, keyed by `normalise` column names, and notes on how they were read.

    The header is the first line with the `required` columns. Text that is not Unicode is read in
    the code page under which `confirms` accepts the most rows. `lenient` takes a stray byte for
    Latin-1, where no name depends on it. `aliases` are other names for a column that is absent.
    `with_header` makes the header, as it is written, the first row.
    """
    rows = functools.partial(
        _rows, path, required=required, aliases=aliases or {}, with_header=with_header
    )
    if path.suffix.lower() == ".xlsx":
        return rows(_sheets(path)), []
    content = path.read_bytes()
    codec = encoding or unicode_codec(content)
    if lenient and codec == "utf-8" and "\ufffd" in content.decode(errors="replace"):
        codec = "latin-1"
    if codec:
        try:
            return rows(_grids(content.decode(codec))), []
        except (LookupError, UnicodeError) as error:
            raise InputError(
                f"{path} cannot be read as {codec} ({error}); set --encoding"
            ) from None
    readings = {page: rows(_grids(content.decode(page, "replace"))) for page in _CODE_PAGES}
    page = max(readings, key=lambda page: sum(map(confirms, readings[page].values())))
    return readings[page], [f"{path.name} is not Unicode and was read as {page}; see --encoding"]


def unicode_codec(content: bytes) -> str | None:
    for mark, codec in _MARKS:
        if content.startswith(mark):
            return codec
    if content.count(0) > len(content) / 8:
        return "utf-16-le" if content[1::2].count(0) > content[::2].count(0) else "utf-16-be"
    # Text that is mostly UTF-8 has a damaged byte, and is not in a code page.
    text = content.decode(errors="replace")
    return "utf-8" if 2 * text.count("\ufffd") <= sum(not c.isascii() for c in text) else None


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
    raise InputError(f"{path} has no header line with the columns {', '.join(required)}; add one")


def _under(path: AnyPath, header: list[str], lines: Grid) -> dict[int, Row]:
    if twice := sorted({name for name in header if name and header.count(name) > 1}):
        raise InputError(f"{path} has the column {twice[0]!r} twice; remove or rename one")
    rows = {}
    for number, line in lines.items():
        if any(line[len(header) :]):
            raise InputError(f"{path}, line {number}, has more cells than the header; quote them")
        if any(line) and [normalise(cell) for cell in line] != header:
            rows[number] = dict(zip(header, line + [""] * len(header), strict=False))
    return rows
