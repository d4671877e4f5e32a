"""Turning a method's panels into charts."""

import functools

import numpy as np
from matplotlib.figure import Figure

from ..data.labels import LABEL_NAMES
from .page import COLOURS, Chart
from .panels import GroupBars, Heatmaps, Panel, Table, TimeFrequency


def drawn(panel: Panel) -> Table | Chart:
    if isinstance(panel, Heatmaps):
        columns = len(panel.maps) if len(panel.maps) < 6 else 3
        size = (
            min(10, 3.4 * columns),
            min(3.0, 10 / columns) * -(-len(panel.maps) // columns) + 0.5,
        )
        return Chart(panel.title, functools.partial(_heatmaps, panel, columns), size)
    if isinstance(panel, TimeFrequency):
        return Chart(panel.title, functools.partial(_time_frequency, panel), (7, 2.8))
    if isinstance(panel, GroupBars):
        return Chart(panel.title, functools.partial(_group_bars, panel), (10, 3.8))
    return panel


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
    for label, name in enumerate(LABEL_NAMES):
        where = at + 0.4 * label - 0.2
        axes.bar(
            where,
            panel.means[label],
            0.4,
            yerr=panel.errors[label],
            color=COLOURS[label],
            label=name,
        )
    for index in np.flatnonzero(panel.marked).tolist():
        axes.text(index, (panel.means + panel.errors)[:, index].max(), "*", ha="center", size=14)
    axes.set_xticks(at, panel.names, rotation=90)
    axes.margins(x=0.01, y=0.15)
    axes.legend(ncols=2, loc="upper center")
