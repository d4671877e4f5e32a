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
    """What is known of each example, beside its values. A window gives one, or several."""

    y: np.ndarray
    subject: np.ndarray
    window: np.ndarray
    outcome: Outcome = DEPRESSION
    covariates: np.ndarray | None = None  # with NaN where one is missing
    covariate_names: tuple[str, ...] = ()
    site: np.ndarray | None = None  # as a number

    @classmethod
    def of(
        cls, features: Features, per_window: int, covariates: Covariates | None = None
    ) -> "Rows":
        window = np.repeat(np.arange(len(features)), per_window)
        recording = features.recording[window]
        sites = np.unique([r.site or "" for r in features.recordings], return_inverse=True)[1]
        return cls(
            y=features.label[window],
            subject=features.subject[window],
            window=window,
            outcome=features.outcome,
            covariates=covariates.matrix(features.recordings)[recording] if covariates else None,
            covariate_names=covariates.columns if covariates else (),
            site=sites[recording],
        )

    @property
    def people(self) -> np.ndarray:
        """Each row's subject as a number."""
        return np.unique(self.subject, return_inverse=True)[1]


def examples_of(method: Method, values: np.ndarray, per_window: int | None = None) -> np.ndarray:
    x = method.examples(values)
    each, rest = divmod(len(x), len(values))
    if rest or not each or per_window not in (None, each):
        raise InputError(f"{method.name}.examples must give each window equally many rows.")
    return x


def estimates(
    method: Method, weights: Weights, x: np.ndarray, covariates: np.ndarray | None = None
) -> np.ndarray:
    more = {"covariates": covariates} if covariates is not None and reads_covariates(method) else {}
    p = np.asarray(method.predict(weights, x, **more), float)
    if not np.isfinite(p).all():
        raise InputError(f"{method.name} predicts NaN. Check the settings.")
    return method._outcome.checked(p, len(x), method.name)
