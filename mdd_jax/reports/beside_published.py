"""The outputs of a paper's table."""

import functools
from collections.abc import Iterator, Sequence
from typing import Any

from matplotlib.figure import Figure

from ..outcomes.two_classes import DEPRESSION
from ..panels import Table, colour
from ..runtime.folder import File
from .drawing import overlaid_roc
from .evaluation import mean_and_sd
from .page import Chart, control_statements, page_files, with_interval

_MEASURES = ("accuracy_over_subjects", "sensitivity", "specificity", "precision", "f1", "auc")


def rows_table(results: dict[str, Any]) -> Table:
    rows = results["rows"]
    others = [m for m in _MEASURES if any(m in row["published"]["scores"] for row in rows)]
    lines = []
    for row in rows:
        ours, published = row["metrics"][row["published"]["level"]], row["published"]["scores"]
        theirs = {m: f"{score:.3f}" for m, score in published.items()}
        line = [row["name"], *(f"{ours[m]:.3f}" for m in ("balanced_accuracy", "auc"))]
        line += [with_interval(ours, "accuracy"), theirs.get("accuracy", "–")]
        line.append(f"{DEPRESSION.trivial(ours)[1]['accuracy']:.3f}")
        line.append(mean_and_sd(row, row["published"]["level"], "accuracy"))
        lines.append(line + [f"{ours[m]:.3f} / {theirs.get(m, '–')}" for m in others])
    caption = (
        f"Scores over {rows[0]['published']['level']}s; pairs are ours / published. Rows stand in "
        f"the paper's order. The best of {len(rows)} rows, picked afterwards, overstates what any "
        "one choice would score."
    )
    header = ["row", "balanced accuracy", "AUC", "accuracy (95%)", "published accuracy"]
    header += ["larger class", "accuracy over folds"]
    header += [f"{m.replace('_', ' ')} / published" for m in others]
    return Table(results["table"], header, lines, caption)


def controls_table(results: dict[str, Any]) -> Table:
    rows = [
        [row["name"], " ".join(said)]
        for row in results.get("rows", [])
        if (said := control_statements(row.get("controls") or {}))
    ]
    if len(rows) == len(results.get("rows", [])) and len({said for _, said in rows}) == 1:
        rows = [["every row", rows[0][1]]]
    return Table("Controls", ["row", "controls"], rows)


def table_report(results: dict[str, Any], quality: Sequence[Table | Chart] = ()) -> Iterator[File]:
    rows = results["rows"]
    chart = Chart(
        "Accuracy of each row", functools.partial(_chart, rows), (8, 1.3 + 0.24 * len(rows))
    )
    subtitle = "; ".join(dict.fromkeys(row["protocol"] for row in rows))
    subtitle += (
        f". Published: {rows[0]['published']['citation']}. Each row's own report is in rows/."
    )
    level = rows[0]["published"]["level"]
    curves = {row["name"]: (row["roc"] or {}).get(level) for row in rows}
    parts: list[Table | Chart] = [
        rows_table(results),
        controls_table(results),
        chart,
        *overlaid_roc("ROC of each row", {f"{level}s": curves}),
        *quality,
    ]
    yield from page_files(results["experiment"], subtitle, results, parts)


def _chart(rows: list[dict[str, Any]], figure: Figure) -> None:
    axes = figure.add_subplot(xlabel="accuracy")
    ours = [row["metrics"][row["published"]["level"]] for row in rows]
    published = [row["published"]["scores"].get("accuracy", float("nan")) for row in rows]
    at = range(len(rows))
    low, high = zip(*(m["interval"]["accuracy"] for m in ours), strict=True)
    axes.hlines(at, low, high, colour(0))
    axes.plot([m["accuracy"] for m in ours], at, "o", color=colour(0), label="ours, 95% interval")
    axes.plot(published, at, "x", color="black", label="published")
    axes.set_yticks(at, [row["name"] for row in rows])
    axes.set_ylim(len(rows) - 0.5, -0.5)
    figure.legend(loc="outside upper right", ncols=2)
