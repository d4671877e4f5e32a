"""Many steps without a word from the host, on features that are already on the device."""

import functools
from collections.abc import Sequence
from typing import Any, NamedTuple, Self

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from .batches import batch_of
from .schedule import Step
from .steps import State, Steps

FoldState = tuple[State, Any]  # with the epoch's totals so far
_SHORT_ROUND, _LONGEST_ROUND = 4, 20  # steps


class StepTable(NamedTuple):
    """A row for each step, in two arrays so that it takes two transfers. Unused rows are zero."""

    integers: Any  # the batch's rows, then its seed
    floats: Any  # 1 for each real example, their columns, then the rates

    @classmethod
    def of(cls, chunk: Sequence[Step], columns: np.ndarray, length: int, size: int) -> Self:
        width = size * (1 + columns.shape[1])
        table = cls(np.zeros((length, size + 2), np.uint32), np.zeros((length, width + 2), "f4"))
        for index, step in enumerate(chunk):
            rows, real = np.resize(step.rows, size), np.arange(size) < len(step.rows)
            table.integers[index] = np.concatenate([rows, step.seed])
            table.floats[index] = np.concatenate([real, columns[rows].ravel(), step.rates])
        return table


class Loops:
    """`x` is `[row, feature]`, since a TPU pads the last two axes.

    The steps run in rounds of a fixed `length`, because a GPU waits for its host at each trip of a
    loop whose end it must compute. A round gets its batches from a small program before it. So it
    does not depend on the number of rows, and one compilation serves every fold and cohort.
    """

    def __init__(
        self, steps: Steps, shape: tuple[int, ...], mesh: jax.sharding.Mesh, length: int
    ) -> None:
        self._steps, self._shape, self._length = steps, shape, length
        self._whole, self._split = (jax.NamedSharding(mesh, p) for p in (jax.P(), jax.P("batch")))
        options: Any = {"out_shardings": self._whole}
        self._stacked = jax.jit(_stacked, **options)
        self._apart = jax.jit(_apart, **options)
        self._next = jax.jit(self._upcoming, **options)
        self.round = jax.jit(
            self._round, donate_argnums=0, compiler_options=steps.compiler_options, **options
        )
        self.gathered = jax.jit(self._rows_of, out_shardings=self._split)

    def train(
        self, folds: Sequence[FoldState], x: Array, tables: StepTable, count: int
    ) -> list[Any]:
        """Takes `count` steps. Each fold follows its own table, and they share each operation."""
        stacked, at = self._stacked(list(folds))
        for _ in range(-(-count // self._length)):
            at, batches, part = self._next(x, tables, at)
            stacked = self.round(stacked, batches, part)
        return self._apart(stacked)

    def _rows_of(self, x: Array, rows: Array) -> Array:
        return _taken(x, rows).reshape(len(rows), *self._shape)

    def _upcoming(self, x: Array, tables: StepTable, at: Array) -> tuple[Array, Array, StepTable]:
        """A round's batches and tables, as `[step, fold, ...]`."""
        steps = at + jnp.arange(self._length)
        part = StepTable(*(jnp.take(a.swapaxes(0, 1), steps, 0, fill_value=0) for a in tables))
        return at + self._length, _taken(x, part.integers[..., :-2]), part

    def _round(self, stacked: FoldState, batches: Array, tables: StepTable) -> FoldState:
        def step(fold: FoldState, x: Array, table: StepTable) -> FoldState:
            real, columns = jnp.split(table.floats[:-2], [len(x)])
            x = jax.lax.with_sharding_constraint(x.reshape(-1, *self._shape), self._split)
            batch = batch_of(x, columns.reshape(len(x), -1), real)
            seed, rates = table.integers[-2:], table.floats[-2:]
            state, totals = self._steps.step(fold[0], batch, seed, rates)
            return jax.tree.map(
                lambda new, old: jnp.where(real[0] > 0, new.astype(old.dtype), old),
                (state, fold[1] + totals),
                fold,
            )

        def advance(stacked: FoldState, given: tuple[Array, StepTable]) -> tuple[FoldState, None]:
            if batches.shape[1] > 1:
                return jax.vmap(step)(stacked, *given), None
            return jax.tree.map(lambda a: a[None], step(*_part((stacked, *given), 0))), None

        return jax.lax.scan(advance, stacked, (batches, tables))[0]


def round_length(steps_per_epoch: int | None) -> int:
    """Idle steps fill an epoch's last round, so a round is short unless it divides the epoch."""
    if not steps_per_epoch:
        return _SHORT_ROUND
    whole = max(n for n in range(1, _LONGEST_ROUND + 1) if steps_per_epoch % n == 0)
    return max(whole, min(_SHORT_ROUND, steps_per_epoch))


def _taken(x: Array, rows: Array) -> Array:
    return x.at[rows].get(mode="promise_in_bounds")


def _stacked(folds: list[FoldState]) -> tuple[FoldState, Array]:
    return jax.tree.map(lambda *leaves: jnp.stack(leaves), *folds), jnp.int32(0)


def _apart(stacked: FoldState) -> list[FoldState]:
    return [_part(stacked, fold) for fold in range(len(stacked[1]))]


def _part(tree: Any, fold: int) -> Any:
    return jax.tree.map(lambda a: a[fold], tree)


loops = functools.lru_cache(maxsize=64)(Loops)
