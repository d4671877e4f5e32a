"""A step's rows and randomness, which follow from the seed and its number alone."""

import math
from typing import NamedTuple

import numpy as np

from .recipe import Recipe


class Step(NamedTuple):
    rows: np.ndarray
    seed: np.ndarray
    rates: np.ndarray  # of the optimiser's update, and of batch norm's


class Schedule:
    """`people` has the person of every row of the cohort."""

    def __init__(self, recipe: Recipe, rows: np.ndarray, people: np.ndarray, seed: int) -> None:
        self._recipe, self._rows, self._people, self._seed = recipe, rows, people, seed
        self._run = recipe.windows_per_person or 1
        self._size = recipe.batch_size // self._run * self._run
        self._sweep, self._order = 0, self._shuffled([seed, 0])
        self._per_pass = math.ceil(len(self._order) / self._size)
        self.per_epoch = min(self._per_pass, recipe.steps_per_epoch or self._per_pass)
        self.total = self.per_epoch * recipe.epochs

    def chunk(self, first: int, most: int) -> list[Step]:
        """Up to `most` steps from `first`, within one epoch."""
        end = min(first + most, (first // self.per_epoch + 1) * self.per_epoch, self.total)
        return [self._training_step(number) for number in range(first, end)]

    def one_pass(self) -> list[Step]:
        return [self._training_step(number) for number in range(self._per_pass)]

    def norm_refit(self) -> list[Step]:
        """Steps without an update, to average batch norm's statistics under the final weights."""
        order = np.random.default_rng(self._seed).permutation(self._rows)
        count = min(self._recipe.norm_batches, max(len(order) // self._size, 1))
        return [self._step(order, i, self.total + i, 0.0, 1 / (i + 1)) for i in range(count)]

    def _shuffled(self, seed: list[int]) -> np.ndarray:
        """One pass, in runs of one person's rows. A last run is filled up with others of theirs."""
        rng = np.random.default_rng(seed)
        order = rng.permutation(self._rows)
        if self._run == 1:
            return order
        order = order[np.argsort(self._people[order], kind="stable")]
        by_person = np.split(order, np.flatnonzero(np.diff(self._people[order])) + 1)
        runs = [np.resize(rows, (-(-len(rows) // self._run), self._run)) for rows in by_person]
        return rng.permutation(np.concatenate(runs)).ravel()

    def _training_step(self, number: int) -> Step:
        # A shortened epoch goes on through the same shuffled pass, so every row gets its turn.
        sweep, index = divmod(number, self._per_pass)
        if sweep != self._sweep:
            self._sweep, self._order = sweep, self._shuffled([self._seed, sweep])
        norm_rate = max(1 - self._recipe.norm_momentum, 1 / (number + 1))
        return self._step(self._order, index, number, 1.0, norm_rate)

    def _step(self, order: np.ndarray, index: int, number: int, *rates: float) -> Step:
        rows = order[index * self._size : (index + 1) * self._size]
        return Step(rows, np.array([self._seed, number], np.uint32), np.array(rates, np.float32))
