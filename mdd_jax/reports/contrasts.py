"""How the groups differ in a method's features, with one value for each subject."""

import functools
import itertools
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from scipy import signal, stats

from ..evaluation.explanation.importance import electrode_pair
from ..evaluation.explanation.replacement import BANDS
from ..features.feature_set import Features
from ..features.layout import on_the_scalp
from ..methods.base import Method
from .page import Chart
from .panels import Figure
from .scalp import can_be_mapped, left_off, scalp_map

Axes = Mapping[str, Sequence[Any]]
_MOST_MAPS, _MOST_BARS = 6, 20
_COLOURS: Any = {"cmap": "RdBu_r", "vmin": -1, "vmax": 1}
_CAPTION = (
    "The rank-biserial correlation between subjects' mean features: 1 if every subject of the "
    "first group lies above every one of the second. It describes the data, not the model, and "
    "is not corrected for the number of features or for confounds."
)


def contrast_charts(method: Method, features: Features) -> list[Chart]:
    """Each group against the first."""
    values, axes, labels = _by_subject(method, features)
    groups, names = features.outcome.groups(labels)
    charts = []
    for group in np.unique(groups[groups > 0]):
        effect = rank_biserial(values[groups == group], values[groups == 0])
        title = f"Group contrast: {names[group]} against {names[0]}"
        charts.append(
            Chart(title, *_drawing(effect, axes), _CAPTION + left_off(axes.get("channel", ())))
        )
    return charts


def rank_biserial(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    ranks = stats.rankdata(np.concatenate([first, second]), axis=0)[: len(first)]
    return (2 * ranks.mean(0) - len(first) - 1) / len(second) - 1


def _by_subject(method: Method, features: Features) -> tuple[np.ndarray, Axes, np.ndarray]:
    """Signals become band power, and a long axis beside a matrix becomes a few spans."""
    axes, subject, label = dict(features.axes), features.subject, features.label
    are_signals = features.values.shape[1:] == (len(method.channels), method.samples)
    bands = {name: band for name, band in BANDS.items() if band[0] < method.fs / 2}
    cases = list(dict.fromkeys(zip(subject.tolist(), label.tolist(), strict=True)))

    def mean(windows: np.ndarray) -> np.ndarray:
        if not are_signals:
            return windows.mean(0, float)
        freqs, power = signal.periodogram(windows, method.fs, "hann")
        return np.array(
            [power[..., (freqs >= a) & (freqs < b)].sum(-1).mean(0) for a, b in bands.values()]
        )

    values = np.array([mean(features.values[(subject == s) & (label == y)]) for s, y in cases])
    if are_signals:
        axes = {"band": [f"{name} power" for name in bands], "channel": list(method.channels)}
    elif list(axes) == ["feature"] and (grid := _measures_by_channel(axes["feature"])):
        values, axes = values[:, grid[0]], grid[1]
    elif electrode_pair(axes) and list(axes)[2:] == ["freq"]:
        spans = np.array_split(np.arange(len(freqs := axes["freq"])), min(len(freqs), 5))
        values = np.stack([values[..., span].mean(-1) for span in spans], 1)
        del axes["freq"]
        axes = {"band": [f"{freqs[s[0]]:.3g}-{freqs[s[-1]]:.3g} Hz" for s in spans], **axes}
    return values, axes, np.array([y for _, y in cases])


def _measures_by_channel(names: Sequence[Any]) -> tuple[np.ndarray, dict[str, Any]] | None:
    """Of names such as alpha_O1, if every measure has the same channels."""
    layout = on_the_scalp(list(map(str, names)))
    channels = {tuple(places) for places in layout.values()}
    if len(channels) != 1 or sum(map(len, layout.values())) < len(names):
        return None
    places = np.array([list(places.values()) for places in layout.values()])
    return places, {"measure": list(layout), "channel": list(channels.pop())}


def _drawing(effect: np.ndarray, axes: Axes) -> tuple[Any, tuple[float, float]]:
    names, pair = list(axes), electrode_pair(axes)
    mapped = 2 if pair and names[-2:] == [*pair] else int(names[-1:] == ["channel"])
    titles = [
        ", ".join(map(str, e))
        for e in itertools.product(*list(axes.values())[: len(names) - mapped])
    ]
    if mapped and len(titles) <= _MOST_MAPS and (pair or can_be_mapped(axes["channel"])):
        maps = dict(zip(titles, effect.reshape(len(titles), *effect.shape[-mapped:]), strict=True))
        columns = 3 if mapped == 2 and len(maps) > 4 else len(maps)
        size = min(10, 1 + 3.2 * columns), (3.0 if mapped == 2 else 2.4) * -(-len(maps) // columns)
        return functools.partial(_maps, maps, axes[names[-1]], pair, columns), size
    return functools.partial(_largest, effect, axes), (8, 1 + 0.18 * min(effect.size, _MOST_BARS))


def _maps(
    maps: Mapping[str, np.ndarray], channels: Sequence[str], pair: Any, columns: int, figure: Figure
) -> None:
    for index, (title, values) in enumerate(maps.items()):
        axes = figure.add_subplot(-(-len(maps) // columns), columns, index + 1, title=title)
        if pair:
            image = matrix(axes, channels, values, pair, **_COLOURS)
        else:
            image = scalp_map(axes, channels, values, named=not index, **_COLOURS)
    figure.colorbar(image, ax=figure.axes, shrink=0.6, label="rank-biserial correlation")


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


def _largest(effect: np.ndarray, named: Axes, figure: Figure) -> None:
    order = np.argsort(-np.abs(effect), None, "stable")[:_MOST_BARS]

    def name(place: Any) -> str:
        entries = zip(named.items(), np.unravel_index(place, effect.shape), strict=True)
        chosen = ((axis, labels[at]) for (axis, labels), at in entries if len(labels) > 1)
        return ", ".join(e if isinstance(e, str) else f"{axis} {e}" for axis, e in chosen)

    axes = figure.add_subplot(
        xlim=(-1, 1), xlabel=f"rank-biserial correlation, the largest of {effect.size}"
    )
    sizes = effect.ravel()[order]
    axes.barh(range(len(order)), sizes, color=np.where(sizes > 0, "#b2182b", "#2166ac"))
    axes.set_yticks(range(len(order)), list(map(name, order)), size=8)
    axes.invert_yaxis()
