"""Our own method: the logarithm of band covariances, with a calibrated linear model."""

from collections.abc import Iterator
from typing import Any, Literal

import numpy as np
from jaxtyping import Array

from ... import kernels
from ...methods.base import Method, adjust_of, logistic_model
from ...methods.settings import was_named
from ...methods.traits import CLASSICAL
from ...options.types import Band, Count, Positive, as_texts
from ...training import calibration, classical
from ...training.joint_fits import LARGE, JointFits, Logistic
from ...training.task import Task, Weights
from . import tangent

STRENGTH = 0.01  # logistic regression's C


class BandCovariance(Method):
    name = "band_covariance"
    budgets = {"smoke": {"first_seconds": 20, "inner_folds": 2}}
    after_features = ("model", "inner_folds", "calibrate_plain")
    _retired = ("calibrate_plain",)
    _traits = CLASSICAL

    mains: Positive | None = None
    window_seconds: Positive = 4.0
    bands: tuple[Band, ...] = ((2.5, 4), (4, 8), (8, 10.5), (10.5, 13), (13, 20), (20, 28))
    model: Literal["tangent", "plain"] = "plain"  # tangent is a slower ensemble, and no better
    inner_folds: Count = 5
    calibrate_plain: bool = True
    pooling: Literal["mean", "median", "vote"] = "median"
    reference: Literal["recorded", "average"] = "average"

    def __post_init__(self) -> None:
        alone = len(as_texts(self.channels, "channels")) == 1 and self._is_settled
        if alone and not was_named(self, "reference"):
            object.__setattr__(self, "reference", "recorded")  # one channel has no average
        super().__post_init__()
        if self.model != "plain":
            object.__setattr__(self, "calibrate_plain", False)

    def problems(self) -> Iterator[str]:
        yield from super().problems()
        if self.inner_folds < 2:
            yield "inner_folds must be at least 2"
        if self.model == "tangent" and adjust_of(self):
            yield "--adjust needs model=plain"
        if self.model == "tangent" and len(self._outcome.classes) != 2:
            yield "model=tangent is an ensemble of discriminants between two classes; use plain"

    @property
    def highest_frequency(self) -> float:
        return max(high for _, high in self.bands)

    @property
    def spectral_range(self) -> tuple[float, float]:
        return min(low for low, _ in self.bands), self.highest_frequency

    def features(self, windows: Array) -> Array:
        return kernels.band_covariance(windows, self.bands, fs=self.fs, taper=True)

    def axes(self) -> dict[str, list[Any]]:
        bands = [f"{low:g}-{high:g} Hz" for low, high in self.bands]
        return {"band": bands, "row": list(self.channels), "column": list(self.channels)}

    def fit(self, task: Task) -> Weights:
        if self.model == "tangent":
            return tangent.fit(task, self.inner_folds)
        if task.all_x.nbytes > LARGE and (model := logistic_model(self)):
            return JointFits(model, task.all_x).fit([task])[0][0]
        folds = self._calibration_folds()
        vectors = _upper_triangles if adjust_of(self) else _logarithms
        x = task.common.rowwise(vectors, task.all_x)[task.train]
        return calibration.fit_linear(x, task, c=STRENGTH, folds=folds)

    def _as_logistic(self) -> Logistic | None:
        is_plain = self.model == "plain"
        return Logistic(_logarithms, STRENGTH, self._calibration_folds()) if is_plain else None

    def _calibration_folds(self) -> int:
        return self.inner_folds if self.calibrate_plain else 0

    def predict(self, weights: Weights, x: np.ndarray) -> np.ndarray:
        if self.model == "tangent":
            return tangent.probabilities(weights, x)
        return classical.estimates(
            weights, (_upper_triangles if adjust_of(self) else _logarithms)(x)
        )

    def _linearised(self, values: np.ndarray) -> np.ndarray:
        """Logarithms, since a covariance less an effect would be none."""
        rows, columns = np.triu_indices(values.shape[-1])
        logs, vectors = np.empty_like(values), tangent.log_vectors(values, "log")
        vectors = vectors / np.where(rows == columns, 1, np.sqrt(2))
        logs[..., rows, columns] = logs[..., columns, rows] = vectors
        return logs


def _upper_triangles(matrices: np.ndarray) -> np.ndarray:
    return matrices[..., *np.triu_indices(matrices.shape[-1])].reshape(len(matrices), -1)


def _logarithms(matrices: np.ndarray) -> np.ndarray:
    return tangent.log_vectors(matrices, "log").reshape(len(matrices), -1)
