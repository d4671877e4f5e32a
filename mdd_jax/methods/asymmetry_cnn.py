"""The asymmetry of relative band power between channels, drawn as an image for a CNN."""

import dataclasses
from collections.abc import Iterator
from typing import Any, Literal

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from .. import kernels
from ..data.recording import Signal
from ..evaluation.protocols import Protocol
from ..features.extraction import Features
from ..features.images import matrix_image
from ..models.asymmetry_cnn import AsymmetryNetwork
from ..preprocessing.artefacts import remove_ocular_components
from ..preprocessing.windows import min_max
from ..reports.panels import Heatmaps, Panel
from ..training.task import Weights
from .base import Paper
from .network import SMOKE, NetworkMethod
from .settings import Band, Count, Names, Positive, Share

BANDS = {"delta": (0.5, 4.0), "theta": (4.0, 8.0), "alpha": (8.0, 13.0), "beta": (13.0, 30.0)}
_TOTAL = (0.5, 30.0)


@dataclasses.dataclass(frozen=True, kw_only=True)
class AsymmetryCnn(NetworkMethod):
    name = "asymmetry_cnn"
    paper = Paper(
        "Kang et al. (2020), Deep-Asymmetry",
        Protocol("window", folds=5),
        {"accuracy": 0.9885, "sensitivity": 0.9915, "specificity": 0.9851, "auc": 0.9879},
    )
    budgets = {"smoke": SMOKE | {"ica": False}, "quick": {"steps_per_epoch": 110}}
    after_features = ("band", "image_size", "dropout")

    bandpass: Band | None = (0.5, 70.0)
    ica: bool = True
    window_seconds: Positive = 4.0
    nodes: Names = (
        *("Fp1", "F3", "C3", "P3", "O1", "F7", "T3", "T5"),
        *("Fp2", "F4", "C4", "P4", "O2", "F8", "T4", "T6"),
    )
    band: Literal["delta", "theta", "alpha", "beta"] = "alpha"
    image_size: Count = 64
    dropout: Share = 0.5
    epochs: Count = 10
    batch_size: Count = 32
    learning_rate: Positive = 1e-4

    def problems(self) -> Iterator[str]:
        yield from super().problems()
        yield from self.lacking(self.nodes, "nodes")
        yield from self.lacking(("Fp1", "Fp2", "F7", "F8") if self.ica else (), "ica")
        if self.image_size < max(22, len(self.nodes)):
            yield "image_size must be at least 22, and at least the number of nodes"

    @property
    def highest_frequency(self) -> float:
        return _TOTAL[1]

    def clean(self, signal: Signal) -> Signal:
        return remove_ocular_components(min_max(signal)) if self.ica else min_max(signal)

    def features(self, windows: Array) -> Array:
        # Segments span two cycles of the lowest frequency in the paper's equation 1.
        nperseg = min(round(2 / _TOTAL[0] * self.fs), self.samples)
        x = windows[:, self.positions(self.nodes)]
        power = kernels.band_power(
            x, tuple(BANDS.values()), fs=self.fs, nperseg=nperseg, relative_to=_TOTAL
        )
        return kernels.asymmetry_matrix(power)

    def axes(self) -> dict[str, list[Any]]:
        return {"band": list(BANDS), "row": list(self.nodes), "column": list(self.nodes)}

    def examples(self, values: np.ndarray) -> np.ndarray:
        return values[:, list(BANDS).index(self.band)]

    def inputs(self, x: Array) -> Array:
        return matrix_image(x, self.image_size)

    def network(self, rng: np.random.Generator) -> AsymmetryNetwork:
        return AsymmetryNetwork(rng, size=self.image_size, dropout=self.dropout)

    def panels(self, features: Features, example: int, weights: Weights) -> list[Panel]:
        images = np.asarray(self.inputs(jnp.asarray(features.values[example])))
        title = "Asymmetry images of one window (blue -1, red +1)"
        return [Heatmaps(title, dict(zip(BANDS, images, strict=True)), self.nodes)]
