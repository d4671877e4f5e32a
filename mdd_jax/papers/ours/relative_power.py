"""Each person's relative band power, with logistic regression: what cohorts can share as tables."""

from collections.abc import Iterator, Sequence
from typing import Any, Literal

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from ... import kernels
from ...data.names.channels import absent_from
from ...data.recording import FeatureTable
from ...errors import InputError
from ...methods.traits import CLASSICAL
from ...options.types import Band, Mains, Positive
from ...training import classical
from ...training.task import Task, Weights
from .in_bands import InBands
from .power_tables import Scale, log_power, log_shares

_UP_TO = {"delta": 4, "theta": 8, "alpha": 13, "beta": 30, "gamma": np.inf}  # Hz
_TINY = 1e-12


class RelativePower(InBands):
    name = "relative_power"
    budgets = {"smoke": {"first_seconds": 20}}
    after_features = ("c",)
    _traits = CLASSICAL

    mains: Mains | None = None
    window_seconds: Positive = 2.0
    reference: Literal["recorded", "average"] = "average"
    bands: tuple[Band, ...] = ((4, 8), (8, 13), (13, 30))
    c: Positive = 0.1
    power_scale: Scale | None = None  # of a table that does not show its own

    def problems(self) -> Iterator[str]:
        yield from super().problems()
        if len(self.bands) < 2:
            yield "a share of power needs two bands or more, inside any --passband"

    @property
    def band_names(self) -> list[str]:
        """By their middles, and numbered where one name has several, as alpha1 and alpha2."""
        usual = [next(n for n, top in _UP_TO.items() if a + b < 2 * top) for a, b in self.bands]
        return [
            f"{name}{usual[: at + 1].count(name)}" if usual.count(name) > 1 else name
            for at, name in enumerate(usual)
        ]

    def features(self, windows: Array) -> Array:
        power = kernels.band_power(windows, self.bands, fs=self.fs, nperseg=self.samples)
        return jnp.reshape(power, (len(windows), -1))

    def _over_the_recording(self, values: np.ndarray) -> np.ndarray:
        """`log(P / Σ P)` over the bands, of the mean power. Every window stands for all."""
        power = values.mean(0, float).reshape(len(self.bands), -1) + _TINY
        return np.tile(np.log(power / power.sum(0)).ravel(), (len(values), 1)).astype(values.dtype)

    def axes(self) -> dict[str, list[Any]]:
        return {"feature": [f"{band}_{name}" for band in self.band_names for name in self.channels]}

    def fit(self, task: Task) -> Weights:
        x, y = _by_person(task)
        model = classical.estimator("logistic", task.seed, c=self.c, outcome=task.outcome)
        return classical.fit(model, x, y, task.balanced)

    def predict(self, weights: Weights, x: np.ndarray) -> np.ndarray:
        return classical.estimates(weights, x)

    def _from_table(
        self, table: FeatureTable, rows: Sequence[int], interpolates: bool
    ) -> np.ndarray:
        sites, logs = log_power(table, tuple(self.band_names), self.power_scale)
        if (absent := absent_from(sites, self.channels)) and not (
            interpolates and 4 * len(absent) <= len(self.channels)
        ):
            raise InputError(
                f"has no column for {', '.join(absent)}. Give --set=channels=all, or for up to a "
                "quarter of the channels --interpolate."
            )
        return np.tile(log_shares(logs[rows], sites, self.channels).ravel(), (len(rows), 1))


def _by_person(task: Task) -> tuple[np.ndarray, np.ndarray]:
    """The mean of each one's recordings, under each label that they have."""
    recordings = np.unique(np.column_stack([task.groups, task.y, task.x]), axis=0)
    cases, case = np.unique(recordings[:, :2], axis=0, return_inverse=True)
    sums = np.zeros((len(cases), task.x.shape[1]))
    np.add.at(sums, case.ravel(), recordings[:, 2:])
    return sums / np.bincount(case.ravel())[:, None], cases[:, 1].astype(task.y.dtype)
