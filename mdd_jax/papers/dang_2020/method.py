"""A phase-locking network for each Wigner band, and a CNN with a branch for each."""

from collections.abc import Iterator
from typing import Any, Literal

from flax import nnx
from jaxtyping import Array

from ... import kernels
from ...evaluation.protocols import Protocol
from ...methods.network_method import SMOKE, NetworkMethod
from ...methods.traits import NETWORK
from ...options.types import Band, Count, NonNegative, Positive, Share
from ..description import Paper
from .network import MultilayerNetwork

BANDS = {
    "delta": (0.5, 4.0),
    "theta": (4.0, 8.5),
    "alpha": (8.5, 17.5),
    "beta": (17.5, 35.0),
    "low_gamma": (31.0, 50.0),
    "high_gamma": (51.0, 70.0),
}
_QUICK = {"epochs": 4, "steps_per_epoch": 55, "batch_size": 32}


class MultilayerCnn(NetworkMethod):
    name = "multilayer_cnn"
    budgets = {"smoke": SMOKE, "quick": _QUICK | {"learning_rate": 3e-4, "norm_momentum": 0.9}}
    after_features = ("convolutions", "dropouts", "l2")
    _traits = NETWORK
    _paper = Paper(
        "Dang et al. (2020), Nonlinear Dynamics 102, 667–677",
        Protocol("window", folds=10),
        {"accuracy": 0.9727, "sensitivity": 0.9722, "specificity": 0.9735, "auc": 0.997},
    )

    condition: Literal["EC", "EO", "both"] = "both"
    first_seconds: Positive | None = 180.0
    bandpass: Band | None = (0.5, 70.0)
    window_seconds: Positive = 2.0
    class_weight: Literal["balanced"] | None = None
    bands: tuple[Band, ...] = tuple(BANDS.values())
    wigner_window: Count | None = None  # in samples; None is a quarter of the window
    convolutions: Count = 3
    dropouts: tuple[Share, Share] = (0.22, 0.18)
    l2: NonNegative = 1.5e-4
    epochs: Count = 300
    batch_size: Count = 128
    learning_rate: Positive = 1e-4
    validation_share: Share = 0.1

    def problems(self) -> Iterator[str]:
        yield from super().problems()
        if len(self.channels) < 4:
            yield "the network needs at least 4 channels"

    @property
    def highest_frequency(self) -> float:
        return max(high for _, high in self.bands)

    def features(self, windows: Array) -> Array:
        means = kernels.wigner_bands(
            windows, self.bands, fs=self.fs, window_length=self.wigner_window
        )
        return kernels.plv(means, remove_mean=False)  # the paper removes none

    def axes(self) -> dict[str, list[Any]]:
        bands = [f"{low:g}-{high:g} Hz" for low, high in self.bands]
        return {"band": bands, "row": list(self.channels), "column": list(self.channels)}

    def network(self, rngs: nnx.Rngs) -> MultilayerNetwork:
        sizes: Any = {"bands": len(self.bands), "nodes": len(self.channels)}
        sizes |= {"convolutions": self.convolutions, "dropouts": self.dropouts}
        return MultilayerNetwork(rngs, l2=self.l2, outputs=self.outputs, **sizes)
