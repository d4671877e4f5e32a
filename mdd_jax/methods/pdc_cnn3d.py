"""Partial directed coherence within the default mode network, and a 3D CNN."""

import dataclasses
from collections.abc import Iterator
from typing import Any, Literal

import numpy as np
from jaxtyping import Array

from .. import kernels
from ..data.recording import Signal
from ..evaluation.group_statistics import compare_connections
from ..evaluation.protocols import Protocol
from ..features.extraction import Features
from ..models.pdc_cnn3d import PdcNetwork
from ..preprocessing.artefacts import drop_asr_stretches
from ..reports.panels import Heatmaps, Panel
from ..training.task import Weights
from .base import Paper
from .network import SMOKE, NetworkMethod
from .settings import Band, Count, CountOrZero, Names, NonNegative, Positive, Share

_BINS = 64
# sink, source: the p-value of the paper's Table 3
_PUBLISHED = {
    **{("F3", "F3"): 0.001, ("F3", "Fz"): 0.03, ("F4", "F3"): 0.036, ("F4", "F4"): 0.0},
    **{("F4", "Fz"): 0.048, ("P4", "P3"): 0.028, ("P4", "P4"): 0.031, ("Fz", "Fz"): 0.0},
    **{("Pz", "F3"): 0.043, ("Pz", "P3"): 0.03, ("Pz", "P4"): 0.03},
}


@dataclasses.dataclass(frozen=True, kw_only=True)
class PdcCnn3d(NetworkMethod):
    name = "pdc_cnn3d"
    paper = Paper(
        "Khan et al. (2021), IEEE Access, doi:10.1109/ACCESS.2021.3049427",
        Protocol("holdout", test_share=0.5),
        {"accuracy": 1.0, "sensitivity": 1.0, "specificity": 1.0},
        level="subject",
    )
    budgets = {
        "smoke": SMOKE | {"asr_cutoff": None},
        "quick": {"epochs": 15, "steps_per_epoch": 100},
    }
    after_features = ("dropout", "l2")

    bandpass: Band | None = (0.1, 128.0)  # a second low-pass would be what the MVAR model fits
    asr_cutoff: Positive | None = 20.0
    window_seconds: Positive = 2.0
    order: Count = 5
    frequency_step: Positive = 0.625
    nodes: Names = ("F3", "F4", "P3", "P4", "Fz", "Pz")
    epochs: Count = 60
    batch_size: Count = 64
    learning_rate: Positive = 1e-3
    adam_epsilon: Positive = 1e-8
    norm_batches: CountOrZero = 32
    dropout: Share = 0.2
    l2: NonNegative = 5e-4
    pooling: Literal["mean", "median", "vote"] = "vote"

    def problems(self) -> Iterator[str]:
        yield from super().problems()
        yield from self.lacking(self.nodes, "nodes")
        if len(self.nodes) < 4:
            yield "the network needs at least 4 nodes"

    @property
    def highest_frequency(self) -> float:
        return self.frequency_step * _BINS

    def clean(self, signal: Signal) -> Signal:
        return drop_asr_stretches(signal, self.asr_cutoff) if self.asr_cutoff else signal

    def features(self, windows: Array) -> Array:
        coefs, _ = kernels.yule_walker(windows, order=self.order)
        nodes = self.positions(self.nodes)
        return kernels.pdc(coefs, np.array(self.axes()["freq"]), fs=self.fs)[:, nodes][:, :, nodes]

    def axes(self) -> dict[str, list[Any]]:
        freqs = [self.frequency_step * b for b in range(1, _BINS + 1)]
        return {"sink": list(self.nodes), "source": list(self.nodes), "freq": freqs}

    def network(self, rng: np.random.Generator) -> PdcNetwork:
        return PdcNetwork(rng, dropout=self.dropout, l2=self.l2)

    def panels(self, features: Features, example: int, weights: Weights) -> list[Panel]:
        window, freqs = features.values[example], self.axes()["freq"]
        maps = {f"{freqs[b]:g} Hz": window[..., b] for b in (3, 9, 15, 31, 55)}
        return [Heatmaps("PDC of one window (row: sink, column: source)", maps, self.nodes, (0, 1))]

    def statistics(self, features: Features) -> tuple[dict[str, Any], list[Panel]]:
        strength = features.values.mean(-1)
        return compare_connections(
            strength, features.subject, features.label, self.nodes, _PUBLISHED
        )
