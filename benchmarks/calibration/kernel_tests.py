"""Trials of the kernels' own tests, with their defaults."""

import jax
import numpy as np
from scipy import signal

from mdd_jax import kernels
from mdd_jax.reports.page import SIGNIFICANT

from .cohorts import Cell

_FEATURES, _CHANNELS, _SAMPLES = 50, 4, 64


def groups_differ(cell: Cell, effect: bool, rng: np.random.Generator) -> float:
    """A fifth of the people vary three times as much as the rest."""
    group = (np.arange(cell.size) < cell.size // 5).astype(np.float32)
    y = rng.standard_normal((cell.size, _FEATURES)) * (1 + 2 * group[:, None])
    y[:, 0] += 3 * effect * group
    key = jax.random.key(rng.integers(2**31))
    p = np.asarray(kernels.permutation_test(key, y.astype(np.float32), group, count=199).p_max)
    return (p[0] if effect else p.min()) <= SIGNIFICANT


def link_exists(cell: Cell, effect: bool, rng: np.random.Generator) -> float:
    """A cell's size is its number of trials. As in EEG, those differ in amplitude."""
    noise = rng.standard_normal((cell.size, _CHANNELS, _SAMPLES))
    noise *= rng.lognormal(0, 0.5, (cell.size, 1, 1))
    noise[:, 1, 1:] += 0.1 * effect * noise[:, 0, :-1]
    x = signal.lfilter([1], [1, -0.5], noise).astype(np.float32)
    is_called = np.asarray(kernels.pdc_p_values(x, [10.0], order=2, fs=64))[..., 0] <= SIGNIFICANT
    return is_called[1, 0] if effect else is_called[~np.eye(_CHANNELS, dtype=bool)].mean()
