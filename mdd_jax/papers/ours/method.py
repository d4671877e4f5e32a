"""Our own method: the logarithm of band covariances, with a calibrated linear model."""

from collections.abc import Iterator
from typing import Any, Literal

import numpy as np
from jaxtyping import Array

from ... import kernels
from ...errors import InputError
from ...methods.base import logistic_model
from ...methods.settings import was_given
from ...methods.traits import CLASSICAL, overrides
from ...options.types import Band, Count, Mains, Positive, as_texts
from ...training import calibration, classical
from ...training.joint_fits import LARGE, JointFits, Logistic
from ...training.task import Task, Weights
from . import tangent
from .in_bands import InBands

STRENGTH = 0.01  # logistic regression's C


class BandCovariance(InBands):
    name = "band_covariance"
    budgets = {"smoke": {"first_seconds": 20, "inner_folds": 2}}
    after_features = ("model", "inner_folds")
    _traits = CLASSICAL

    mains: Mains | None = None
    window_seconds: Positive = 4.0
    bands: tuple[Band, ...] = ((2.5, 4), (4, 8), (8, 10.5), (10.5, 13), (13, 20), (20, 28))
    model: Literal["tangent", "plain"] = "plain"  # tangent only in stored models
    inner_folds: Count = 5
    pooling: Literal["mean", "median", "vote"] = "median"
    reference: Literal["recorded", "average"] = "average"

    def __post_init__(self) -> None:
        alone = len(as_texts(self.channels, "channels")) == 1 and self._is_settled
        if alone and not was_given(self, "reference"):
            object.__setattr__(self, "reference", "recorded")  # one channel has no average
        super().__post_init__()

    def problems(self) -> Iterator[str]:
        yield from super().problems()
        if self.inner_folds < 2:
            yield "inner_folds must be at least 2"

    def features(self, windows: Array) -> Array:
        return kernels.band_covariance(windows, self.bands, fs=self.fs, taper=True)

    def _covariance_samples(self) -> list[int] | None:
        if overrides(self, BandCovariance, "features"):
            return None
        return [max(round(2 * (high - low) * self.window_seconds), 1) for low, high in self.bands]

    def axes(self) -> dict[str, list[Any]]:
        bands = [f"{low:g}-{high:g} Hz" for low, high in self.bands]
        return {"band": bands, "row": list(self.channels), "column": list(self.channels)}

    def fit(self, task: Task) -> Weights:
        if self.model == "tangent":
            raise InputError("model=tangent is no longer trained, and scored no better. Drop it.")
        if task.all_x.nbytes > LARGE and (model := logistic_model(self)):
            return JointFits(model, task.all_x).fit([task])[0][0]
        vectors = _upper_triangles if self.adjust else _logarithms
        x = task.common.rowwise(vectors, task.all_x)[task.train]
        return calibration.fit_linear(x, task, c=STRENGTH, folds=self.inner_folds)

    def _as_logistic(self) -> Logistic | None:
        is_plain = self.model == "plain"
        return Logistic(_logarithms, STRENGTH, self.inner_folds) if is_plain else None

    def predict(self, weights: Weights, x: np.ndarray) -> np.ndarray:
        if self.model == "tangent":
            return tangent.probabilities(weights, x)
        return classical.estimates(weights, (_upper_triangles if self.adjust else _logarithms)(x))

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
