"""A step's batch and randomness, which follow from the seed and its number alone."""

import math
from typing import NamedTuple

import numpy as np

from .recipe import Recipe


class Batch(NamedTuple):
    rows: np.ndarray
    seed: np.ndarray
    rates: np.ndarray  # of the optimiser's update, and of batch norm's


class Schedule:
    def __init__(self, recipe: Recipe, rows: np.ndarray, seed: int) -> None:
        self._recipe, self._rows, self._seed = recipe, rows, seed
        self._per_pass = math.ceil(len(rows) / recipe.batch_size)
        self.per_epoch = min(self._per_pass, recipe.steps_per_epoch or len(rows))
        self.total = self.per_epoch * recipe.epochs
        self._sweep, self._order = -1, rows

    def stretch(self, first: int, most: int) -> list[Batch]:
        """Up to `most` steps from `first`, within one epoch."""
        end = min(first + most, (first // self.per_epoch + 1) * self.per_epoch, self.total)
        return [self._step(step) for step in range(first, end)]

    def norm_refit(self) -> list[Batch]:
        """Steps without an update, to average batch norm's statistics under the final weights."""
        order = np.random.default_rng(self._seed).permutation(self._rows)
        count = min(self._recipe.norm_batches, max(len(order) // self._recipe.batch_size, 1))
        return [self._batch(order, i, self.total + i, 0.0, 1 / (i + 1)) for i in range(count)]

    def _step(self, step: int) -> Batch:
        # A shortened epoch goes on through the same shuffled pass, so every row gets its turn.
        sweep, index = divmod(step, self._per_pass)
        if sweep != self._sweep:
            self._sweep = sweep
            self._order = np.random.default_rng([self._seed, sweep]).permutation(self._rows)
        norm_rate = max(1 - self._recipe.norm_momentum, 1 / (step + 1))
        return self._batch(self._order, index, step, 1.0, norm_rate)

    def _batch(self, order: np.ndarray, index: int, step: int, *rates: float) -> Batch:
        size = self._recipe.batch_size
        rows = order[index * size : (index + 1) * size]
        return Batch(rows, np.array([self._seed, step], np.uint32), np.array(rates, np.float32))
