"""What depression studies usually measure, with a regularised linear model: the score to beat."""

from collections.abc import Iterator
from typing import Any, Literal

import jax.numpy as jnp
import numpy as np
from einops import rearrange
from jaxtyping import Array

from ... import kernels
from ...data.names.channels import spelled
from ...features.frequencies import NARROWEST
from ...methods.base import Method, channel_rows
from ...methods.traits import CLASSICAL
from ...options.types import Band, Count, Positive
from ...training import calibration, classical
from ...training.joint_fits import Logistic
from ...training.task import Task, Weights

BANDS = {"delta": (2.5, 4.0), "theta": (4.0, 8.0), "alpha": (8.0, 13.0), "beta": (13.0, 28.0)}
_WHOLE, _LINE = (2.5, 28.0), (3.0, 27.0)
_AROUND_ALPHA = (6.0, 15.0)  # the line needs frequencies on both sides of the peak
_PAIRS = (("Fp2", "Fp1"), ("F4", "F3"), ("F8", "F7"))
_COMPLEXITY = (kernels.higuchi_fd, kernels.dfa, kernels.sample_entropy, kernels.lempel_ziv)
_TRIAL_SECONDS = 2
_MOST_ENTROPY = 10  # a trial without any match has an infinite one


class Biomarkers(Method):
    name = "biomarkers"
    budgets = {"smoke": {"first_seconds": 20, "window_seconds": 8, "inner_folds": 2}}
    after_features = ("c", "inner_folds")
    _traits = CLASSICAL

    fs: Positive = 128.0
    bandpass: Band | None = (0.5, 40.0)
    window_seconds: Positive = 16.0  # eight trials, across which the phase lags are compared
    reference: Literal["recorded", "average"] = "average"
    pooling: Literal["mean", "median", "vote"] = "median"
    band: Band | None = None
    c: Positive = 0.01  # logistic regression's inverse strength
    inner_folds: Count = 5

    def problems(self) -> Iterator[str]:
        yield from super().problems()
        if self.window_seconds < 2 * _TRIAL_SECONDS or len(self.channels) < 2:
            yield f"connectivity needs two channels, and windows of {2 * _TRIAL_SECONDS} s or more"
        if self.inner_folds < 2:
            yield "inner_folds must be at least 2"
        if not self.frequency_bands:
            yield f"--passband, or band, must hold {NARROWEST:g} Hz of a band within 2.5–28 Hz"

    def _passed(self, band: tuple[float, float]) -> tuple[float, float]:
        """The part of it that is measured. Outside `passband` lies only the filter's slope."""
        low, high = self.band or self.passband or band
        return max(band[0], low), min(band[1], high)

    @property
    def frequency_bands(self) -> dict[str, tuple[float, float]]:
        passed = {name: self._passed(band) for name, band in BANDS.items()}
        return {
            name: (low, high) for name, (low, high) in passed.items() if high - low >= NARROWEST
        }

    @property
    def total_band(self) -> tuple[float, float]:
        return self._passed(_WHOLE)

    @property
    def aperiodic_band(self) -> tuple[float, float] | None:
        return self._passed(_LINE) if self._passed(_AROUND_ALPHA) == _AROUND_ALPHA else None

    @property
    def highest_frequency(self) -> float:
        return _WHOLE[1]

    def features(self, windows: Array) -> Array:
        samples, bands = round(_TRIAL_SECONDS * self.fs), tuple(self.frequency_bands.values())
        whole = windows[..., : self.samples // samples * samples]
        trials = rearrange(whole, "w c (n t) -> w n c t", t=samples)
        spectral: Any = {"fs": self.fs, "nperseg": samples}
        power = kernels.band_power(windows, (*bands, self.total_band), **spectral)
        power, line = jnp.log10(power + 1e-12), self.aperiodic_band
        lags = kernels.spectral_connectivity(trials, bands, fs=self.fs, method="wpli2_debiased")
        each = [
            *jnp.unstack(power[:, :-1] - power[:, -1:], axis=1),
            power[:, -1],
            *(jnp.minimum(measure(trials), _MOST_ENTROPY).mean(1) for measure in _COMPLEXITY),
            *(kernels.aperiodic(windows, band=line, **spectral) if line else ()),
            *(kernels.alpha_peak(windows, band=line, **spectral) if line else ()),
            *jnp.unstack(jnp.sum(jnp.asarray(lags), -1) / (len(self.channels) - 1), axis=1),
        ]
        for right, left in self.asymmetry_pairs:
            alpha = power[:, list(self.frequency_bands).index("alpha")]
            at = channel_rows(self, (right, left))
            each.append((alpha[:, at[0]] - alpha[:, at[1]])[:, None])
        return jnp.concatenate(each, 1)

    @property
    def asymmetry_pairs(self) -> list[tuple[str, str]]:
        names = set(map(spelled, self.channels)) if "alpha" in self.frequency_bands else set()
        return list(filter(names.issuperset, _PAIRS))

    def axes(self) -> dict[str, list[Any]]:
        of_the_line = ("aperiodic offset", "aperiodic exponent", "alpha frequency", "alpha height")
        measures = [
            *(f"relative {band}" for band in self.frequency_bands),
            "power",
            *(measure.__name__ for measure in _COMPLEXITY),
            *(of_the_line if self.aperiodic_band else ()),
            *(f"{band} wPLI" for band in self.frequency_bands),
        ]
        names = [f"{measure}, {channel}" for measure in measures for channel in self.channels]
        names += [f"alpha asymmetry, {right} - {left}" for right, left in self.asymmetry_pairs]
        return {"measure": names}

    def fit(self, task: Task) -> Weights:
        return calibration.fit_linear(task.x, task, c=self.c, folds=self.inner_folds)

    def _as_logistic(self) -> Logistic:
        return Logistic(np.asarray, self.c, self.inner_folds)

    def predict(self, weights: Weights, x: np.ndarray) -> np.ndarray:
        return classical.estimates(weights, x)
