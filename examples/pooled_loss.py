"""A loss on each person's pooled windows, since the label belongs to the person."""

from typing import Any

import jax
import jax.numpy as jnp
from own_method import BandPower

import mdd_jax


class PooledLoss(BandPower):
    batch_size = 64
    windows_per_person = 8

    def objective(self, network: Any, batch: mdd_jax.Batch, key: jax.Array) -> jax.Array:
        """Each window gets the loss of the mean logits of its person's windows in the batch."""
        same_person = batch.subject[:, None] == batch.subject[None]
        same_label = batch.y[:, None] == batch.y[None]  # it may differ between sessions
        pooled_with = same_person & same_label & (batch.weight[None] > 0)
        counts = jnp.maximum(pooled_with.sum(1, keepdims=True), 1)
        return self.loss(pooled_with @ network(batch.x) / counts, batch.y)
