"""Pre-training without labels, by rebuilding the band power of masked channels."""

from collections.abc import Collection
from typing import Any

import jax
import jax.numpy as jnp
from flax import nnx
from own_method import BANDS, BandPower

import mdd_jax


class Encoder(nnx.Module):
    def __init__(self, inputs: int, hidden: int, rngs: nnx.Rngs) -> None:
        self.standardise = nnx.BatchNorm(inputs, use_scale=False, use_bias=False, rngs=rngs)
        self.linear = nnx.Linear(inputs, hidden, rngs=rngs)

    def __call__(self, x: jax.Array, visible: Any = True) -> jax.Array:
        return nnx.relu(self.linear(self.standardise(x) * visible))


class Network(nnx.Module):
    """Both methods use it, so its `encoder` has one name. The `head` differs in size."""

    def __init__(self, inputs: int, hidden: int, outputs: int, rngs: nnx.Rngs) -> None:
        self.encoder = Encoder(inputs, hidden, rngs)
        self.head = nnx.Linear(hidden, outputs, rngs=rngs)

    def __call__(self, x: jax.Array, visible: Any = True) -> jax.Array:
        return self.head(self.encoder(x, visible))


class MaskedReconstruction(BandPower):
    masked_share: float = 0.3  # of the channels

    def network(self, rngs: nnx.Rngs) -> nnx.Module:
        size = len(BANDS) * len(self.channels)
        return Network(size, self.hidden, size, rngs)

    def objective(self, network: Any, batch: mdd_jax.Batch, key: jax.Array) -> jax.Array:
        channels = jax.random.bernoulli(key, self.masked_share, (len(batch.x), len(self.channels)))
        masked = jnp.tile(channels, (1, len(BANDS)))
        errors = jnp.square(network(batch.x, ~masked) - network.encoder.standardise(batch.x))
        return (errors * masked).sum(1) / jnp.maximum(masked.sum(1), 1)


class FineTuned(BandPower):
    def network(self, rngs: nnx.Rngs) -> nnx.Module:
        return Network(len(BANDS) * len(self.channels), self.hidden, self.outputs, rngs)


def evaluate_pretrained(cohort: mdd_jax.Cohort, test: Collection[str], **options: Any) -> Any:
    """Pre-trains on everyone but the `test` subjects, and scores those."""
    others = [recording for recording in cohort if recording.subject not in test]
    start = mdd_jax.fit(others, MaskedReconstruction, **options)
    split = {"test": test}
    return mdd_jax.evaluate(
        cohort, FineTuned, protocol="fixed", split=split, start_from=start, **options
    )
