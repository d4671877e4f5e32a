"""`plot_connectivity`."""

from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr
from matplotlib.figure import Figure
from matplotlib.patches import FancyArrowPatch

from ..data.names.channels import spelled
from ..errors import InputError, brief
from ..features.images import electrode_plane, unplaced
from ..options.arguments import public
from ..reports.page import SIGNIFICANT
from ..reports.scalp import outline
from .measures import DIRECTED, SIGNED

_COLUMNS = 3


@public
def plot_connectivity(
    found: xr.DataArray, kind: str = "matrix", *, links: int = 20, figure: Figure | None = None
) -> Figure:
    """Draws what `connectivity` returns, or a selection of it.

    Args:
      found: a matrix or a circle shows its mean over any time, with a panel for each band.
      kind: "matrix"; "circle", the strongest links on the head; or "link", the course of one link
        over time, which `found.sel(source=..., sink=...)` chooses.
      links: how many the circle shows. With surrogates, it shows only significant ones, and the
        other kinds mark those.
      figure: to draw in, such as a subfigure. By default it is a new one of pyplot's.

    Returns:
      The matplotlib figure.

    >>> recording = mdd_jax.load_cohort("simulated", condition="EC").recordings[1]
    >>> found = mdd_jax.connectivity(recording, "wpli", bands={"alpha": (8, 13)})
    >>> mdd_jax.plot_connectivity(found, "circle").savefig("wpli.png")
    """
    if kind not in ("matrix", "circle", "link"):
        raise InputError(f'kind must be "matrix", "circle" or "link", not {brief(kind)}.')
    if not isinstance(found, xr.DataArray) or "band" not in found.coords:
        raise InputError(f"Give what mdd_jax.connectivity returns, not {brief(found)}.")
    found = found if "band" in found.dims else found.expand_dims("band")
    if kind == "link":
        if set(found.dims) != {"time", "band"}:
            raise InputError(
                "A link needs a result with a step, and one pair: found.sel(source=..., sink=...)."
            )
        return _link(found, figure or plt.figure(figsize=(8, 3), layout="constrained"))
    if not {"sink", "source"} <= set(found.dims):
        raise InputError(f'A {kind} needs several sinks and sources. For one pair, use "link".')
    columns = min(found.sizes["band"], _COLUMNS)
    rows = -(-found.sizes["band"] // columns)
    figure = figure or plt.figure(figsize=(4.4 * columns, 3.9 * rows), layout="constrained")
    for at, band in enumerate(found["band"].values):
        axes = figure.add_subplot(rows, columns, at + 1)
        if kind == "matrix":
            _matrix(_between_channels(found.sel(band=band)), axes)
        else:
            _circle(_between_channels(found.sel(band=band)), axes, links)
        axes.set_title(f"{found.name}, {band}")
    return figure


def _between_channels(found: xr.DataArray) -> xr.DataArray:
    """`[sink, source]`, without a channel's link to itself, which would set the scale."""
    found = found.mean("time", keep_attrs=True) if "time" in found.dims else found
    return found.where(found["sink"] != found["source"]).transpose("sink", "source")


def _significant(found: xr.DataArray) -> np.ndarray | None:
    return found["p_corrected"].values <= SIGNIFICANT if "p_corrected" in found.coords else None


def _names(found: xr.DataArray, axis: str) -> list[str]:
    return [spelled(str(name)) for name in found[axis].values]


def _matrix(found: xr.DataArray, axes: Any) -> None:
    plain = xr.DataArray(found.values, dims=found.dims)
    centre = SIGNED.get(str(found.name), False)
    plain.plot.imshow(ax=axes, yincrease=False, center=centre, cbar_kwargs={"shrink": 0.8})
    sinks, sources = _names(found, "sink"), _names(found, "source")
    axes.set_xticks(range(len(sources)), sources, rotation=90, size=7)
    axes.set_yticks(range(len(sinks)), sinks, size=7)
    axes.set(xlabel="source (from)", ylabel="sink (to)", aspect="equal")
    if (marked := _significant(found)) is not None:
        axes.plot(*np.argwhere(marked).T[::-1], "o", mfc="white", mec="black", mew=0.4, ms=3)


def _circle(found: xr.DataArray, axes: Any, links: int) -> None:
    sinks, sources, name = _names(found, "sink"), _names(found, "source"), str(found.name)
    places = _places(list(dict.fromkeys([*sources, *sinks])), axes)
    sizes = np.nan_to_num(found.values - SIGNED.get(name, 0))
    sizes = sizes if (marked := _significant(found)) is None else sizes * marked
    strongest: dict[Any, tuple[float, str, str]] = {}
    for i, j in zip(*np.unravel_index(np.argsort(-sizes, None), sizes.shape), strict=True):
        if sizes[i, j] > 0 and len(strongest) < links:
            pair = (i, j) if name in DIRECTED else frozenset((sinks[i], sources[j]))
            strongest.setdefault(pair, (found.values[i, j], sources[j], sinks[i]))
    values = [value for value, _, _ in strongest.values()] or [1]
    colours = plt.cm.ScalarMappable(plt.Normalize(SIGNED.get(name, 0), max(values)), "inferno_r")
    style: Any = {"arrowstyle": "-|>" if name in DIRECTED else "-", "mutation_scale": 11, "lw": 1.4}
    style |= {"connectionstyle": "arc3,rad=0.15", "shrinkA": 7, "shrinkB": 7}
    for value, source, sink in reversed(strongest.values()):
        colour = colours.to_rgba(np.array(value))
        axes.add_patch(FancyArrowPatch(places[source], places[sink], color=colour, **style))
    for label, (x, y) in places.items():
        axes.text(x, y, label, ha="center", va="center", size=7.5)
    axes.set(xlim=(-1.3, 1.3), ylim=(-1.3, 1.4), aspect="equal")
    axes.set_axis_off()
    axes.figure.colorbar(colours, ax=axes, shrink=0.6)


def _places(channels: list[str], axes: Any) -> dict[str, Any]:
    """On the head, or in a ring if some have no 10-05 position."""
    if unplaced(channels) or len(channels) < 3:
        turns = 2 * np.pi * np.arange(len(channels)) / len(channels)
        return dict(zip(channels, zip(np.sin(turns), np.cos(turns), strict=True), strict=True))
    outline(axes)
    return dict(zip(channels, map(tuple, electrode_plane(channels)), strict=True))


def _link(found: xr.DataArray, figure: Figure) -> Figure:
    axes, found = figure.add_subplot(), found.transpose("time", "band")
    found.plot.line(x="time", hue="band", ax=axes, lw=1)
    if (marked := _significant(found)) is not None:
        axes.plot(found["time"], np.where(marked, found, np.nan), "k.", ms=3)
    source, sink = (spelled(str(found[end].item())) for end in ("source", "sink"))
    axes.set_title(f"{source} {'to' if found.name in DIRECTED else 'and'} {sink}")
    return figure
