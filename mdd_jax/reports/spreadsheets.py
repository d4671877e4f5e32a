"""Predictions and a report's tables, for programs and for spreadsheets."""

import csv
import io
import itertools
import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import pandas as pd
from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE

from ..panels import Table
from ..runtime.files import as_csv, spreadsheet_safe
from ..runtime.folder import File


def prediction_tables(rows: Sequence[Mapping[str, Any]], simulated: bool) -> Iterator[File]:
    """CSV, and xlsx too, because Excel reads a subject `007` in any CSV as the number 7."""
    rows = [{**row, "simulated": True} for row in rows] if simulated else rows
    yield "predictions.csv", as_csv(rows)
    frame = pd.DataFrame(rows, dtype=object).replace(ILLEGAL_CHARACTERS_RE, "?", regex=True)
    frame = frame.rename(columns=lambda name: ILLEGAL_CHARACTERS_RE.sub("?", name))
    content = io.BytesIO()
    with pd.ExcelWriter(content, engine="openpyxl") as writer:
        frame.to_excel(writer, sheet_name="Sheet", index=False)
        for cell in itertools.chain(*writer.book.active.rows):
            if isinstance(cell.value, str):  # or =1+1 would be a formula
                cell.data_type, cell.number_format = "s", "@"
    yield "predictions.xlsx", content.getvalue()


def table_as_csv(table: Table) -> bytes:
    text = io.StringIO()
    lines = ([_safe(cell) for cell in row] for row in (table.header, *table.rows))
    csv.writer(text, lineterminator="\n").writerows(lines)
    return text.getvalue().encode(errors="replace")


def _safe(cell: object) -> object:
    """A negative score is no formula."""
    return cell if re.fullmatch(r"-\d[\d. ()to–±e-]*", str(cell)) else spreadsheet_safe(cell)
