"""The table of predictions, for programs and for spreadsheets."""

import io
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from ..runtime.files import as_csv
from ..runtime.folder import File
from ..runtime.later import openpyxl


def prediction_tables(rows: Sequence[Mapping[str, Any]], simulated: bool) -> Iterator[File]:
    """CSV, and xlsx too, because Excel reads a subject `007` in any CSV as the number 7."""
    rows = [{**row, "simulated": True} for row in rows] if simulated else rows
    yield "predictions.csv", as_csv(rows)
    book = openpyxl.Workbook()
    sheet, columns = book.worksheets[0], list(dict.fromkeys(name for row in rows for name in row))
    sheet.append(columns)
    for line, row in enumerate(rows, 2):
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
