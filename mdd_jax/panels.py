"""What a report shows, as plain data, so that a paper's figures need no plotting code."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np

_COLOURS = ("#2a78b5", "#d1552b", "#1b7837", "#9a6700", "#7b3294", "#17a5b5", "#c51b7d", "#555555")


def colour(group: int) -> str:
    return _COLOURS[group % len(_COLOURS)]


def in_legend(name: str) -> str:
    """matplotlib leaves out a label that starts with an underscore."""
    return "\u200b" * name.startswith("_") + name


@dataclasses.dataclass(frozen=True)
class Table:
    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[Any]]
    caption: str = ""


@dataclasses.dataclass(frozen=True)
class Heatmaps:
    title: str
    maps: Mapping[str, np.ndarray]  # matrices, or RGB images
    ticks: Sequence[str] = ()
    limits: tuple[float, float] | None = None


@dataclasses.dataclass(frozen=True)
class TimeFrequency:
    title: str
    plane: np.ndarray  # [freq, time], from 0 Hz and 0 s
    seconds: float
    hz: float


@dataclasses.dataclass(frozen=True)
class GroupBars:
    title: str
    names: Sequence[str]
    means: np.ndarray  # [label, name]
    errors: np.ndarray
    marked: np.ndarray
    classes: Sequence[str]


@dataclasses.dataclass(frozen=True)
class Traces:
    title: str
    lines: Mapping[str, tuple[np.ndarray, np.ndarray]]  # seconds and values, one above another


Drawing: TypeAlias = Heatmaps | TimeFrequency | GroupBars | Traces


@dataclasses.dataclass(frozen=True)
class SideBySide:
    """One kind of drawing for several people, by their names."""

    title: str
    parts: Mapping[str, Drawing]
    caption: str = ""


Panel: TypeAlias = Table | Drawing | SideBySide
