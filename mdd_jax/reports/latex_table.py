"""A table for LaTeX that fits the page: long cells wrap, and a long table goes on in another."""

import math
import re
from collections.abc import Iterator, Sequence

from ..panels import Table
from .latex_text import MACROS, ems, escaped, printable

FIRST_LINE = "% Written by mdd_jax. It needs \\usepackage{booktabs}."
# The ems in a line of the article class, at its tightest, for each size.
_SIZES = {"small": 34.0, "footnotesize": 36.0, "scriptsize": 40.0}
_GAP = 0.8  # ems between columns
_LINES = 34  # on a page
_FLOATS = 10  # that LaTeX is left to hold back


def as_latex(table: Table, stamp: str) -> bytes:
    header, *rows = ([printable(str(c)) for c in row] for row in (table.header, *table.rows))
    size, widths, wraps = _layout([header, *rows])
    kinds = ["l"] * len(widths)
    if wraps:
        kinds = [rf"p{{{math.floor(1e3 * w / _SIZES[size]) / 1e3}\linewidth}}" for w in widths]

    def line(cells: Sequence[str]) -> str:
        if not wraps:
            return " & ".join(map(escaped, cells)) + r" \\"
        return (
            " & ".join(rf"\raggedright {c}" for c in map(_wrapped, cells, widths))
            + r" \tabularnewline"
        )

    caption = " ".join(filter(None, [f"{table.title}.", table.caption, stamp and f"({stamp})"]))
    caption, lines = _wrapped(printable(caption), _SIZES["small"] / 2), []
    short = "[]" if r"\mdd" in caption else ""  # a list of tables comes before the macros
    pages = list(_pages(rows, widths, _LINES - len(caption) // 60 - _height(header, widths)))
    for number, page in enumerate(pages):
        lines += [r"\clearpage"] * (number % _FLOATS == _FLOATS - 1)
        lines += [
            r"\begin{table}" + "[p]" * (len(pages) > 1),
            rf"\centering\{size}\setlength{{\tabcolsep}}{{{_GAP / 2}em}}",
            r"Table~\thetable, continued\par" if number else rf"\caption{short}{{{caption}}}",
            rf"\begin{{tabular}}{{@{{}}{''.join(kinds)}@{{}}}}",
            *(r"\toprule", line(header), r"\midrule", *map(line, page), r"\bottomrule"),
            *(r"\end{tabular}", r"\end{table}"),
        ]
    if any(r"\mdd" in text for text in lines):
        lines[:0] = [r"% For Cyrillic letters, add \usepackage[T2A,T1]{fontenc}.", *MACROS]
    return "\n".join([FIRST_LINE, *lines, ""]).encode(errors="replace")


def _layout(rows: Sequence[Sequence[str]]) -> tuple[str, list[float], bool]:
    """The largest size at which no word is broken, each column's ems, and whether cells wrap."""
    columns = list(zip(*rows, strict=True))
    whole = [max(1, *map(ems, column)) for column in columns]
    least = [min(max(1, *map(ems, " ".join(column).split() or [""])), 12) for column in columns]
    for size, line in _SIZES.items():
        room = max(line - _GAP * (len(columns) - 1), len(columns) / 2)
        if sum(whole) <= room:
            return size, whole, False
        if sum(least) <= room:
            share = (room - sum(least)) / (sum(whole) - sum(least))
            return size, [a + share * (b - a) for a, b in zip(least, whole, strict=True)], True
    return size, [width * room / sum(least) for width in least], True


def _wrapped(text: str, width: float) -> str:
    """A word that is too long, such as a path, may break anywhere."""
    words = (
        escaped(word) if ems(word) <= width else r"\allowbreak{}".join(map(escaped, word))
        for word in text.split()
    )
    return re.sub(r"(?<=\d)--(?=\d)", r"\\mbox{--}", " ".join(words))  # keeps an interval whole


def _height(row: Sequence[str], widths: Sequence[float]) -> int:
    lines = (ems(cell) / width for cell, width in zip(row, widths, strict=True))
    return max(math.ceil(1.2 * count) if count > 1 else 1 for count in lines)


def _pages(
    rows: Sequence[list[str]], widths: Sequence[float], most: int
) -> Iterator[list[list[str]]]:
    page: list[list[str]] = []
    used = 0
    for row in rows:
        if page and used + _height(row, widths) > most:
            yield page
            page, used = [], 0
        page.append(row)
        used += _height(row, widths)
    yield page
