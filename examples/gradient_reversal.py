"""A second head learns who or where a window is from, and the features learn to defeat it.

The reversal is Ganin and Lempitsky's (2015). The head judges pairs of windows, so it needs no unit
for each person.
"""

from typing import Any, Literal

import jax
import jax.numpy as jnp
import optax
from flax import nnx
from own_method import BANDS, BandPower

import mdd_jax


class TwoHeads(nnx.Module):
    def __init__(self, inputs: int, hidden: int, outputs: int, rngs: nnx.Rngs) -> None:
        self.norm = nnx.BatchNorm(inputs, rngs=rngs)
        self.shared = nnx.Linear(inputs, hidden, rngs=rngs)
        self.head = nnx.Linear(hidden, outputs, rngs=rngs)
        self.adversary = nnx.Linear(hidden, hidden, rngs=rngs)

    def __call__(self, x: jax.Array) -> tuple[jax.Array, jax.Array]:
        """The logits come first."""
        hidden = nnx.tanh(self.shared(self.norm(x)))
        return self.head(hidden), hidden


def reversed_gradient(x: jax.Array, strength: float) -> jax.Array:
    """`x` forwards, and `-strength` times its gradient backwards."""
    return jax.lax.stop_gradient((1 + strength) * x) - strength * x


class GradientReversal(BandPower):
    batch_size = 64
    windows_per_person = 4
    unlearn: Literal["subject", "site"] = "subject"
    strength: float = 1.0  # 0 leaves the features to the label's loss

    def network(self, rngs: nnx.Rngs) -> nnx.Module:
        return TwoHeads(len(BANDS) * len(self.channels), self.hidden, self.outputs, rngs)

    def objective(self, network: Any, batch: mdd_jax.Batch, key: jax.Array) -> jax.Array:
        logits, hidden = network(batch.x)
        places = network.adversary(reversed_gradient(hidden, self.strength))
        closeness = 1 - jnp.square(places[:, None] - places[None]).mean(-1)
        source = getattr(batch, self.unlearn)
        together = source[:, None] == source[None]
        errors = optax.sigmoid_binary_cross_entropy(closeness, together)
        # Only pairs of one label, or unlearning the person would unlearn the label too.
        pairs = (batch.y[:, None] == batch.y[None]) & (batch.weight[None] > 0)
        pairs &= ~jnp.eye(len(source), dtype=bool)
        balanced = sum(_mean(errors, pairs & kind) for kind in (together, ~together)) / 2
        return self.loss(logits, batch.y) + balanced


def _mean(values: jax.Array, chosen: jax.Array) -> jax.Array:
    return (values * chosen).sum(1) / jnp.maximum(chosen.sum(1), 1)
