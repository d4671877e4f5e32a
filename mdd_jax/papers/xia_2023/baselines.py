"""The five methods that Xia et al. (2023) compare theirs with, on the same windows."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from flax import nnx
from jaxtyping import Array

from ... import kernels
from ...layers.network import Network
from ...methods.network_method import SMOKE
from ...methods.traits import NETWORK
from ...options.types import Count, Positive, Share
from . import baseline_networks
from .method import BANDS, QUICK, XiaMethod, published


class _MatrixMethod(XiaMethod):
    budgets = {
        "smoke": SMOKE,
        "quick": QUICK | {"epochs": 10, "steps_per_epoch": 80, "batch_size": 32},
    }
    _traits = NETWORK

    def axes(self) -> dict[str, list[Any]]:
        return {"row": list(self.channels), "column": list(self.channels)}


class _SymmetricMethod(_MatrixMethod):
    after_features = ("dropout",)
    _traits = NETWORK

    dropout: Share = 0.5

    def network(self, rngs: nnx.Rngs) -> Network:
        return baseline_networks.SmallCnn(
            rngs, nodes=len(self.channels), dropout=self.dropout, outputs=self.outputs
        )


class PlvCnn(_SymmetricMethod):
    name = "plv_cnn"
    _traits = NETWORK
    _paper = published()

    def features(self, windows: Array) -> Array:
        return kernels.plv(super().features(windows), remove_mean=False)


class CoherenceCnn(_SymmetricMethod):
    name = "coherence_cnn"
    _traits = NETWORK
    _paper = published()

    segment_seconds: Positive = 1.0

    def features(self, windows: Array) -> Array:
        nperseg = round(self.segment_seconds * self.fs)
        _, coherence = kernels.coherence(super().features(windows), fs=self.fs, nperseg=nperseg)
        freqs = np.fft.rfftfreq(nperseg, 1 / self.fs)
        low, high = BANDS.get(self.band, (0.5, 70))
        if self.passband:  # coherence ignores gain, so it would read the filter's stop band
            low, high = max(low, self.passband[0]), min(high, self.passband[1])
        if not (inside := (freqs >= low) & (freqs <= high)).any():
            raise ValueError("no frequency lies in both the band and --passband")
        return coherence[..., inside].mean(-1)


class TransferEntropyCnn(_MatrixMethod):
    name = "transfer_entropy_cnn"
    _traits = NETWORK
    _paper = published()

    bins: Count = 4
    lag: Count = 1

    def features(self, windows: Array) -> Array:
        return kernels.transfer_entropy(super().features(windows), bins=self.bins, lag=self.lag)

    def axes(self) -> dict[str, list[Any]]:
        return {"sink": list(self.channels), "source": list(self.channels)}

    def network(self, rngs: nnx.Rngs) -> Network:
        return baseline_networks.DirectedCnn(rngs, nodes=len(self.channels), outputs=self.outputs)


class CnnLstm(XiaMethod):
    name = "cnn_lstm"
    budgets = {"smoke": SMOKE, "quick": QUICK | {"learning_rate": 3e-4, "norm_batches": 0}}
    after_features = ("dropout",)
    _traits = NETWORK
    _paper = published()

    dropout: Share = 0.2

    def problems(self) -> Iterator[str]:
        yield from super().problems()
        if self.samples < 44:
            yield "the network needs windows of at least 44 samples"

    def network(self, rngs: nnx.Rngs) -> Network:
        return baseline_networks.CnnLstm(
            rngs,
            channels=len(self.channels),
            samples=self.samples,
            dropout=self.dropout,
            outputs=self.outputs,
        )


class DeprNet(XiaMethod):
    name = "deprnet"
    budgets = {"smoke": SMOKE, "quick": QUICK | {"steps_per_epoch": 40, "batch_size": 8}}
    _traits = NETWORK
    _paper = published(accuracy_over_subjects=0.8875)

    def problems(self) -> Iterator[str]:
        yield from super().problems()
        if baseline_networks.DeprNet.steps_left(self.samples) < 1:
            yield f"windows of {self.samples} samples vanish in the network's ten halvings"

    def network(self, rngs: nnx.Rngs) -> Network:
        return baseline_networks.DeprNet(
            rngs, channels=len(self.channels), samples=self.samples, outputs=self.outputs
        )
