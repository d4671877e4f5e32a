"""Band covariances without the trace of cleaning.

An interpolated channel or a removed component leaves a dimension empty, and a model of covariances
reads which. So it is filled with what the training people's would hold, given the rest of this
recording: the conditional mean, and noise of the conditional variance. No label is read.
"""

import dataclasses
from collections.abc import Sequence
from typing import Self

import numpy as np
from scipy import linalg

from ..data.cohort import Cohort
from ..data.recording import Recording
from ..features.feature_set import Features
from ..methods.base import Method

_ROUNDS = 30  # of expectation and maximisation
_RIDGE = 1e-6  # of the mean variance


def needs_refill(method: Method, cohort: Cohort) -> bool:
    if not method._covariance_samples() or cohort.tables:
        return False
    return any(cohort.lost_directions(recording, method.channels).size for recording in cohort)


@dataclasses.dataclass(frozen=True, eq=False)
class Refill:
    usual: np.ndarray  # [band, channel, channel]: the training people's covariance, up to a scale

    @classmethod
    def fit(
        cls, method: Method, cohort: Cohort, features: Features, recordings: Sequence[int]
    ) -> Self:
        """On those of the features' recordings, each of any amplitude (Tyler's estimator)."""
        own = np.array([_shape(features.values[features.recording == at]) for at in recordings])
        kept = np.array([_kept(method, cohort, features.recordings[at]) for at in recordings])
        usual = _shape(own)
        for _ in range(_ROUNDS):
            mean, variance, precision = _conditional(usual, kept[:, None])
            size = _size(own, precision, kept[:, None])
            usual = _shape(np.mean(mean @ own @ mean.mT / size + variance, 0)[None])
        return cls(usual)

    def applied(self, method: Method, cohort: Cohort, features: Features) -> Features:
        values = np.array(features.values)
        for at, recording in enumerate(features.recordings):
            its_own = features.recording == at
            values[its_own] = self.of_recording(method, cohort, recording, values[its_own])
        return dataclasses.replace(features, values=values)

    def of_recording(
        self, method: Method, cohort: Cohort, recording: Recording, values: np.ndarray
    ) -> np.ndarray:
        """`values` are its `[window, band, channel, channel]`."""
        if not cohort.lost_directions(recording, method.channels).size:
            return values
        kept, rng = _kept(method, cohort, recording), np.random.default_rng(0)
        mean, variance, precision = _conditional(self.usual, kept)
        size, eye = _size(values, precision, kept), np.eye(len(kept))
        expected = mean @ values @ mean.mT
        # Any square root serves as the band's samples. Cholesky's fills the first columns first.
        samples = np.linalg.cholesky(expected + _RIDGE * (_level(expected) + 1e-30) * eye)
        filled, deviation = np.empty_like(values), _square_root(variance)
        for band, count in enumerate(method._covariance_samples() or ()):
            noise = deviation[band] @ rng.standard_normal((len(values), len(eye), count))
            x = np.pad(samples[:, band], ((0, 0), (0, 0), (0, max(count - len(eye), 0))))
            x[..., :count] += noise * np.sqrt(size[:, band] / count)
            filled[:, band] = x @ x.mT
        return filled


def _kept(method: Method, cohort: Cohort, recording: Recording) -> np.ndarray:
    """The projection onto the combinations of channels that cleaning did not change."""
    lost = cohort.lost_directions(recording, method.channels)
    if method.reference == "average":
        lost = np.column_stack([lost, np.ones(len(lost))])
    basis = linalg.orth(lost) if lost.size else lost
    return np.eye(len(lost)) - basis @ basis.T


def _conditional(usual: np.ndarray, kept: np.ndarray) -> tuple[np.ndarray, ...]:
    """The map to the conditional mean, the conditional variance, and the kept part's precision."""
    eye = np.eye(kept.shape[-1])
    precision = kept @ np.linalg.inv(kept @ usual @ kept + eye - kept + _RIDGE * eye) @ kept
    return usual @ precision, usual - usual @ precision @ usual, precision


def _size(covariances: np.ndarray, precision: np.ndarray, kept: np.ndarray) -> np.ndarray:
    """Of each, beside the usual one."""
    dimensions = np.trace(kept, axis1=-2, axis2=-1)[..., None, None]
    return np.maximum(np.sum(covariances * precision, (-2, -1), keepdims=True) / dimensions, 1e-30)


def _level(covariances: np.ndarray) -> np.ndarray:
    return np.diagonal(covariances, axis1=-2, axis2=-1).mean(-1, float)[..., None, None]


def _shape(covariances: np.ndarray) -> np.ndarray:
    """Their mean, each at a mean variance of 1, so that no loud one decides it."""
    return np.mean(covariances / np.maximum(_level(covariances), 1e-30), 0)


def _square_root(covariances: np.ndarray) -> np.ndarray:
    """The symmetric one, which no library's choice of signs can change."""
    values, vectors = np.linalg.eigh(covariances)
    return vectors * np.sqrt(np.maximum(values, 0))[..., None, :] @ vectors.mT
