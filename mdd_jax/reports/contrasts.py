"""Effect sizes, drawn as their features' axes suggest: on the scalp, as matrices, or as a list."""

import functools
import itertools
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure

from ..data.sources.feature_columns import feature_names
from ..evaluation.contrast.people import Axes
from ..evaluation.explanation.importance import electrode_pair
from ..features.layout import on_the_scalp
from .page import SIGNIFICANT, Chart
from .scalp import can_be_mapped, left_off, scalp_map

_MOST_MAPS, _MOST_MATRICES, _MOST_LISTED, _SPANS = 24, 6, 20, 5
_UP, _DOWN = "#b2182b", "#2166ac"


class _Map(NamedTuple):
    channels: Sequence[str]
    d: np.ndarray
    marked: np.ndarray


def effect_charts(
    title: str, found: Mapping[str, np.ndarray], axes: Axes, caption: str, cap: str | None = None
) -> list[Chart]:
    """The map, if the features have one, and then the largest effects."""
    d, marked = np.nan_to_num(found["d"], posinf=0, neginf=0), found["p_corrected"] <= SIGNIFICANT
    names, charts = feature_names(axes), []
    if matrices := _matrices(d, marked, axes):
        columns = 3 if len(matrices) > 4 else len(matrices)
        size = min(10, 1 + 3.2 * columns), 3.0 * -(-len(matrices) // columns)
        draw = functools.partial(_maps, matrices, electrode_pair(axes), columns, cap)
        spans = " A span of frequencies shows its largest effect." * ("freq" in axes)
        charts.append(Chart(title, draw, size, f"{caption} Rings mark those that survive.{spans}"))
    elif maps := _scalps(d, marked, names, cap):
        columns = min(len(maps), 6)
        size = min(10, 1 + 3 * columns), min(2.6, 11 / columns) * -(-len(maps) // columns)
        unmapped = left_off(next(iter(maps.values())).channels, cap)
        draw = functools.partial(_maps, maps, None, columns, cap)
        charts.append(
            Chart(title, draw, size, f"{caption} Rings mark those that survive.{unmapped}")
        )
    listed = "Filled points survive. The largest of many overstate their effects, intervals too."
    size = 8, 1 + 0.18 * min(d.size, _MOST_LISTED)
    draw = functools.partial(_largest, found, marked, names)
    heading = title.replace("Group contrast", "Largest effects") if charts else title
    return [*charts, Chart(heading, draw, size, f"{caption} {listed}")]


def largest(found: Mapping[str, np.ndarray], count: int) -> list[int]:
    """By |t|. A symmetric matrix has each twice, and gives it once."""
    sizes = np.nan_to_num(np.abs(found["t"]), nan=-1)
    order = np.argsort(-sizes, kind="stable")[: 4 * count].tolist()
    distinct = {f"{found['t'][at]:.5g} {found['effect'][at]:.5g}": at for at in reversed(order)}
    return [at for at in order if at in distinct.values() and sizes[at] >= 0][:count]


def _matrices(d: np.ndarray, marked: np.ndarray, axes: Axes) -> dict[str, _Map]:
    names, shape = list(axes), tuple(map(len, axes.values()))
    if not (pair := electrode_pair(axes)):
        return {}
    d, marked, channels = d.reshape(shape), marked.reshape(shape), axes[pair[0]]
    if names == [*pair, "freq"]:
        freqs, maps = axes["freq"], {}
        for span in np.array_split(np.arange(len(freqs)), min(len(freqs), _SPANS)):
            peak = np.take_along_axis(d[..., span], np.abs(d[..., span]).argmax(-1)[..., None], -1)
            title = f"{freqs[span[0]]:.3g}-{freqs[span[-1]]:.3g} Hz"
            maps[title] = _Map(channels, peak[..., 0], np.asarray(marked[..., span].any(-1)))
        return maps
    titles = [", ".join(map(str, e)) for e in itertools.product(*list(axes.values())[:-2])]
    if names[-2:] != [*pair] or len(titles) > _MOST_MATRICES or shape[-1] != shape[-2]:
        return {}
    each = (array.reshape(len(titles), *shape[-2:]) for array in (d, marked))
    return {title: _Map(channels, *own) for title, *own in zip(titles, *each, strict=True)}


def _scalps(
    d: np.ndarray, marked: np.ndarray, names: Sequence[str], cap: str | None
) -> dict[str, _Map]:
    maps = {
        measure: _Map(list(places), d[list(places.values())], marked[list(places.values())])
        for measure, places in on_the_scalp(names, cap).items()
        if can_be_mapped(list(places), cap)
    }
    return maps if len(maps) <= _MOST_MAPS else {}


def _maps(
    maps: Mapping[str, _Map], pair: Any, columns: int, cap: str | None, figure: Figure
) -> None:
    top = max(1.0, *(np.abs(one.d).max() for one in maps.values()))
    colours: Any = {"cmap": "RdBu_r", "vmin": -top, "vmax": top}
    for index, (title, (channels, d, marked)) in enumerate(maps.items()):
        axes = figure.add_subplot(-(-len(maps) // columns), columns, index + 1)
        axes.set_title(title, size=9)
        if pair:
            image = matrix(axes, channels, d, pair, **colours)
            size = min(7, 90 / len(channels))
            axes.plot(*np.nonzero(marked)[::-1], "o", mfc="white", mec="black", mew=0.6, ms=size)
        else:
            named = not index and columns <= 4
            image = scalp_map(axes, channels, d, named=named, marked=marked, cap=cap, **colours)
    figure.colorbar(image, ax=figure.axes, shrink=0.6, label="effect size d")


def matrix(axes: Any, channels: Sequence[str], values: np.ndarray, pair: Any, **style: Any) -> Any:
    """Its labels are plain text, since matplotlib is slow to lay out so many ticks."""
    image = axes.imshow(values, interpolation="none", **style)
    axes.set(xticks=[], yticks=[])
    small: Any = {"size": min(8, 125 / len(channels)), "in_layout": False}
    for at, name in enumerate(channels):
        axes.text(-0.5, at, f"{name} ", ha="right", va="center", **small)
        axes.text(at, len(channels) - 0.5, f"{name} ", ha="center", va="top", rotation=90, **small)
    rows, columns = ("to", "from") if pair == ("sink", "source") else (" ", " ")
    axes.set_ylabel(rows, labelpad=20)
    axes.set_xlabel(columns, labelpad=20)
    return image


def _largest(
    found: Mapping[str, np.ndarray], marked: np.ndarray, names: Sequence[str], figure: Figure
) -> None:
    order = largest(found, _MOST_LISTED)
    label = f"effect size d with its 95% interval, for the largest t of {len(names):,}"
    axes, rows = figure.add_subplot(xlabel=label), range(len(order))
    colours = np.where(found["d"][order] > 0, _UP, _DOWN).tolist()
    axes.hlines(rows, found["d_low"][order], found["d_high"][order], colours)
    fills = np.where(marked[order], colours, "white")
    axes.scatter(found["d"][order], rows, 22, fills, edgecolors=colours, zorder=3)
    axes.axvline(0, color="grey", ls=":")
    axes.set_yticks(rows, [names[at] for at in order], size=8)
    axes.invert_yaxis()
