"""Predictions and a report's tables, for programs and for spreadsheets."""

import csv
import io
import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from ..panels import Table
from ..runtime.files import as_csv, spreadsheet_safe
from ..runtime.folder import File
from ..runtime.later import openpyxl


def prediction_tables(rows: Sequence[Mapping[str, Any]], simulated: bool) -> Iterator[File]:
    """CSV, and xlsx too, because Excel reads a subject `007` in any CSV as the number 7."""
    rows = [{**row, "simulated": True} for row in rows] if simulated else rows
    yield "predictions.csv", as_csv(rows)
    book = openpyxl.Workbook()
    sheet, columns = book.worksheets[0], list(dict.fromkeys(name for row in rows for name in row))
    for line, row in enumerate([{name: name for name in columns}, *rows], 1):
        for column, name in enumerate(columns, 1):
            cell, value = sheet.cell(line, column), row.get(name)
            cell.value = (
                openpyxl.cell.cell.ILLEGAL_CHARACTERS_RE.sub("?", value)
                if isinstance(value, str)
                else value
            )
            if isinstance(value, str):
                cell.data_type, cell.number_format = "s", "@"
    content = io.BytesIO()
    book.save(content)
    yield "predictions.xlsx", content.getvalue()


def table_as_csv(table: Table) -> bytes:
    text = io.StringIO()
    lines = ([_safe(cell) for cell in row] for row in (table.header, *table.rows))
    csv.writer(text, lineterminator="\n").writerows(lines)
    return text.getvalue().encode(errors="replace")


def _safe(cell: object) -> object:
    """A negative score is no formula."""
    return cell if re.fullmatch(r"-\d[\d. ()to–±e-]*", str(cell)) else spreadsheet_safe(cell)
