"""A plain LaTeX table. Prose wraps, a wide table is scaled, and a long one goes on in another."""

import math
import re
import unicodedata
from collections.abc import Iterator, Sequence

import pandas as pd
from pylatexenc import latexencode

from ..panels import Table

MARK = "% Written by mdd_jax."
_NO_WIDER_THAN_THE_LINE = r"\resizebox{\ifdim\width>\linewidth\linewidth\else\width\fi}{!}{%"
_WRAP = 40  # characters in a line of a column of prose
_EMS = 0.7  # of a character, on the safe side
_LINES = 30  # on a page
_FLOATS = 10  # that LaTeX is left to hold back
_CYRILLIC = re.compile("([А-яЁёЂ-ЏҐґђ-џ]+)")
_IN_CYRILLIC = r"\fontencoding{T2A}\selectfont"
_SIGNS = {ord("–"): "--", ord("|"): r"\textbar{}", ord("["): "{[}", ord("*"): "{*}"}
_ENCODER = latexencode.UnicodeToLatexEncoder(
    conversion_rules=[
        latexencode.UnicodeToLatexConversionRule(latexencode.RULE_DICT, _SIGNS),
        "defaults",
    ],
    unknown_char_policy=lambda sign: f"(U+{ord(sign):04X})",
    unknown_char_warning=False,
)

Row = list[str]


def as_latex(table: Table, stamp: str) -> bytes:
    header, *rows = ([_printable(cell) for cell in row] for row in (table.header, *table.rows))
    columns = "".join(map(_column, zip(header, *rows, strict=True)))
    caption = _printable(f"{table.title}. {table.caption} {stamp and f'({stamp})'}")
    pages = list(_pages(rows, _LINES - len(caption) // 60))
    lines = []
    for number, page in enumerate(pages):
        if number % _FLOATS == _FLOATS - 1:
            lines.append(r"\clearpage")
        frame = pd.DataFrame(page, columns=header)
        style = frame.style.hide().format(escaped).format_index(escaped, axis="columns")
        lines += [
            r"\begin{table}[p]" if len(pages) > 1 else r"\begin{table}",
            r"\centering\small",
            r"Table~\thetable, continued\par" if number else rf"\caption{{{escaped(caption)}}}",
            _NO_WIDER_THAN_THE_LINE,
            style.to_latex(column_format=columns, hrules=True).rstrip() + "}",
            r"\end{table}",
        ]
    body = "\n".join(lines)
    fonts = "T2A,T1" if _CYRILLIC.search(body) else "T1"
    needs = rf"It needs \usepackage{{array,booktabs,graphicx}} \usepackage[{fonts}]{{fontenc}}"
    return f"{MARK} {needs}\n{body}\n".encode()


def escaped(text: str) -> str:
    return " ".join(map(_word, text.split(" ")))


def _word(word: str) -> str:
    latex = ""
    for at, run in enumerate(_CYRILLIC.split(word)):
        is_cyrillic = at % 2
        latex += rf"{{{_IN_CYRILLIC} {run}}}" if is_cyrillic else _ENCODER.unicode_to_latex(run)
    if word.startswith("--"):  # a flag's two hyphens are no dash
        latex = "-{}" + latex[1:]
    return latex.replace("/", r"\slash{}") if len(word) > _WRAP else latex


def _printable(cell: object) -> str:
    text = unicodedata.normalize("NFC", str(cell))
    return " ".join(re.sub(r"[\x00-\x1f\x7f]", " ", text).split())


def _column(cells: Sequence[str]) -> str:
    if max(map(len, cells)) <= _WRAP:
        return "l"
    unbroken = re.split(r" |\\slash", " ".join(map(escaped, cells)))
    ems = max(_WRAP // 2, math.ceil(_EMS * max(map(len, unbroken))))
    return rf">{{\raggedright\arraybackslash}}p{{{ems}em}}"


def _pages(rows: Sequence[Row], most: int) -> Iterator[list[Row]]:
    page: list[Row] = []
    used = 0
    for row in rows:
        height = max(map(len, row)) // _WRAP + 1
        if page and used + height > most:
            yield page
            page, used = [], 0
        page.append(row)
        used += height
    yield page
