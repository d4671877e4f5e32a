"""How the training subjects' signals are spread, and how far a recording lies from them."""

import dataclasses
from collections.abc import Sequence

import numpy as np

from ..data.checks.spectrum import BANDS
from ..data.cohort import Cohort
from ..methods.base import Method

FLAGGED_SHARE = 0.1  # of training subjects, each left out in turn
FEWEST_SUBJECTS = 4
LEAST_MARGIN = 1.25  # over the median distance, for cohorts that hardly vary
_SHRINKAGE = 0.005
_MOST_DIRECTIONS = 64
_MOST_FOLDS = 100


def band_read(method: Method) -> tuple[float, float]:
    """The frequencies that can reach the method's features."""
    low, high = method.spectral_range
    passed = method.passband or (low, high)
    return max(low, passed[0]), min(high, passed[1])


def bands_judged(method: Method) -> list[int]:
    low, high = band_read(method)
    inside = [i for i, (a, b) in enumerate(BANDS) if b > low and a < high]
    return inside or list(range(len(BANDS)))


def signatures(cohort: Cohort, method: Method) -> np.ndarray:
    """`[recording, band, channel, channel]`: log covariances, in the method's reference."""
    at, bands = method.channels, bands_judged(method)
    c = np.array([cohort.covariances(recording, at)[bands] for recording in cohort])
    eye = np.eye(len(at))
    if method.reference == "average":
        c = (eye - 1 / len(at)) @ c @ (eye - 1 / len(at))
    power = np.einsum("rbcc->rb", c)[..., None, None] / len(at)
    values, vectors = np.linalg.eigh(c + (_SHRINKAGE * power + 1e-12) * eye)
    return (vectors * np.log(values)[..., None, :]) @ vectors.mT


@dataclasses.dataclass(frozen=True, eq=False)
class OutlierDistance:
    """A ridge Mahalanobis distance, whose ridge is the mean variance."""

    centre: np.ndarray  # a signature
    directions: np.ndarray  # [direction, entry], each scaled by the share of it that is forgiven
    ridge: np.ndarray
    control_centre: np.ndarray
    left_out: np.ndarray  # each training recording's distance from the other subjects

    @classmethod
    def of(
        cls, x: np.ndarray, subjects: Sequence[str], controls: np.ndarray
    ) -> "OutlierDistance | None":
        """From the training recordings' signatures; None if there are too few people."""
        names, person = np.unique(subjects, return_inverse=True)
        if len(names) < FEWEST_SUBJECTS:
            return None
        left_out, fold = np.empty(len(x)), person % _MOST_FOLDS
        for held in (fold == k for k in np.unique(fold)):
            others = cls._fitted(x[~held])
            left_out[held] = others.distance(x[held] - others.centre)
        return dataclasses.replace(
            cls._fitted(x), control_centre=x[controls].mean(0), left_out=left_out
        )

    @classmethod
    def _fitted(cls, x: np.ndarray) -> "OutlierDistance":
        centre = x.mean(0)
        deviations = (x - centre).reshape(len(x), -1) / np.sqrt(len(x) - 1)
        ridge = np.sum(deviations**2) / centre.size + 1e-12
        variances, mixes = np.linalg.eigh(deviations @ deviations.T)
        kept = slice(-_MOST_DIRECTIONS, None)
        directions = mixes.T[kept] @ deviations / np.sqrt(variances[kept] + ridge)[:, None]
        return cls(centre, directions, np.array(ridge), centre, np.empty(0))

    def distance(self, deviations: np.ndarray) -> np.ndarray:
        """`sqrt(dᵀ (Σ + ridge I)⁻¹ d / size)`, by Woodbury's identity."""
        d = deviations.reshape(len(deviations), -1)
        squared = np.sum(d**2, 1) - np.sum((d @ self.directions.T) ** 2, 1)
        return np.sqrt(np.maximum(squared, 0) / (self.ridge * d.shape[1]))

    @property
    def limit(self) -> float:
        """A new person like the training subjects passes it with a chance of `FLAGGED_SHARE`."""
        rank = max(int(FLAGGED_SHARE * (len(self.left_out) + 1)), 1)
        return float(max(np.sort(self.left_out)[-rank], LEAST_MARGIN * np.median(self.left_out)))


def what_differs(deviation: np.ndarray, method: Method) -> str:
    """The plainest account of a signature's deviation, with what to check."""
    levels = np.einsum("bcc->bc", deviation) / 2  # logarithms of amplitude
    overall = float(np.median(levels))
    channels, bands = levels.mean(0) - overall, np.median(levels, 1) - overall
    channel, band = int(np.abs(channels).argmax()), int(np.abs(bands).argmax())
    edges = "{:g}–{:g} Hz".format(*BANDS[bands_judged(method)[band]])
    accounts = [
        (overall, "its amplitude is", "check the unit and the gain"),
        (channels[channel], f"{method.channels[channel]} is", "check that electrode"),
        (bands[band], f"its {edges} band is", "check the filters and the eye condition"),
    ]
    size, what, advice = max(accounts, key=lambda in_words: abs(in_words[0]))
    if abs(size) < np.log(2):
        return "its channels covary differently; check the reference, the cap and any cleaning"
    return f"{what} {np.exp(size):.2g} times the usual; {advice}"
