"""The examples that a method classifies, and its checked estimates for them."""

import dataclasses

import numpy as np

from ..data.covariates import Covariates
from ..errors import InputError
from ..features.feature_set import Features
from ..methods.base import Method, reads_covariates
from ..outcomes.base import Outcome
from ..outcomes.two_classes import DEPRESSION
from ..training.task import Weights


@dataclasses.dataclass(frozen=True, eq=False)
class Rows:
    """Windows, or several rows for each window."""

    x: np.ndarray
    y: np.ndarray
    subject: np.ndarray
    window: np.ndarray
    outcome: Outcome = DEPRESSION
    covariates: np.ndarray | None = None  # with NaN where one is missing
    covariate_names: tuple[str, ...] = ()

    @classmethod
    def of(cls, method: Method, features: Features, covariates: Covariates | None = None) -> "Rows":
        x = method.examples(features.values)
        each, rest = divmod(len(x), len(features.values))
        if rest or not each:
            raise InputError(f"{method.name}.examples must give each window equally many rows.")
        window = np.arange(len(x)) // each
        rows = cls(x, features.label[window], features.subject[window], window, features.outcome)
        if not covariates:
            return rows
        matrix = covariates.matrix(features.recordings)[features.recording[window]]
        return dataclasses.replace(rows, covariates=matrix, covariate_names=covariates.columns)

    @property
    def people(self) -> np.ndarray:
        """Each row's subject as a number."""
        return np.unique(self.subject, return_inverse=True)[1]


def estimates(
    method: Method, weights: Weights, x: np.ndarray, covariates: np.ndarray | None = None
) -> np.ndarray:
    more = {"covariates": covariates} if covariates is not None and reads_covariates(method) else {}
    p = np.asarray(method.predict(weights, x, **more), float)
    if not np.isfinite(p).all():
        raise InputError(f"{method.name} predicts NaN. Check the settings.")
    return method._outcome.checked(p, len(x), method.name)
