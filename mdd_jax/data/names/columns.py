"""A column's cells as plain numbers. It is judged whole, since 1,200 alone has two readings."""

import re
from collections.abc import Iterable, Mapping, Sequence

from .text import is_missing, normalise, number, same_value

_QUANTITY = re.compile(r"([-+−]?\d(?:[\d.,'’\s]*\d)?)\s*(%|[^\W\d_][^\W\d]*(?:/\w+)?\.?)?")
_EITHER = re.compile(r"[-+−]?[1-9]\d{0,2}([.,])\d{3}")  # decimals, or thousands


def read_column(name: str, cells: Iterable[str], codes: Sequence[str] = ()) -> dict[str, str]:
    """What is read for each cell that does not mean just what it says; nothing for a code.

    `codes` are --missing_codes, each `CODE` or `COLUMN=CODE`.

    >>> read_column("dose", ["1,200 mg", "450.5 mg", "-9", "300"], ["dose=-9"])
    {'-9': '', '1,200 mg': '1200', '450.5 mg': '450.5'}
    """
    present = [cell for cell in dict.fromkeys(cells) if not is_missing(cell)]
    absent = set(map(same_value, codes_of(name, codes))) - {"none"}
    read = {cell: "" for cell in present if same_value(cell) in absent}
    present = [cell for cell in present if cell not in read]
    parts = {cell: found for cell in present if (found := _QUANTITY.fullmatch(cell))}
    units = {normalise(found[2]).removesuffix("s") for found in parts.values() if found[2]}
    if 2 * len(parts) <= len(present) or len(units) > 1:
        return read
    mark = _decimal_mark([found[1] for found in parts.values()])
    hundreds = _has_hundreds(present)
    for cell, found in parts.items():
        digits = _without_thousands(found[1], mark)
        doubtful = _EITHER.fullmatch(cell) and (hundreds if "." in cell else not mark)
        if number(digits) is not None and (digits != cell or doubtful):
            read[cell] = f"{number(digits):.15g}"
    return read


def codes_of(name: str, codes: Sequence[str]) -> list[str]:
    own = ("", normalise(name), normalise(name.rpartition(":")[2]))
    pairs = (code.rpartition("=") for code in codes)
    return [code for column, _, code in pairs if normalise(column) in own]


def shown(read: Mapping[str, str]) -> list[str]:
    """How a column was read, by its codes and its least plain number."""
    codes = ", ".join(repr(cell) for cell, meant in read.items() if not meant)
    numbers = [cell for cell, meant in read.items() if meant]
    most = max(numbers, key=lambda cell: bool(_EITHER.match(cell)), default=None)
    said = [f"{codes} is read as no answer"] if codes else []
    return said + ([f"{most!r} is read as {read[most]}"] if most else [])


def _has_hundreds(cells: Iterable[str]) -> bool:
    return any(re.fullmatch(r"-?\d{3,}", cell) for cell in cells)


def _decimal_mark(numbers: Sequence[str]) -> str | None:
    """By those that have one reading only. None where the column uses both."""
    clear = [text for text in numbers if not _EITHER.fullmatch(text)]
    marks = set()
    for text in clear:
        if found := re.findall("[.,]", text):
            repeated = found.count(found[-1]) > 1
            marks.add({".": ",", ",": "."}[found[-1]] if repeated else found[-1])
    if marks:
        return marks.pop() if len(marks) == 1 else None
    # Beside whole hundreds, 1,200 is more likely to be one of them.
    return "." if _has_hundreds(clear) else None


def _without_thousands(text: str, mark: str | None) -> str:
    between = {".": ",", ",": ".", None: ""}[mark] + r"'’\s"
    grouped = re.fullmatch(rf"([-+−]?[1-9]\d{{0,2}}(?:[{between}]\d{{3}})+)([.,]\d+)?", text)
    return re.sub(f"[{between}]", "", grouped[1]) + (grouped[2] or "") if grouped else text
