"""Values at electrodes, drawn on the head."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import interpolate

from ..features.images import electrode_plane, span_a_plane, unplaced

_PIXELS = 80
_MOST_NAMES = 32


def can_be_mapped(channels: Sequence[str], cap: str | None = None) -> bool:
    """Those without a position are left off."""
    placed = _placed(channels, cap)[0]
    return len(placed) > 2 and span_a_plane(placed, cap)


def left_off(channels: Sequence[str], cap: str | None = None) -> str:
    """For a caption."""
    names = unplaced(channels, cap)
    return f" On no map, for want of a 10-05 position: {', '.join(names)}." if names else ""


def short_name(file: str) -> str:
    """To stand over a small map."""
    name = re.split("[/#]", file)[-1]
    return name if len(name) <= 18 else f"{name[:12]}…{name[-5:]}"


def _placed(channels: Sequence[str], cap: str | None = None) -> tuple[list[str], list[int]]:
    off_the_map = unplaced(channels, cap)
    rows = [row for row, name in enumerate(channels) if name not in off_the_map]
    return [channels[row] for row in rows], rows


def _plane(places: np.ndarray, values: np.ndarray) -> np.ndarray:
    grid = np.linspace(-1, 1, _PIXELS)
    return interpolate.griddata(places, values, tuple(np.meshgrid(grid, grid)))


def scalp_maps(
    channels: Sequence[str], values: np.ndarray, titles: Sequence[str], columns: int, figure: Any
) -> None:
    """`[map, channel]`, from -1 to 1. In one pair of axes, since laying out many takes seconds."""
    channels, rows = _placed(channels)
    planes, axes = _plane(electrode_plane(channels), values[:, rows].T), figure.add_subplot()
    for index, title in enumerate(titles):
        x, y = 2.7 * (index % columns), -3.4 * (index // columns)
        extent = x - 1, x + 1, y - 1, y + 1
        style = {"cmap": "RdBu_r", "vmin": -1, "vmax": 1}
        axes.imshow(planes[..., index], origin="lower", extent=extent, **style)
        outline(axes, x, y)
        axes.text(x, y + 1.4, title, ha="center", size=6)
    axes.set(xlim=(-1.35, 2.7 * columns - 1.35), ylim=(y - 1.3, 2.1))
    axes.set_axis_off()


def outline(axes: Any, x: float = 0, y: float = 0) -> None:
    turn = np.linspace(0, 2 * np.pi, 90)
    axes.plot(x + 1.18 * np.cos(turn), y + 1.18 * np.sin(turn), "k", lw=0.8)
    axes.plot(x + np.array([-0.12, 0, 0.12]), y + np.array([1.17, 1.32, 1.17]), "k", lw=0.8)


def scalp_map(
    axes: Any,
    channels: Sequence[str],
    values: Any,
    named: bool = True,
    marked: Any = None,
    cap: str | None = None,
    **style: Any,
) -> Any:
    """Nose up. It is linear between electrodes, so it shows no peak that none of them has."""
    channels, rows = _placed(channels, cap)
    places, named = electrode_plane(channels, cap), named and len(channels) <= _MOST_NAMES
    plane = _plane(places, np.asarray(values)[rows])
    image = axes.imshow(plane, origin="lower", extent=(-1, 1, -1, 1), **style)
    outline(axes)
    axes.plot(*places.T, "k.", ms=2)
    if marked is not None:
        axes.plot(*places[marked[rows]].T, "o", mfc="white", mec="black", mew=0.7, ms=4)
    for name, (x, y) in zip(channels, places, strict=True) if named else ():
        axes.text(x, y + 0.04, name, ha="center", size=6.5)
    axes.set(xlim=(-1.25, 1.25), ylim=(-1.25, 1.35))
    axes.set_axis_off()
    return image
