"""What every way of fitting receives and returns."""

import dataclasses
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

Weights: TypeAlias = dict[str, np.ndarray]


@dataclasses.dataclass(frozen=True, eq=False)
class Task:
    """One fit. A method of your own needs `x`, `y`, `groups` and `seed`, and may fill `details`.

    The other fields let a trainer read batches without copying the features. It may read only
    the rows in `train` and `validation`.
    """

    all_x: np.ndarray
    all_y: np.ndarray
    all_groups: np.ndarray
    train: np.ndarray
    validation: np.ndarray  # empty unless the protocol sets these rows aside
    seed: int
    checkpoint: Path | None = None
    checkpoint_seconds: float = 60.0
    advance: Callable[[float], None] = lambda share: None
    details: dict[str, Any] = dataclasses.field(default_factory=dict, init=False)  # for results

    @property
    def x(self) -> np.ndarray:
        """The training examples."""
        return self.all_x[self.train]

    @property
    def y(self) -> np.ndarray:
        """Their labels: 1 for MDD, 0 for a control."""
        return self.all_y[self.train]

    @property
    def groups(self) -> np.ndarray:
        """Examples of one group, usually a person, must stay together in any inner split."""
        return self.all_groups[self.train]
