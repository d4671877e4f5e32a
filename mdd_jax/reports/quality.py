"""What cleaning did to each recording: its tables and figures in a report."""

import collections
import functools
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ..data.quality import RESOLUTION, RULE, Cleaning, Component, Quality
from ..outcomes.base import Outcome
from ..outputs.quality_table import decibels, quality_rows
from ..panels import Table, colour
from .page import Chart
from .scalp import can_be_mapped, left_off, scalp_maps, short_name

_MOST_DRAWN, _COLUMNS = 120, 10
_SHOWN_HZ = (1, 45)


def quality_parts(cleanings: Sequence[Cleaning | None], outcome: Outcome) -> list[Table | Chart]:
    parts: list[Table | Chart] = []
    for cleaning in dict.fromkeys(filter(None, cleanings)):
        rows = quality_rows(cleaning, outcome)
        of = f"{', '.join(cleaning.steps)}; {len(cleaning.channels)} channels"
        parts += [_by_group(rows, outcome, of), *_spectra_chart(cleaning), *_maps_chart(cleaning)]
        parts.append(_by_recording(cleaning, rows))
    return parts


def _by_group(rows: list[dict[str, Any]], outcome: Outcome, of: str) -> Table:
    groups = {name: [r for r in rows if r["label"] == name] for name in outcome.classes}
    groups = {name: members for name, members in groups.items() if members} | {"all": rows}

    def column(members: list[dict[str, Any]]) -> list[Any]:
        kept = [r for r in members if not r["excluded_because"]]
        kinds = collections.Counter(k for r in kept for k in r["component_kinds"].split(","))
        channels = sum(len(r["channel_faults"].split(",")) for r in kept if r["channel_faults"])
        counts = channels, kinds["eyes"], kinds["muscle"], kinds["heart"]
        share = sum(r["seconds_kept"] for r in kept) / (sum(r["seconds"] for r in kept) or 1)
        means = (f"{count / max(len(kept), 1):.2f}" for count in counts)
        return [len(members), len(members) - len(kept), *means, f"{share:.0%}"]

    names = ["recordings", "excluded", "channels interpolated", "eye components"]
    names += ["muscle components", "heart components", "time kept"]
    table = list(zip(names, *map(column, groups.values()), strict=True))
    caption = f"Means are of the recordings that were kept. One was excluded if {RULE}."
    return Table(f"Cleaning by group ({of})", ["", *groups], table, caption)


def _by_recording(cleaning: Cleaning, rows: list[dict[str, Any]]) -> Table:
    def cells(row: dict[str, Any]) -> list[Any]:
        removed = cleaning.quality[row["file"]].removed
        kinds = collections.Counter(component.kind for component in removed.components)
        return [
            row["file"],
            row["label"],
            ", ".join(f"{name} ({fault})" for name, fault in removed.channels.items()) or "–",
            ", ".join(f"{count} {kind}" for kind, count in kinds.items()) or "–",
            f"{row['seconds_kept']:.0f} of {row['seconds']:.0f}",
            "excluded" if row["excluded_because"] else row["rank"],
        ]

    header = ["file", "label", "interpolated", "components", "seconds kept", "rank"]
    return Table("Cleaning by recording", header, list(map(cells, rows)), "Also in quality.csv.")


def _spectra_chart(cleaning: Cleaning) -> list[Chart]:
    def change(file: str) -> float:
        before, after = decibels(cleaning.quality[file].spectra)
        return float(np.nansum(np.abs(before - after)))

    most = set(sorted(cleaning.quality, key=change)[-_MOST_DRAWN:])
    shown = {file: quality for file, quality in cleaning.quality.items() if file in most}
    caption = "The channels' mean, from {} to {} Hz, each over its own range in dB. ".format(
        *_SHOWN_HZ
    )
    caption += "Grey is before cleaning, and blue after."
    if len(shown) < len(cleaning.quality):
        caption += f" These {len(shown)} changed most; quality.csv has every recording's bands."
    size = 10, 0.3 + 0.85 * -(-len(shown) // _COLUMNS)
    draw = functools.partial(_spectra, shown)
    return [Chart("Spectra before and after cleaning", draw, size, caption)] if shown else []


def _spectra(shown: dict[str, Quality], figure: Figure) -> None:
    """In one pair of axes, since laying out a hundred takes seconds."""
    axes = figure.add_subplot(xlim=(0, _COLUMNS), ylim=(-len(shown) // _COLUMNS, 0))
    axes.set_axis_off()
    low, high = (round(hz / RESOLUTION) for hz in _SHOWN_HZ)
    for index, (file, quality) in enumerate(shown.items()):
        (row, column), db = divmod(index, _COLUMNS), decibels(quality.spectra[:, low : high + 1])
        x = column + np.linspace(0.05, 0.92, db.shape[1])
        if np.isfinite(db).any():
            unit = (db - np.nanmin(db)) / max(np.nanmax(db) - np.nanmin(db), 1e-6)
            for line, shade in zip(unit, ("#999999", colour(0)), strict=True):
                axes.plot(x, 0.72 * line - row - 0.94, color=shade, lw=0.9)
        style: Any = {"color": colour(1)} if quality.excluded_because else {}
        axes.text(column + 0.05, -row - 0.16, short_name(file), size=6, **style)


def _maps_chart(cleaning: Cleaning) -> list[Chart]:
    found: list[tuple[str, Component]] = [
        (file, component)
        for file, quality in cleaning.quality.items()
        for component in quality.removed.components
    ]
    if not (found and can_be_mapped(cleaning.channels)):
        return []
    caption = "Each is on its own scale, with the nose up." + left_off(cleaning.channels)
    if len(found) > _MOST_DRAWN:
        caption += f" These are the {_MOST_DRAWN} largest of {len(found)}."
    largest = sorted(range(len(found)), key=lambda at: np.linalg.norm(found[at][1].map))
    shown = [found[at] for at in sorted(largest[-_MOST_DRAWN:])]
    titles = [f"{short_name(file)}\n{component.kind}" for file, component in shown]
    maps = np.array([component.map for _, component in shown])
    maps /= np.take_along_axis(maps, np.abs(maps).argmax(1)[:, None], 1)
    draw = functools.partial(scalp_maps, cleaning.channels, maps, titles, _COLUMNS)
    size = 10, 0.3 + 1.25 * -(-len(shown) // _COLUMNS)
    return [Chart("Removed components", draw, size, caption)]
