"""The asymmetry of relative band power between channels, drawn as an image for a CNN."""

import functools
from collections.abc import Callable, Iterator
from typing import Any, Literal

import jax.numpy as jnp
import numpy as np
from flax import nnx
from jaxtyping import Array

from ... import kernels
from ...data.names.channels import TEN_TWENTY
from ...data.recording import Signal
from ...evaluation.protocols import Protocol
from ...features.images import matrix_image
from ...methods.base import channel_rows, lacking
from ...methods.network_method import SMOKE, NetworkMethod
from ...methods.traits import NETWORK
from ...options.types import Band, Count, Names, Positive, Share
from ...preprocessing.artefacts import remove_ocular_components
from ...preprocessing.windows import min_max
from ..description import Paper
from .network import AsymmetryNetwork

BANDS = {"delta": (0.5, 4.0), "theta": (4.0, 8.0), "alpha": (8.0, 13.0), "beta": (13.0, 30.0)}
_TOTAL = (0.5, 30.0)


class AsymmetryCnn(NetworkMethod):
    name = "asymmetry_cnn"
    budgets = {"smoke": SMOKE | {"ica": False}, "quick": {"steps_per_epoch": 110}}
    after_features = ("band", "image_size", "dropout")
    _traits = NETWORK
    _paper = Paper(
        "Kang et al. (2020), Deep-Asymmetry",
        Protocol("window", folds=5),
        {"accuracy": 0.9885, "sensitivity": 0.9915, "specificity": 0.9851, "auc": 0.9879},
    )

    bandpass: Band | None = (0.5, 70.0)
    ica: bool = True
    window_seconds: Positive = 4.0
    class_weight: Literal["balanced"] | None = None
    nodes: Names = tuple(name for name in TEN_TWENTY if not name.endswith("z"))
    segment_seconds: Positive | None = None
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

    def _paper_steps(self) -> list[Callable[[Signal], Signal]]:
        return [min_max, remove_ocular_components] if self.ica else [min_max]

    def _amplifies_rounding(self) -> bool:
        return self.ica or super()._amplifies_rounding()

    def features(self, windows: Array) -> Array:
        x = windows[:, channel_rows(self, self.nodes)]
        total = _TOTAL if self.power == "relative" else None
        power = functools.partial(kernels.band_power, x, fs=self.fs, relative_to=total)
        powers = [power([band], nperseg=self._segment(band)) for band in BANDS.values()]
        return kernels.asymmetry_matrix(jnp.concatenate(powers, 1))

    def _segment(self, band: Band) -> int:
        """By default two cycles of the low edge, rounded down so that its bin is in the band."""
        if self.segment_seconds:
            return min(round(self.segment_seconds * self.fs), self.samples)
        return min(int(2 / band[0] * self.fs), self.samples)

    def axes(self) -> dict[str, list[Any]]:
        return {"band": list(BANDS), "row": list(self.nodes), "column": list(self.nodes)}

    def examples(self, values: np.ndarray) -> np.ndarray:
        return values[:, list(BANDS).index(self.band)]

    def inputs(self, x: Array) -> Array:
        return matrix_image(x, self.image_size)

    def network(self, rngs: nnx.Rngs) -> AsymmetryNetwork:
        return AsymmetryNetwork(
            rngs, size=self.image_size, dropout=self.dropout, outputs=self.outputs
        )
