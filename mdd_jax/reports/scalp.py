"""Values at electrodes, drawn on the head."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import interpolate

from ..features.images import electrode_plane, span_a_plane

_PIXELS = 80


def can_be_mapped(channels: Sequence[str]) -> bool:
    try:
        return span_a_plane(channels)
    except (KeyError, ValueError):
        return False


def scalp_map(
    axes: Any, channels: Sequence[str], values: Any, named: bool = True, **style: Any
) -> Any:
    """Nose up. It is linear between electrodes, so it shows no peak that none of them has."""
    places, grid = electrode_plane(channels), np.linspace(-1, 1, _PIXELS)
    plane = interpolate.griddata(places, np.asarray(values), tuple(np.meshgrid(grid, grid)))
    image = axes.imshow(plane, origin="lower", extent=(-1, 1, -1, 1), **style)
    turn = np.linspace(0, 2 * np.pi, 90)
    axes.plot(
        1.18 * np.cos(turn),
        1.18 * np.sin(turn),
        "k",
        [-0.12, 0, 0.12],
        [1.17, 1.32, 1.17],
        "k",
        lw=0.8,
    )
    axes.plot(*places.T, "k.", ms=2)
    for name, (x, y) in zip(channels, places, strict=True) if named else ():
        axes.text(x, y + 0.04, name, ha="center", size=6.5)
    axes.set(xlim=(-1.25, 1.25), ylim=(-1.25, 1.35))
    axes.set_axis_off()
    return image
