"""Ages as tables state them."""

import re
from collections.abc import Mapping

from .text import is_missing, number

# Of a column's name, in its plain spelling.
_COLUMN = re.compile(r"age\W*(in)?(y|yrs?|years?|group|range|bin)?\W*")
_NUMBER = r"(\d+(?:[.,]\d+)?)"
_AGE = re.compile(rf"{_NUMBER}(?:\s*(?:-|–|to)\s*{_NUMBER})?\s*\+?\s*([a-z. /]*)")
_YEARS = re.compile(r"(y|yrs?|years?)?[. /]*(o|old)?\.?")
_MONTHS = re.compile(r"(mos?|months?)[. ]*(old)?")


def age_cell(row: Mapping[str, str]) -> str:
    names = sorted(filter(_COLUMN.fullmatch, row), key=len)
    return next((row[name] for name in names if not is_missing(row[name])), "")


def years(cell: str) -> float | None:
    """Of 34, "34 y", "18 months" or BIDS's 89+. A range counts as its middle."""
    if (plain_number := number(cell)) is not None:
        return plain_number
    if not (found := _AGE.fullmatch(cell.strip().casefold())):
        return None
    low, high, unit = found.groups()
    middle = ((number(low) or 0) + (number(high or low) or 0)) / 2
    return middle if _YEARS.fullmatch(unit) else middle / 12 if _MONTHS.fullmatch(unit) else None
