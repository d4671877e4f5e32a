"""The shallow ConvNet on the signal: a usual baseline, whose paper is not about depression."""

from collections.abc import Iterator

from flax import nnx

from ...methods.network_method import SMOKE
from ...methods.signal_network import SignalNetworkMethod
from ...methods.traits import NETWORK
from ...options.types import Band, Count, Positive, Share
from .network import LENGTH, POOL, ShallowConvNet


class ShallowConvnet(SignalNetworkMethod):
    name = "shallow_convnet"
    budgets = {
        "smoke": SMOKE,
        "quick": {
            "epochs": 8,
            "steps_per_epoch": 50,
            "batch_size": 32,
            "validation_share": 0,
            "patience": None,
            "norm_batches": 8,
        },
    }
    after_features = ("dropout",)
    _traits = NETWORK

    fs: Positive = 250.0
    bandpass: Band | None = (0.5, 38.0)
    dropout: Share = 0.5
    epochs: Count = 800
    batch_size: Count = 60
    validation_share: Share = 0.2
    patience: Count | None = 80
    adam_epsilon: Positive = 1e-8
    norm_momentum: Share = 0.9

    def problems(self) -> Iterator[str]:
        yield from super().problems()
        if self.samples < LENGTH + POOL - 1:
            yield f"the network needs windows of at least {LENGTH + POOL - 1} samples"

    def network(self, rngs: nnx.Rngs) -> ShallowConvNet:
        sizes = {"channels": len(self.channels), "samples": self.samples, "outputs": self.outputs}
        return ShallowConvNet(rngs, dropout=self.dropout, **sizes)
