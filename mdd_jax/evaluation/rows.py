"""The examples that a method classifies, and its checked probabilities for them."""

import dataclasses

import numpy as np

from ..errors import InputError
from ..features.feature_set import Features
from ..methods.base import Method
from ..training.task import Weights


@dataclasses.dataclass(frozen=True, eq=False)
class Rows:
    """Windows, or several rows for each window."""

    x: np.ndarray
    y: np.ndarray
    subject: np.ndarray
    window: np.ndarray

    @classmethod
    def of(cls, method: Method, features: Features) -> "Rows":
        x = method.examples(features.values)
        each, rest = divmod(len(x), len(features.values))
        if rest or not each:
            raise InputError(f"{method.name}.examples must give each window equally many rows.")
        window = np.arange(len(x)) // each
        return cls(x, features.label[window], features.subject[window], window)

    @property
    def people(self) -> np.ndarray:
        """Each row's subject as a number."""
        return np.unique(self.subject, return_inverse=True)[1]


def probabilities(method: Method, weights: Weights, x: np.ndarray) -> np.ndarray:
    p = np.asarray(method.predict(weights, x), float)
    if p.shape != (len(x),):
        raise InputError(
            f"{method.name}.predict returns shape {p.shape} for {len(x)} examples. Return one "
            "probability of MDD for each."
        )
    if not np.isfinite(p).all():
        raise InputError(f"{method.name} predicts NaN. Check the settings.")
    if p.min() < 0 or p.max() > 1:
        raise InputError(f"{method.name}.predict must return probabilities, from 0 to 1.")
    return p
