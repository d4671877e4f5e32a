"""The sampling rate and the order of an MVAR model, chosen from a sample of the windows."""

import dataclasses
import warnings

import numpy as np
from scipy import signal

from .. import kernels
from ..errors import InputError
from .measures import Measure, decimated
from .windows import Windows

_SAMPLE, _MODELS = 32, 8  # windows, and the fits among them that choose the order
_MOST_LAGS, _PER_COEFFICIENT = 20, 3  # samples
_HIGHEST_RATE = 256  # Hz; above it, so few lags would span too little time
_EMPTY, _MARGIN = 1e-3, 2.2  # of the power in the bands; the rate over the highest frequency


def with_model(measure: Measure, windows: Windows, trials: int, order: int | None) -> Measure:
    """For models of so many `trials` each."""
    starts = windows.starts[windows.usable].ravel()
    x = windows.read(starts[np.unique(np.linspace(0, len(starts) - 1, _SAMPLE).astype(int))])
    factor = _decimation(x, measure)
    x = np.asarray(decimated(x, factor))
    channels, samples = x.shape[1:]
    if order is None:
        order = _order(x, trials)
    if trials * (samples - order) <= channels * (order + 1):
        raise InputError(
            f"A model of order {order} on {channels} channels needs more than these "
            f"{trials * samples} samples. Lengthen the window, or take fewer channels or lags."
        )
    return dataclasses.replace(measure, decimation=factor, order=order)


def _decimation(x: np.ndarray, measure: Measure) -> int:
    """An empty stop band is trivial to predict, and a model would spend its lags there."""
    freqs, power = signal.periodogram(x.astype(float), measure.fs, "blackmanharris")
    power, highest = np.median(power.mean(0), 0), max(high for _, high in measure.bands)
    level = np.interp(np.mean(measure.bands, 1), freqs, power).min()
    occupied = min(freqs[power >= _EMPTY * level].max(), _HIGHEST_RATE / _MARGIN)
    return max(int(measure.fs / (_MARGIN * max(occupied, highest))), 1)


def _order(x: np.ndarray, trials: int) -> int:
    """By Schwarz's criterion, for a model of as many samples as each will have."""
    count, channels, samples = x.shape
    trials = min(trials, count)
    most = min(_MOST_LAGS, samples // 4, trials * samples // (_PER_COEFFICIENT * channels))
    if most < 2:
        return 1
    groups = x[: min(count // trials, _MODELS) * trials].reshape(-1, trials, channels, samples)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", kernels.RankWarning)  # of the highest orders
        criteria = kernels.information_criteria(
            groups, max_order=most, estimator="least_squares", pooled=True
        )
    return int(np.nanmean(criteria, 0).argmin()) + 1
