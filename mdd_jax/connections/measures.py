"""Every measure as one kind of function: of some trials, in some bands."""

import dataclasses
import math
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from .. import kernels
from ..errors import InputError
from ..options.types import Band
from ..preprocessing.filters import taps

OF_A_MODEL = ("pdc", "gpdc", "dtf", "ddtf", "granger_causality", "time_reversed_granger")
_OVER_TRIALS = ("ppc", "pli2_unbiased", "wpli2_debiased", "phase_slope_index")
_OF_FILTERED = ("envelope_correlation", "transfer_entropy", "band_covariance")
MEASURES = (*OF_A_MODEL, *kernels._OVER_TIME, *_OVER_TRIALS, *_OF_FILTERED)
OTHER_NAMES = {"coherence": "coh", "psi": "phase_slope_index", "granger": "granger_causality"}
DIRECTED = (*OF_A_MODEL, "imcoh", "dpli", "phase_slope_index", "transfer_entropy")
# Those that change sign with the direction, and their value without a link.
SIGNED = {"imcoh": 0, "dpli": 0.5, "phase_slope_index": 0, "time_reversed_granger": 0}

_MOST_FREQS, _MOST_WAVELETS, _CYCLES = 24, 8, 7  # in a band
_SEGMENTS = 4  # into which a lone window is cut, for a measure across trials
_FILTER_REACH = 10  # samples of the lower rate, that resampling spoils at each end


@dataclasses.dataclass(frozen=True)
class Measure:
    """It is hashable, so that a second call with the same settings compiles nothing."""

    name: str
    bands: tuple[Band, ...]
    fs: float
    decimation: int = 1  # before an MVAR fit
    order: int = 0

    def __call__(self, x: Array) -> Array:
        """From `[batch, trial, channel, time]` to `[batch, sink, source, band]`."""
        if self.name in OF_A_MODEL:
            return self._of_a_model(decimated(x, self.decimation))
        of_bands = self._of_filtered if self.name in _OF_FILTERED else self._of_phases
        return jnp.moveaxis(of_bands(x), 1, -1)

    def _of_a_model(self, x: Array) -> Array:
        each = [_evenly(band, _MOST_FREQS, 0.5) for band in self.bands]
        given: Any = {"freqs": np.concatenate(each), "fs": self.fs / self.decimation}
        if self.name == "time_reversed_granger":
            found = kernels.time_reversed_granger(x, order=self.order, **given)
        else:
            # Only a stable model has a spectrum to factorise, and Yule-Walker's always is.
            is_granger = self.name == "granger_causality"
            fit = kernels.yule_walker if is_granger else kernels.least_squares_mvar
            pooled = x.shape[1] > 1
            coefs, noise_cov = fit(x if pooled else x[:, 0], pooled=pooled, order=self.order)
            given |= {} if self.name in ("pdc", "dtf") else {"noise_cov": noise_cov}
            found = getattr(kernels, self.name)(coefs, **given)
        parts = jnp.split(found, np.cumsum(list(map(len, each)))[:-1], -1)
        return jnp.stack([part.mean(-1) for part in parts], -1)

    def _of_phases(self, x: Array) -> Array:
        """The kernels' first axis is the one that leads, and so our source."""
        given: Any = {"bands": self.bands, "fs": self.fs}
        batch, trials, channels, samples = x.shape
        if trials == 1 and self.name in kernels._OVER_TIME:
            return jnp.concatenate([self._by_wavelets(x[:, 0], b) for b in self.bands], 1).mT
        if trials == 1:
            length = samples // _SEGMENTS
            x = x[..., : _SEGMENTS * length].reshape(batch, channels, _SEGMENTS, -1).swapaxes(1, 2)
            given["bandwidth"] = 3 * self.fs / length
        if self.name == "phase_slope_index":
            return kernels.phase_slope_index(x, **given)
        return kernels.spectral_connectivity(x, method=self.name, **given).mT  # type: ignore[union-attr]

    def _by_wavelets(self, x: Array, band: Band) -> Array:
        seconds = x.shape[-1] / self.fs
        if band[1] * seconds < 2:
            raise InputError(
                f"A window of {seconds:g} s is too short for {band[1]:g} Hz. Lengthen it."
            )
        freqs = _evenly((max(band[0], 2 / seconds), band[1]), _MOST_WAVELETS, 1.0)
        given: Any = {"n_cycles": np.minimum(_CYCLES, freqs * seconds / 2), "bands": (band,)}
        return kernels.spectral_connectivity_time(x, freqs, fs=self.fs, method=self.name, **given)

    def _of_filtered(self, x: Array) -> Array:
        """The mean over trials."""
        if self.name == "band_covariance":
            return kernels.band_covariance(x, self.bands, fs=self.fs).mean(1)
        each = []
        for low, high in self.bands:
            design = taps(self.fs, l_freq=low or None, h_freq=high if 2 * high < self.fs else None)
            each.append(getattr(kernels, self.name)(kernels.fir_filter(x, design)).mean(1))
        return jnp.stack(each, 1)


estimate = jax.jit(Measure.__call__, static_argnums=0)


def decimated(x: Any, factor: int) -> Any:
    if factor == 1:
        return x
    x = kernels.resample_poly(x, up=1, down=factor, padtype="mean")
    spoilt = min(_FILTER_REACH, x.shape[-1] // 10)
    return x[..., spoilt : x.shape[-1] - spoilt]


def _evenly(band: Band, most: int, spacing: float) -> np.ndarray:
    """With both edges."""
    return np.linspace(*band, min(math.ceil((band[1] - band[0]) / spacing) + 1, most))
