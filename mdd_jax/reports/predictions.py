"""The outputs of applying a saved model."""

import functools
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from ..evaluation.prediction import Prediction
from ..runtime.files import write_csv
from .page import COLOURS, DISCLAIMER, Chart, write_page
from .panels import Table
from .spreadsheets import write_predictions

_PER_CHART = 24


def calls_table(predictions: list[Prediction]) -> Table:
    rows = [
        [p.file, "–" if p.p_mdd is None else f"{p.p_mdd:.3f}", p.decision or "none", p.windows]
        for p in predictions
    ]
    return Table("Predictions", ["file", "p(MDD)", "decision", "windows"], rows)


def write_prediction_report(
    folder: Path, predictions: list[Prediction], about: dict[str, Any]
) -> None:
    usable = [p for p in predictions if p.windows]
    parts: list[Table | Chart] = [
        calls_table(predictions),
        Table(
            "Warnings", ["file", ""], [[p.file, text] for p in predictions for text in p.warnings]
        ),
    ]
    for start in range(0, len(usable), _PER_CHART):
        some = usable[start : start + _PER_CHART]
        size = (10, 1 + 1.4 * -(-len(some) // 3))
        parts.append(Chart("Probability over time", functools.partial(_over_time, some), size))
    write_page(folder, f"Predictions of {about['experiment']}", DISCLAIMER, about, parts)
    windows = [
        {"file": p.file, "start": start, "p_mdd": value}
        for p in usable
        for start, value in zip(p.window_starts.tolist(), p.window_p_mdd.tolist(), strict=True)
    ]
    write_csv(folder / "windows.csv", windows)
    rows = [
        {name: getattr(p, name) for name in ("file", "subject", "p_mdd", "decision", "windows")}
        | ({"label": p.label} if p.label else {})
        | {"warnings": "; ".join(p.warnings)}
        for p in predictions
    ]
    write_predictions(folder, rows, about["simulated"])


def _over_time(predictions: list[Prediction], figure: Figure) -> None:
    columns = min(3, len(predictions))
    for index, p in enumerate(predictions):
        axes = figure.add_subplot(
            -(-len(predictions) // columns), columns, index + 1, ylim=(-0.05, 1.05)
        )
        axes.scatter(
            p.window_starts, p.window_p_mdd, 8, [COLOURS[int(v > 0.5)] for v in p.window_p_mdd]
        )
        axes.axhline(0.5, color="grey", linewidth=0.8)
        axes.set_title(p.file[-44:], fontsize=8)
        axes.set(
            xlabel="time (s)" if index >= len(predictions) - columns else "",
            ylabel="" if index % columns else "p(MDD)",
        )
