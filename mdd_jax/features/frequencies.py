"""Which features lie inside --passband. Outside it is only what leaks through the filter."""

import dataclasses
import re
from typing import Any

from ..errors import InputError
from .feature_set import Features

NARROWEST = 1.0  # Hz of a band, that must pass
_NAMED = {"delta": (0, 4), "theta": (4, 8), "alpha": (8, 13), "beta": (13, 30), "gamma": (30, 1e9)}


def passes(band: tuple[float, float], passband: tuple[float, float]) -> bool:
    passed = min(band[1], passband[1]) - max(band[0], passband[0])
    return passed >= min(NARROWEST, band[1] - band[0])


def within_passband(features: Features, passband: tuple[float, float]) -> Features:
    """Without the entries of any axis whose names put them outside it."""
    values, axes = features.values, {}
    for at, (axis, entries) in enumerate(features.axes.items(), 1):
        bands = [_band_of(axis, entry) for entry in entries]
        kept = [k for k, band in enumerate(bands) if band is None or passes(band, passband)]
        if not kept:
            raise InputError("No band of these features lies inside --passband. Widen it.")
        axes[axis] = [entries[k] for k in kept]
        values = values if len(kept) == len(entries) else values.take(kept, at)
    return dataclasses.replace(features, values=values, axes=axes)


def _band_of(axis: str, entry: Any) -> tuple[float, float] | None:
    if not isinstance(entry, str):
        return (entry, entry) if axis in ("freq", "frequency") else None
    if edges := re.fullmatch(r"(\d+\.?\d*)-(\d+\.?\d*) Hz", entry):
        return float(edges[1]), float(edges[2])
    named = re.match("|".join(_NAMED), entry.lower())
    return _NAMED[named[0]] if named else None
