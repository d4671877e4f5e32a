"""What every way of fitting receives and returns."""

import dataclasses
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

Weights: TypeAlias = dict[str, np.ndarray]


@dataclasses.dataclass(frozen=True, eq=False)
class Task:
    """One fit. It may read only the rows in `train` and `validation`."""

    x: np.ndarray
    y: np.ndarray
    groups: np.ndarray  # rows of one group stay together in any inner split
    train: np.ndarray
    validation: np.ndarray  # empty unless the protocol sets these rows aside
    seed: int
    devices: Sequence[Any] | None = None
    checkpoint: Path | None = None
    checkpoint_seconds: float = 60.0
    advance: Callable[[float], None] = lambda share: None


@dataclasses.dataclass(frozen=True, eq=False)
class Fit:
    weights: Weights
    details: dict[str, Any] = dataclasses.field(default_factory=dict)  # kept in results.json
