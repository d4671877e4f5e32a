"""A paper's table, as its experiment declares it."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any

from ..errors import InputError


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

    def only(self, names: Sequence[str]) -> "PaperTable":
        """The rows with one of these in their name: "plv_cnn, delta" has two."""
        known = dict.fromkeys(part for row in self.rows for part in row.name.split(", "))
        if unknown := [name for name in names if name not in known]:
            raise InputError(f"--rows={unknown[0]} names no row. Choose from {', '.join(known)}.")
        rows = [row for row in self.rows if set(row.name.split(", ")) & set(names)]
        return dataclasses.replace(self, rows=rows) if names else self
