"""Scalp maps of band power, classified by MobileNetV2."""

from collections.abc import Callable, Iterator
from typing import Any, Literal

import numpy as np
from flax import nnx
from jaxtyping import Array

from ...data.recording import Signal
from ...evaluation.protocols import Protocol
from ...features.images import scalp_image, span_a_plane, unplaced
from ...layers.plain import BatchNorm
from ...methods.network_method import SMOKE, NetworkMethod
from ...methods.traits import NETWORK
from ...options.types import Band, Count, CountOrZero, NonNegative, Positive, Share
from ...preprocessing.windows import z_score
from ...training.task import Weights
from ..description import Paper
from . import imagenet
from .network import MobileNetV2
from .regional_method import BANDS, CITATION, thesis_band_power


class TopomapMobileNet(NetworkMethod):
    name = "topomap_mobilenet"
    budgets = {"smoke": SMOKE, "quick": {"epochs": 8, "steps_per_epoch": 85}}
    after_features = ("band", "image_size", "dropout", "l2", "pretrained", "pretrained_from")
    _traits = NETWORK
    _paper = Paper(CITATION, Protocol("window_holdout", test_share=0.3), {"accuracy": 0.8009})

    first_seconds: Positive | None = 360.0
    bandpass: Band | None = (0.15, 70.0)
    window_seconds: Positive = 5.0
    class_weight: Literal["balanced"] | None = None
    band: Literal["delta", "theta", "alpha"] = "theta"
    image_size: Count = 32
    pretrained: bool = False
    pretrained_from: str = imagenet.ON_THE_HUB
    dropout: Share = 0.5
    l2: NonNegative = 1e-4
    epochs: Count = 30
    batch_size: Count = 32
    learning_rate: Positive = 1e-3
    adam_epsilon: Positive = 1e-8
    norm_batches: CountOrZero = 32

    def problems(self) -> Iterator[str]:
        yield from super().problems()
        if self.pretrained_from != imagenet.ON_THE_HUB and not self.pretrained:
            yield "pretrained_from needs pretrained=true"
        if names := unplaced(self.channels):
            yield f"channel {', '.join(names)} has no 10-05 position"
        elif not span_a_plane(self.channels):
            yield "a scalp map needs electrodes that are not all in one line"

    @property
    def highest_frequency(self) -> float:
        return BANDS["alpha"][1]

    def _paper_steps(self) -> list[Callable[[Signal], Signal]]:
        return [z_score]

    def features(self, windows: Array) -> Array:
        return thesis_band_power(windows, self.fs)

    def axes(self) -> dict[str, list[Any]]:
        return {"band": list(BANDS), "channel": list(self.channels)}

    def examples(self, values: np.ndarray) -> np.ndarray:
        return values[:, list(BANDS).index(self.band)]

    def inputs(self, x: Array) -> Array:
        image = scalp_image(x, self.channels, self.image_size)
        return (image - imagenet.MEAN) / imagenet.DEVIATION if self.pretrained else image

    def network(self, rngs: nnx.Rngs) -> MobileNetV2:
        network = MobileNetV2(rngs, dropout=self.dropout, l2=self.l2, outputs=self.outputs)
        for _, module in nnx.iter_modules(network):
            if self.pretrained and isinstance(module, BatchNorm):
                module.epsilon = imagenet.EPSILON
        return network

    def _first_weights(self) -> Weights:
        """Only training reads them, so a saved model needs none."""
        return imagenet.imagenet_weights(self.pretrained_from) if self.pretrained else {}
