"""A paper's table, as its experiment declares it."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any


def percent(measures: Sequence[str], values: Sequence[float]) -> dict[str, float]:
    return {name: round(value / 100, 6) for name, value in zip(measures, values, strict=True)}


@dataclasses.dataclass(frozen=True)
class Row:
    name: str
    method: str
    published: Mapping[str, float]
    settings: Mapping[str, Any] = dataclasses.field(default_factory=dict)
    protocol: Mapping[str, Any] | None = None  # a `Protocol`'s fields, if not the headline's


@dataclasses.dataclass(frozen=True)
class PaperTable:
    title: str
    rows: Sequence[Row]
    level: str = "window"
