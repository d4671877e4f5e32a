"""The blocks of docs/published.md that are made from docs/published.csv."""

import functools
import itertools
import statistics
from collections.abc import Callable, Sequence

from .cells import NOT_RUN, markdown
from .published import Line
from .readings import BY_PERSON, OF_TABLES, WITHOUT_FIVE

_PAPERS = {
    "Khan": ("pdc_cnn3d",),
    "Dang": ("multilayer_cnn",),
    "Xia": ("attention_cnn",),
    "Kang": ("asymmetry_cnn",),
    "İzci": ("region_features", "topomap_mobilenet"),
}
_NEAR = (0.01, 0.03)


def count(lines: Sequence[Line]) -> str:
    def counts(experiments: Sequence[str]) -> list[int]:
        printed = [
            x for x in lines if x.experiment in experiments and x.published and not x.reading
        ]
        gaps = [round(abs(float(x.ours) - float(x.published)), 4) for x in printed if x.ours]
        return [len(printed), len(gaps), *(sum(gap <= near for gap in gaps) for near in _NEAR)]

    papers = _PAPERS | {"all": sum(_PAPERS.values(), ())}
    header = ["", "published", "run", *(f"within {near}" for near in _NEAR)]
    return markdown(header, ([name, *counts(names)] for name, names in papers.items()))


def listed(experiment: str, tables: Sequence[str], lines: Sequence[Line]) -> str:
    """A column that says the same throughout is left out, and rows that agree share a line."""
    rows = [
        {
            "`--table`": line.table,
            "row": line.row,
            "ours": _ours(line),
            "published": _rounded(line.published),
            "our split": line.split,
            "person identified": line.person_identified and f"{float(line.person_identified):.0%}",
            "minutes a fold": _minutes(line),
        }
        for line in _of(experiment, tables, lines)
    ]
    header = [name for name in rows[0] if len({row[name] for row in rows}) > 1]
    alike = (list(group) for _, group in itertools.groupby(rows, lambda row: row | {"row": ""}))
    merged = (group[0] | {"row": ", ".join(row["row"] for row in group)} for group in alike)
    return markdown(header, ([row[name] for name in header] for row in merged))


def grid(experiment: str, table: str, digits: int, lines: Sequence[Line]) -> str:
    """The second word of a row's name is its column. Any split by person follows ours."""
    rows: dict[str, dict[str, str]] = {}
    by_person = {line.place: [line.ours] for line in lines if line.reading == BY_PERSON}
    for line in _of(experiment, [table], lines):
        first, column, *rest = line.row.split(", ")
        values = line.ours, *by_person.get(line.place, ()), line.published
        cell = "/".join(_rounded(value, digits) for value in values)
        rows.setdefault(", ".join([first, *rest]), {})[column] = cell
    header = ["", *next(iter(rows.values()))]
    return markdown(header, ([name, *cells.values()] for name, cells in rows.items()))


def leads(lines: Sequence[Line]) -> str:
    """Of the thesis's bagged trees over its LDA, as the mean over their cells."""

    def lead(reading: str, field: str) -> float:
        grid = [x for x in lines if x.table == "grid" and x.reading == reading]
        trees, lda = (
            statistics.mean(float(getattr(x, field)) for x in grid if x.row.startswith(classifier))
            for classifier in ("ensemble", "lda")
        )
        return trees - lda

    shuffled, by_person, theirs = lead("", "ours"), lead(BY_PERSON, "ours"), lead("", "published")
    return (
        f"On average, bagged trees lead LDA by {shuffled:.2f} on shuffled rows, "
        f"by {by_person:.2f} by person, and by {theirs:.2f} in the thesis."
    )


def without_five(lines: Sequence[Line]) -> str:
    header = ["`--table`", "row", "ours", "the pass band alone", "published"]
    rows = (
        [x.table, x.row, _ours(x), _rounded(x.pass_band_alone), _rounded(x.published)]
        for x in lines
        if x.reading == WITHOUT_FIVE
    )
    return markdown(header, rows)


def tried(experiment: str, lines: Sequence[Line]) -> str:
    rows: dict[str, list[str]] = {}
    shown_elsewhere = "", *OF_TABLES.values()
    own = (line for line in lines if line.experiment == experiment)
    for line in (line for line in own if line.reading not in shown_elsewhere):
        rows.setdefault(line.row, []).append(f"{line.reading} ({_rounded(line.ours)})")
    named = {row: f"**{row}:** " * (len(rows) > 1) for row in rows}
    return "\n".join(f"- {named[row]}{'; '.join(each)}." for row, each in rows.items())


def _of(experiment: str, tables: Sequence[str], lines: Sequence[Line]) -> list[Line]:
    return [x for x in lines if x.experiment == experiment and x.table in tables and not x.reading]


def _rounded(value: str, digits: int = 3) -> str:
    return f"{float(value):.{digits}f}" if value else "–"


def _ours(line: Line) -> str:
    if not line.ours:
        return NOT_RUN
    return _rounded(line.ours) + ", **shortened**" * (line.training == "shortened")


def _minutes(line: Line) -> str:
    minutes = max(float(line.minutes_a_fold or 0), 0.1)
    return f"{minutes:.{int(minutes < 10)}f}" if line.minutes_a_fold else ""


BLOCKS: dict[str, Callable[[Sequence[Line]], str]] = {
    "count": count,
    "khan_tables": functools.partial(listed, "pdc_cnn3d", ["4", "5"]),
    "khan_readings": functools.partial(tried, "pdc_cnn3d"),
    "khan_without_five": without_five,
    "leads": leads,
    "images_readings": functools.partial(tried, "topomap_mobilenet"),
    "grid_readings": functools.partial(tried, "region_features"),
    "dang_tables": functools.partial(listed, "multilayer_cnn", ["2", "3", "bands"]),
    "xia_tables": functools.partial(listed, "attention_cnn", ["2", "baselines", "branches"]),
    "xia_bands": functools.partial(grid, "attention_cnn", "3", 2),
    "xia_readings": functools.partial(tried, "attention_cnn"),
    "kang_tables": functools.partial(listed, "asymmetry_cnn", ["2", "3"]),
    "images": functools.partial(listed, "topomap_mobilenet", ["images"]),
    "grid": functools.partial(grid, "region_features", "grid", 2),
}
