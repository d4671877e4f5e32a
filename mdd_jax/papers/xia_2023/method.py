"""Connectivity learned from the raw signal by self-attention, and two depthwise branches."""

import dataclasses
from collections.abc import Iterator
from typing import Any, Literal

import jax.numpy as jnp
import numpy as np
from flax import nnx
from jaxtyping import Array

from ...data.recording import Signal
from ...errors import InputError
from ...evaluation.protocols import Protocol
from ...methods.base import cleaned, cut_windows, filtered
from ...methods.network_method import SMOKE, NetworkMethod
from ...methods.traits import NETWORK
from ...options.types import Count, Mains, Positive
from ...preprocessing.cleaning.rejection import windows_within
from ...preprocessing.filters import band_pass
from ..description import Paper
from .network import AttentionNetwork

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


def published(**scores: float) -> Paper:
    citation = "Xia et al. (2023), IEEE Access, doi:10.1109/ACCESS.2023.3270426"
    return Paper(citation, Protocol("loso", repeats=5), scores)


class XiaMethod(NetworkMethod):
    """The windows and the schedule that the paper's network and its baselines share."""

    budgets = {"smoke": SMOKE, "quick": QUICK}
    _traits = NETWORK

    mains: Mains | None = None  # the paper's filters are the amplifier's; it adds none
    window_seconds: Positive = 5.0
    class_weight: Literal["balanced"] | None = None
    reject_microvolts: Positive | None = 100.0
    band: Literal["full", "delta", "theta", "alpha", "beta", "gamma"] = "full"
    epochs: Count = 30
    batch_size: Count = 32
    learning_rate: Positive = 1e-4

    @property
    def highest_frequency(self) -> float:
        return BANDS.get(self.band, BANDS["beta"])[1]

    def windows(self, signal: Signal) -> tuple[np.ndarray, np.ndarray]:
        signal = cleaned(self, filtered(self, signal))
        if self.reject_microvolts:
            calm = windows_within(signal, self.reject_microvolts, self.samples)
            if not calm.any():
                cut_windows(self, signal)  # says so if there was none to reject
                raise InputError(
                    f"every {self.window_seconds:g} s window exceeds ±{self.reject_microvolts:g} µV"
                )
        else:
            calm = signal.good
        if self.band != "full":  # rejection is on the full band, so all bands share their windows
            signal = band_pass(signal, *BANDS[self.band])
        return cut_windows(self, dataclasses.replace(signal, good=calm))

    def features(self, windows: Array) -> Array:
        """Average reference, then each channel's z-score within the window."""
        x = windows - windows.mean(1, keepdims=True)
        x -= x.mean(2, keepdims=True)
        return x / jnp.maximum(x.std(2, keepdims=True), 1e-12)

    def axes(self) -> dict[str, list[Any]]:
        return {"channel": list(self.channels), "time": list(np.arange(self.samples) / self.fs)}


class AttentionCnn(XiaMethod):
    name = "attention_cnn"
    after_features = ("heads", "branches")
    _traits = NETWORK
    _paper = published(
        accuracy=0.9052,
        accuracy_over_subjects=0.9106,
        sensitivity=0.9133,
        specificity=0.8968,
        auc=0.96,
    )

    heads: Count = 4
    branches: Literal["both", "rows", "columns"] = "both"

    def problems(self) -> Iterator[str]:
        yield from super().problems()
        if self.samples // 4 % self.heads:
            yield f"heads={self.heads} must divide a quarter of the window's {self.samples} samples"

    def network(self, rngs: nnx.Rngs) -> AttentionNetwork:
        return AttentionNetwork(
            rngs,
            channels=len(self.channels),
            samples=self.samples,
            filter_length=int(self.fs // 2),
            heads=self.heads,
            branches=self.branches,
            outputs=self.outputs,
        )
