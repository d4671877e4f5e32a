"""The dimensions that a recording has lost to ICA, an average reference or interpolation."""

import numpy as np

from ... import kernels
from ..recording import Signal
from .spectrum import band_covariances


def rank_of(covariance: np.ndarray) -> int:
    values = np.linalg.eigvalsh(_correlation(covariance)[0])
    return len(values) - int(kernels._lost_dimensions(values, np))


def in_subspace(signal: Signal) -> Signal:
    """Without what rounding and filters left in the lost dimensions.

    A short window may not show which those are, but it does once they are exactly empty.
    """
    if not signal.good.any():
        return signal
    covariance = band_covariances(signal).sum(0)
    if not (lost := len(covariance) - rank_of(covariance)):
        return signal
    correlation, scale = _correlation(covariance)
    axes = np.linalg.eigh(correlation)[1][:, :lost]
    return signal.with_data(signal.data - scale * axes @ ((axes / scale).T @ signal.data))


def _correlation(covariance: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """And each channel's deviation. A quiet channel is no lost dimension, but a silent one is."""
    variance = covariance.diagonal()[:, None]
    scale = np.sqrt(np.where(variance > 0, variance, 1))
    return covariance / scale / scale.T, scale
