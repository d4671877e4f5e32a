"""EEGNet on the signal: a usual baseline, whose paper is not about depression."""

from collections.abc import Iterator

from flax import nnx

from ...methods.network_method import SMOKE
from ...methods.signal_network import SignalNetworkMethod
from ...methods.traits import NETWORK
from ...options.types import Band, Count, Positive, Share
from .network import EegNet


class Eegnet(SignalNetworkMethod):
    name = "eegnet"
    budgets = {
        "smoke": SMOKE,
        "quick": {"epochs": 12, "steps_per_epoch": 50, "validation_share": 0, "norm_batches": 8},
    }
    after_features = ("filters", "depth", "dropout")
    _traits = NETWORK

    fs: Positive = 128.0
    bandpass: Band | None = (1.0, 40.0)
    filters: Count = 8
    depth: Count = 2
    dropout: Share = 0.25  # the paper's between subjects
    epochs: Count = 500
    batch_size: Count = 32
    validation_share: Share = 0.2

    def problems(self) -> Iterator[str]:
        yield from super().problems()
        if self.samples < 32:
            yield "the network needs windows of at least 32 samples"

    def network(self, rngs: nnx.Rngs) -> EegNet:
        return EegNet(
            rngs,
            channels=len(self.channels),
            samples=self.samples,
            filters=self.filters,
            depth=self.depth,
            filter_length=max(int(self.fs // 2), 1),
            dropout=self.dropout,
            outputs=self.outputs,
        )
