"""What a paper published, and what it adds to the report of its method."""

import dataclasses
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from ..evaluation.protocols import Protocol
from ..features.feature_set import Features
from ..panels import Drawing, Panel
from ..training.task import Weights


@dataclasses.dataclass(frozen=True)
class Paper:
    citation: str
    protocol: Protocol
    scores: Mapping[str, float]  # as published under that protocol
    level: str = "window"


@dataclasses.dataclass(frozen=True)
class Example:
    """One window."""

    values: np.ndarray  # its features
    signal: np.ndarray  # [channel, time]
    weights: Weights  # of the first fold


@dataclasses.dataclass(frozen=True)
class Description:
    """Each function takes the method first. `statistics` also gives entries for results.json."""

    figures: Callable[[Any, Example], list[Drawing]] | None = None
    statistics: Callable[[Any, Features], tuple[dict[str, Any], list[Panel]]] | None = None
    features: Callable[[Any], str] | None = None  # in words, with its own cleaning
    model: Callable[[Any], str] | None = None  # in words
    channels: Callable[[Any], Sequence[str]] | None = None  # of its features, if not all it reads
    meanings: Mapping[str, str] = dataclasses.field(default_factory=dict)  # of its own settings


def band_list(bands: Mapping[str, tuple[float, float]]) -> str:
    return ", ".join(f"{name} ({low:g}–{high:g} Hz)" for name, (low, high) in bands.items())


def standardised(_: Any) -> str:
    return "Before windowing, each channel was standardised over its recording."
