"""Many steps in one call, on features that are already on the device."""

import functools
from collections.abc import Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from .schedule import Batch
from .steps import State, Steps

FoldState = tuple[State, Any]  # with the epoch's totals so far


class Plan(NamedTuple):
    """A row for each step, in two arrays so that it takes two transfers. Unused rows are zero."""

    integers: Any  # the batch's rows, then its seed
    floats: Any  # 1 for each real example, their labels, then the rates

    @classmethod
    def of(cls, batches: Sequence[Batch], y: np.ndarray, length: int, size: int) -> "Plan":
        plan = cls(np.zeros((length, size + 2), np.uint32), np.zeros((length, 2 * size + 2), "f4"))
        for index, batch in enumerate(batches):
            rows, real = np.resize(batch.rows, size), np.arange(size) < len(batch.rows)
            plan.integers[index] = np.concatenate([rows, batch.seed])
            plan.floats[index] = np.concatenate([real, y[rows], batch.rates])
        return plan


class Loops:
    """`x` is `[row, feature]`, since a TPU pads the last two axes. Loops stop at a plan's end, so
    every fold and epoch shares one compilation."""

    def __init__(self, steps: Steps, shape: tuple[int, ...], mesh: jax.sharding.Mesh) -> None:
        self._steps, self._shape = steps, shape
        self._split = jax.NamedSharding(mesh, jax.P("batch"))
        self.train = jax.jit(self._train, compiler_options=steps.compiler_options)
        self.infer = jax.jit(self._infer, compiler_options=steps.compiler_options)

    def _gathered(self, x: Array, rows: Array) -> Array:
        batch = x.at[rows].get(mode="promise_in_bounds").reshape(len(rows), *self._shape)
        return jax.lax.with_sharding_constraint(batch, self._split)

    def _train(self, folds: Sequence[FoldState], x: Array, plans: Plan) -> list[FoldState]:
        """Each fold follows its own plan, and they share each operation."""
        stacked = jax.tree.map(lambda *leaves: jnp.stack(leaves), *folds)

        def step(fold: FoldState, integers: Array, floats: Array) -> FoldState:
            real, y = jnp.split(floats[:-2], 2)
            batch = self._gathered(x, integers[:-2])
            state, totals = self._steps.step(fold[0], batch, y, real, integers[-2:], floats[-2:])
            return jax.tree.map(
                lambda new, old: jnp.where(real[0] > 0, new.astype(old.dtype), old),
                (state, fold[1] + totals),
                fold,
            )

        def advance(index: Array, stacked: FoldState) -> FoldState:
            arguments = stacked, plans.integers[:, index], plans.floats[:, index]
            if len(folds) > 1:
                return jax.vmap(step)(*arguments)
            return jax.tree.map(lambda a: a[None], step(*_part(arguments, 0)))

        longest = (plans.floats[..., 0] > 0).sum(1).max()
        stacked = jax.lax.fori_loop(0, longest, advance, stacked)
        return [_part(stacked, fold) for fold in range(len(folds))]

    def _infer(self, weights: Any, x: Array, rows: Array) -> Array:
        """Logits for `rows[batch, example]`, up to the first batch that is -1."""

        def advance(index: Array, logits: Array) -> Array:
            batch = self._gathered(x, rows[index])
            return logits.at[index].set(self._steps.logits(weights, batch))

        zeros = jnp.zeros(rows.shape + self._steps.outcome.shape, "f4")
        return jax.lax.fori_loop(0, (rows[:, 0] >= 0).sum(), advance, zeros)


def _part(tree: Any, fold: int) -> Any:
    return jax.tree.map(lambda a: a[fold], tree)


loops = functools.lru_cache(maxsize=64)(Loops)
