"""The features of a cohort, and their exported form."""

import dataclasses
from pathlib import Path
from typing import Any

import numpy as np

from ..data.recording import Recording
from ..outcomes.base import Outcome
from ..outcomes.choice import stamped
from ..outcomes.two_classes import DEPRESSION
from ..runtime.files import local_path, write_arrays

EXPORT_VERSION = 1


@dataclasses.dataclass(frozen=True, eq=False)
class Features:
    """`values[window, ...]`; `axes` names the other axes and their entries."""

    values: np.ndarray
    axes: dict[str, list[Any]]
    recording: np.ndarray  # each window's index into `recordings`
    start: np.ndarray  # each window's start in its recording, in seconds
    recordings: tuple[Recording, ...]
    excluded: tuple[dict[str, str], ...]
    config: dict[str, Any]
    outcome: Outcome = DEPRESSION

    @property
    def subject(self) -> np.ndarray:
        return np.array([r.subject for r in self.recordings])[self.recording]

    @property
    def label(self) -> np.ndarray:
        """1 for MDD and 0 for a control, or the class's index; -1 where unknown. Or the number."""
        return self.outcome.as_array(r.label for r in self.recordings)[self.recording]

    def save(self, path: str | Path) -> None:
        """Writes an `.npz` file that NumPy opens without pickle."""
        write_arrays(
            local_path(path, "path"),
            {"config": self.config, "excluded": self.excluded},
            format_version=stamped(self.outcome, EXPORT_VERSION)["format_version"],
            simulated=any(r.simulated for r in self.recordings),
            features=self.values,
            axes=["window", *self.axes],
            subject=self.subject,
            label=self.label,
            file=np.array([r.file for r in self.recordings])[self.recording],
            condition=np.array([r.condition or "" for r in self.recordings])[self.recording],
            start=self.start,
            channels=self.config["channels"],
            **self.outcome.config() | self.axes,
        )
