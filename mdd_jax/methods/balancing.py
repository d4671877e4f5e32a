"""`class_weight=balanced` for a fit that takes no weights."""

import numpy as np

from ..runtime.code_digest import is_ours
from .base import Method, balances
from .estimator import EstimatorMethod


def training_rows(method: Method, rows: np.ndarray, y: np.ndarray, seed: int) -> np.ndarray:
    """A fit that may not read the weights gets the smaller classes' rows repeated instead."""
    weighs = method.weighted_steps() if isinstance(method, EstimatorMethod) else is_ours(method.fit)
    if weighs or not balances(method):
        return rows
    rng, most = np.random.default_rng(seed), np.bincount(y[rows]).max()
    each = (rng.permutation(rows[y[rows] == label]) for label in np.unique(y[rows]))
    return np.sort(np.concatenate([np.resize(own, most) for own in each]))
