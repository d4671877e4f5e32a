"""Connectivity learned from the raw signal by self-attention, and two depthwise branches."""

import dataclasses
from collections.abc import Iterator
from typing import Any, Literal

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from ..data.recording import Signal
from ..errors import InputError
from ..evaluation.protocols import Protocol
from ..features.extraction import Features
from ..models.attention_cnn import AttentionNetwork
from ..models.layers import Pass
from ..preprocessing.filters import band_pass
from ..preprocessing.windows import cut
from ..reports.panels import Heatmaps, Panel
from ..training.steps import compiled
from ..training.task import Weights
from .base import Paper
from .network import SMOKE, NetworkMethod
from .settings import Count, Positive

CITATION = "Xia et al. (2023), IEEE Access, doi:10.1109/ACCESS.2023.3270426"
LOSO = Protocol("loso", repeats=5)
BANDS: dict[str, tuple[float, float]] = {
    "delta": (0.5, 4),
    "theta": (4, 8),
    "alpha": (8, 13),
    "beta": (13, 30),
    "gamma": (30, 70),
}
QUICK = {
    "epochs": 4,
    "steps_per_epoch": 50,
    "batch_size": 16,
    "learning_rate": 1e-3,
    "norm_batches": 8,
}


@dataclasses.dataclass(frozen=True, kw_only=True)
class XiaMethod(NetworkMethod):
    """The windows and the schedule that the paper's network and its baselines share."""

    paper = Paper(CITATION, LOSO, {})
    budgets = {"smoke": SMOKE, "quick": QUICK}

    mains: Positive | None = None  # the paper's filters are the amplifier's; it adds none
    window_seconds: Positive = 5.0
    reject_microvolts: Positive | None = 100.0
    band: Literal["full", "delta", "theta", "alpha", "beta", "gamma"] = "full"
    epochs: Count = 30
    batch_size: Count = 32
    learning_rate: Positive = 1e-4

    @property
    def highest_frequency(self) -> float:
        return BANDS.get(self.band, BANDS["beta"])[1]

    def windows(self, signal: Signal) -> tuple[np.ndarray, np.ndarray]:
        signal = self.filtered(signal)
        windows, starts = self.cut(signal)
        calm = np.abs(windows).max((1, 2)) <= (self.reject_microvolts or np.inf)
        if not calm.any():
            raise InputError(
                f"every {self.window_seconds:g} s window exceeds ±{self.reject_microvolts:g} µV"
            )
        if self.band != "full":  # rejection is on the full band, so all bands share their windows
            windows, _ = cut(band_pass(signal, *BANDS[self.band]), self.samples)
        return windows[calm], starts[calm]

    def features(self, windows: Array) -> Array:
        """Average reference, then each channel's z-score within the window."""
        x = windows - windows.mean(1, keepdims=True)
        x -= x.mean(2, keepdims=True)
        return x / jnp.maximum(x.std(2, keepdims=True), 1e-12)

    def axes(self) -> dict[str, list[Any]]:
        return {"channel": list(self.channels), "time": list(np.arange(self.samples) / self.fs)}


@dataclasses.dataclass(frozen=True, kw_only=True)
class AttentionCnn(XiaMethod):
    name = "attention_cnn"
    paper = Paper(
        CITATION,
        LOSO,
        {
            "accuracy": 0.9052,
            "accuracy_over_subjects": 0.9106,
            "sensitivity": 0.9133,
            "specificity": 0.8968,
            "auc": 0.96,
        },
    )
    after_features = ("heads", "branches")

    heads: Count = 4
    branches: Literal["both", "rows", "columns"] = "both"

    def problems(self) -> Iterator[str]:
        yield from super().problems()
        if self.samples // 4 % self.heads:
            yield f"heads={self.heads} must divide a quarter of the window's {self.samples} samples"

    def network(self, rng: np.random.Generator) -> AttentionNetwork:
        return AttentionNetwork(
            rng,
            channels=len(self.channels),
            samples=self.samples,
            filter_length=int(self.fs // 2),
            heads=self.heads,
            branches=self.branches,
        )

    def panels(self, features: Features, example: int, weights: Weights) -> list[Panel]:
        learn = jax.jit(lambda w, x: compiled(self).network(w).connectivity(x, Pass()))
        matrices = np.asarray(learn(weights, features.values[example][None]))[:, :, 0]
        maps = {f"map {m + 1}, head 1": matrices[..., m * self.heads] for m in range(6)}
        return [Heatmaps("Matrices learned in the first fold, for one window", maps, self.channels)]
