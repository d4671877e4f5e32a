"""What depression studies usually measure, with a regularised linear model: the score to beat."""

from collections.abc import Iterator
from typing import Any, Literal

import jax.numpy as jnp
import numpy as np
from einops import rearrange
from jaxtyping import Array

from ... import kernels
from ...methods.base import Method
from ...methods.setting_types import Band, Count, Positive
from ...training import calibration, classical
from ...training.task import Task, Weights

BANDS = {"delta": (2.5, 4.0), "theta": (4.0, 8.0), "alpha": (8.0, 13.0), "beta": (13.0, 28.0)}
_WHOLE, _LINE = (2.5, 28.0), (3.0, 27.0)
_PAIRS = (("Fp2", "Fp1"), ("F4", "F3"), ("F8", "F7"))
_COMPLEXITY = (kernels.higuchi_fd, kernels.dfa, kernels.sample_entropy, kernels.lempel_ziv)
_TRIAL_SECONDS = 2
_MOST_ENTROPY = 10  # a trial without any match has an infinite one


class Biomarkers(Method):
    name = "biomarkers"
    budgets = {"smoke": {"first_seconds": 20, "window_seconds": 8, "inner_folds": 2}}
    after_features = ("c", "inner_folds")

    fs: Positive = 128.0
    bandpass: Band | None = (0.5, 40.0)
    window_seconds: Positive = 16.0  # eight trials, across which the phase lags are compared
    reference: Literal["recorded", "average"] = "average"
    pooling: Literal["mean", "median", "vote"] = "median"
    c: Positive = 0.01  # logistic regression's inverse strength
    inner_folds: Count = 5

    def problems(self) -> Iterator[str]:
        yield from super().problems()
        if self.window_seconds < 2 * _TRIAL_SECONDS or len(self.channels) < 2:
            yield f"connectivity needs two channels, and windows of {2 * _TRIAL_SECONDS} s or more"
        if self.inner_folds < 2:
            yield "inner_folds must be at least 2"

    @property
    def highest_frequency(self) -> float:
        return _WHOLE[1]

    def features(self, windows: Array) -> Array:
        samples, bands = round(_TRIAL_SECONDS * self.fs), tuple(BANDS.values())
        whole = windows[..., : self.samples // samples * samples]
        trials = rearrange(whole, "w c (n t) -> w n c t", t=samples)
        spectral: Any = {"fs": self.fs, "nperseg": samples}
        power = jnp.log10(kernels.band_power(windows, (*bands, _WHOLE), **spectral) + 1e-12)
        lags = kernels.spectral_connectivity(trials, bands, fs=self.fs, method="wpli2_debiased")
        each = [
            *jnp.unstack(power[:, :-1] - power[:, -1:], axis=1),
            power[:, -1],
            *(jnp.minimum(measure(trials), _MOST_ENTROPY).mean(1) for measure in _COMPLEXITY),
            *kernels.aperiodic(windows, band=_LINE, **spectral),
            *kernels.alpha_peak(windows, band=_LINE, **spectral),
            *jnp.unstack(jnp.sum(jnp.asarray(lags), -1) / (len(self.channels) - 1), axis=1),
        ]
        alpha, at = power[:, list(BANDS).index("alpha")], self.channels.index
        asymmetry = [(alpha[:, at(a)] - alpha[:, at(b)])[:, None] for a, b in self._pairs()]
        return jnp.concatenate(each + asymmetry, 1)

    def _pairs(self) -> list[tuple[str, str]]:
        return [pair for pair in _PAIRS if set(pair) <= set(self.channels)]

    def axes(self) -> dict[str, list[Any]]:
        measures = [
            *(f"relative {band}" for band in BANDS),
            "power",
            *(measure.__name__ for measure in _COMPLEXITY),
            *("aperiodic offset", "aperiodic exponent", "alpha frequency", "alpha height"),
            *(f"{band} wPLI" for band in BANDS),
        ]
        names = [f"{measure}, {channel}" for measure in measures for channel in self.channels]
        return {"measure": names + [f"alpha asymmetry, {a} - {b}" for a, b in self._pairs()]}

    def fit(self, task: Task) -> Weights:
        return calibration.fit_linear(task.x, task, c=self.c, folds=self.inner_folds)

    def predict(self, weights: Weights, x: np.ndarray) -> np.ndarray:
        return classical.estimates(weights, x)
