"""Turning a method's panels into charts."""

import functools
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ..outcomes.two_classes import ROC_STEPS
from ..panels import (
    Drawing,
    GroupBars,
    Heatmaps,
    Panel,
    SideBySide,
    Table,
    TimeFrequency,
    Traces,
    colour,
    in_legend,
)
from .page import Chart

_WIDEST = 10  # inches


def drawn(panel: Panel) -> Table | Chart:
    if isinstance(panel, SideBySide):
        charts = {name: _chart(part) for name, part in panel.parts.items()}
        width, height = np.max([chart.size for chart in charts.values()], 0).tolist()
        columns = min(len(charts), int(_WIDEST // width))
        rows = -(-len(charts) // columns)
        size = width * columns, (height + 0.3) * rows
        draw = functools.partial(_side_by_side, charts, rows, columns)
        return Chart(panel.title, draw, size, panel.caption)
    return panel if isinstance(panel, Table) else _chart(panel)


def _chart(panel: Drawing) -> Chart:
    if isinstance(panel, Heatmaps):
        columns = len(panel.maps) if len(panel.maps) < 6 else 3
        rows = -(-len(panel.maps) // columns)
        size = min(_WIDEST, 3.4 * columns), min(3.0, _WIDEST / columns) * rows + 0.5
        return Chart(panel.title, functools.partial(_heatmaps, panel, columns), size)
    if isinstance(panel, TimeFrequency):
        return Chart(panel.title, functools.partial(_time_frequency, panel), (5, 2.8))
    if isinstance(panel, GroupBars):
        return Chart(panel.title, functools.partial(_group_bars, panel), (_WIDEST, 3.8))
    size = _WIDEST, 0.6 + 1.2 * len(panel.lines)
    return Chart(panel.title, functools.partial(_traces, panel), size)


def overlaid_roc(title: str, groups: dict[str, dict[str, list[float] | None]]) -> list[Chart]:
    """Axes for each group of named curves. An outcome may have none."""
    known = {g: {n: c for n, c in curves.items() if c} for g, curves in groups.items()}
    names = list(dict.fromkeys(name for curves in known.values() for name in curves))

    def draw(figure: Figure) -> None:
        lines = {}
        row = figure.subplots(1, len(known), squeeze=False)[0]
        for (group, curves), axes in zip(known.items(), row, strict=True):
            axes.plot([0, 1], [0, 1], ":", color="grey")
            for name, curve in curves.items():
                dashes, hue = divmod(names.index(name), 10)
                style: Any = {"color": f"C{hue}", "ls": ("-", "--", "-.", ":")[dashes % 4]}
                (lines[name],) = axes.plot([0, *ROC_STEPS], [0, *curve], lw=1.2, **style)
            axes.set(title=group, xlabel="1 − specificity", ylabel="sensitivity", aspect="equal")
        figure.legend(
            lines.values(),
            [*map(in_legend, lines)],
            loc="outside right center",
            ncols=-(-len(lines) // 20),
        )

    width = 4 + 3.5 * len(known) + 2 * (len(names) > 20)
    return [Chart(title, draw, (width, 4.2))] if names else []


def _side_by_side(charts: dict[str, Chart], rows: int, columns: int, figure: Figure) -> None:
    figure.set_layout_engine("constrained")  # the compressed one takes a single grid
    places: Any = figure.subfigures(rows, columns, squeeze=False)
    for place, (name, chart) in zip(places.flat, charts.items(), strict=False):
        place.suptitle(name, fontweight="bold", fontsize=9)
        chart.draw(place)


def _traces(panel: Traces, figure: Figure) -> None:
    column = figure.subplots(len(panel.lines), sharex=True, squeeze=False)[:, 0]
    for axes, (name, line) in zip(column, panel.lines.items(), strict=True):
        axes.plot(*line, color="black", lw=0.5)
        axes.set_ylabel(name)
    axes.set_xlabel("time (s)")


def _heatmaps(panel: Heatmaps, columns: int, figure: Figure) -> None:
    for index, (name, values) in enumerate(panel.maps.items()):
        axes = figure.add_subplot(-(-len(panel.maps) // columns), columns, index + 1, title=name)
        low, high = panel.limits or (None, None)
        image = axes.imshow(values, vmin=low, vmax=high, interpolation="nearest")
        at = (np.arange(len(panel.ticks)) + 0.5) * len(values) / max(len(panel.ticks), 1) - 0.5
        axes.set_xticks(at, panel.ticks, rotation=90, fontsize=7)
        axes.set_yticks(at, panel.ticks, fontsize=7)
        if values.ndim == 2 and not panel.limits:
            figure.colorbar(image, ax=axes, shrink=0.7)
    if panel.limits:
        figure.colorbar(image, ax=figure.axes, shrink=0.7)


def _time_frequency(panel: TimeFrequency, figure: Figure) -> None:
    axes = figure.add_subplot(xlabel="time (s)", ylabel="frequency (Hz)")
    extent = (0, panel.seconds, 0, panel.hz)
    image = axes.imshow(panel.plane, origin="lower", aspect="auto", extent=extent, vmin=0)
    figure.colorbar(image, label="µV²")


def _group_bars(panel: GroupBars, figure: Figure) -> None:
    axes, at = figure.add_subplot(), np.arange(len(panel.names))
    for label, name in enumerate(panel.classes):
        where = at + 0.4 * label - 0.2
        mean, error = panel.means[label], panel.errors[label]
        axes.bar(where, mean, 0.4, yerr=error, color=colour(label), label=in_legend(name))
    for index in np.flatnonzero(panel.marked).tolist():
        axes.text(index, (panel.means + panel.errors)[:, index].max(), "*", ha="center", size=14)
    axes.set_xticks(at, panel.names, rotation=90)
    axes.margins(x=0.01, y=0.15)
    axes.legend(ncols=2, loc="upper center")
