"""The asymmetry of relative band power between channels, drawn as an image for a CNN."""

from collections.abc import Iterator
from typing import Any, Literal

import jax.numpy as jnp
import numpy as np
from flax import nnx
from jaxtyping import Array

from .. import kernels
from ..data.channels import TEN_TWENTY
from ..data.recording import Signal
from ..features.images import matrix_image
from ..networks.asymmetry_cnn import AsymmetryNetwork
from ..preprocessing.artefacts import remove_ocular_components
from ..preprocessing.windows import min_max
from .base import lacking, positions
from .network import SMOKE, NetworkMethod
from .values import Band, Count, Names, Positive, Share

BANDS = {"delta": (0.5, 4.0), "theta": (4.0, 8.0), "alpha": (8.0, 13.0), "beta": (13.0, 30.0)}
_TOTAL = (0.5, 30.0)


class AsymmetryCnn(NetworkMethod):
    name = "asymmetry_cnn"
    budgets = {"smoke": SMOKE | {"ica": False}, "quick": {"steps_per_epoch": 110}}
    added_settings = {"segments": "longest", "power": "relative"}
    after_features = ("band", "image_size", "dropout")

    bandpass: Band | None = (0.5, 70.0)
    ica: bool = True
    window_seconds: Positive = 4.0
    nodes: Names = tuple(name for name in TEN_TWENTY if not name.endswith("z"))
    segments: Literal["per_band", "longest"] = "per_band"  # Welch's; the longest is delta's
    power: Literal["relative", "absolute"] = "relative"
    band: Literal["delta", "theta", "alpha", "beta"] = "alpha"
    image_size: Count = 64
    dropout: Share = 0.5
    epochs: Count = 10
    batch_size: Count = 32
    learning_rate: Positive = 1e-4

    def problems(self) -> Iterator[str]:
        yield from super().problems()
        yield from lacking(self, self.nodes, "nodes")
        yield from lacking(self, ("Fp1", "Fp2", "F7", "F8") if self.ica else (), "ica")
        if self.image_size < max(22, len(self.nodes)):
            yield "image_size must be at least 22, and at least the number of nodes"

    @property
    def highest_frequency(self) -> float:
        return _TOTAL[1]

    def clean(self, signal: Signal) -> Signal:
        return remove_ocular_components(min_max(signal)) if self.ica else min_max(signal)

    def features(self, windows: Array) -> Array:
        x = windows[:, positions(self, self.nodes)]
        total = _TOTAL if self.power == "relative" else None
        powers = [
            kernels.band_power(
                x, [band], fs=self.fs, nperseg=self._segment(band), relative_to=total
            )
            for band in BANDS.values()
        ]
        return kernels.asymmetry_matrix(jnp.concatenate(powers, 1))

    def _segment(self, band: Band) -> int:
        """Two cycles of the low edge, rounded down so that the edge's bin lies in the band."""
        if self.segments == "longest":
            return min(round(2 / _TOTAL[0] * self.fs), self.samples)
        return min(int(2 / band[0] * self.fs), self.samples)

    def axes(self) -> dict[str, list[Any]]:
        return {"band": list(BANDS), "row": list(self.nodes), "column": list(self.nodes)}

    def examples(self, values: np.ndarray) -> np.ndarray:
        return values[:, list(BANDS).index(self.band)]

    def inputs(self, x: Array) -> Array:
        return matrix_image(x, self.image_size)

    def network(self, rngs: nnx.Rngs) -> AsymmetryNetwork:
        return AsymmetryNetwork(rngs, size=self.image_size, dropout=self.dropout)
