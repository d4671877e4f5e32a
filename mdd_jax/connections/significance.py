"""p-values, from surrogates in which each channel is taken from another window."""

import dataclasses

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from .. import kernels
from ..errors import InputError
from .measures import SIGNED, Measure

_FEWEST = 10  # windows, among which a channel is shuffled


@dataclasses.dataclass(frozen=True)
class _Statistic:
    """The size of each link. A channel with itself is none."""

    measure: Measure
    of_each_trial: bool

    def __call__(self, x: Array) -> Array:
        found = self.measure(x.reshape(-1, 1, *x.shape[2:]) if self.of_each_trial else x)
        if (name := self.measure.name) in SIGNED or name == "band_covariance":
            found = jnp.abs(found - SIGNED.get(name, 0))
        found = jnp.where(np.eye(x.shape[2], dtype=bool)[None, :, :, None], 0, found)
        return found.reshape(len(x), -1, *found.shape[1:])


def p_values(measure: Measure, x: np.ndarray, count: int, key: Array) -> list[np.ndarray]:
    """Of `[estimate, trial, channel, time]`: uncorrected, and corrected within an estimate.

    Estimates of one window each are shuffled among each other, and corrected together.
    """
    of_each_trial = x.shape[1] == 1
    trials = x.swapaxes(0, 1) if of_each_trial else x
    if trials.shape[1] < _FEWEST:
        raise InputError(
            f"Surrogates need at least {_FEWEST} windows or epochs, and here are "
            f"{trials.shape[1]}. Shorten the window, or drop them."
        )
    test = kernels.surrogate_test(key, _Statistic(measure, of_each_trial), trials, count=count)
    is_self = np.eye(x.shape[2], dtype=bool)[:, :, None]
    return [np.where(is_self, np.nan, p.reshape(-1, *p.shape[2:])) for p in (test.p, test.p_max)]
