"""The training loop. A step's batch and randomness follow from the seed and its number alone."""

import dataclasses
import math
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import jax
import numpy as np

from ..errors import InputError
from ..runtime import preemption
from ..runtime.files import read_arrays, write_arrays
from ..runtime.progress import log
from .recipe import Recipe
from .splits import inner_holdout
from .steps import Placement, State, Steps
from .task import Task, Weights


def logits(steps: Steps, weights: Any, x: np.ndarray, rows: np.ndarray) -> np.ndarray:
    place = Placement(steps.recipe.batch_size)
    weights = place.replicate(weights)
    parts = [
        np.asarray(steps.infer(weights, place.batch(part, x)[0]))[: len(part)]
        for part in np.split(rows, range(place.size, len(rows), place.size))
    ]
    return np.concatenate(parts).astype(float)


@dataclasses.dataclass
class _Run:
    """What a checkpoint holds. It is one file: orbax cannot save a lone host's arrays."""

    state: State
    totals: Any  # this epoch's summed loss, correct calls and examples
    history: dict[str, list[float]] = dataclasses.field(default_factory=dict)
    best: Weights = dataclasses.field(default_factory=dict)

    def save(self, path: Path, step: int) -> None:
        leaves = jax.tree.leaves((self.state, self.totals))
        arrays = {f"state{i}": np.asarray(leaf) for i, leaf in enumerate(leaves)}
        about = {"step": step, "history": self.history, "best": list(self.best)}
        write_arrays(path, about, **arrays, **self.best)

    def restore(self, path: Path) -> int:
        """The step to go on from: 0 if the checkpoint is absent or damaged."""
        if (stored := read_arrays(path)) is None:
            return 0
        about, arrays = stored
        initial, structure = jax.tree.flatten((self.state, self.totals))
        leaves = [arrays[f"state{i}"] for i in range(len(initial))]
        self.state, self.totals = jax.tree.unflatten(structure, leaves)
        self.history, self.best = about["history"], {name: arrays[name] for name in about["best"]}
        return about["step"]

    def weights(self) -> Weights:
        return {n: np.array(a) for n, a in (self.state.params | self.state.statistics).items()}

    def record(self, **values: float) -> None:
        for name, value in values.items():
            self.history.setdefault(name, []).append(float(value))


def train(recipe: Recipe, task: Task, compiled: Callable[[int], Steps]) -> Weights:
    """`compiled` gives the steps for a run of so many."""
    rows, validation = _training_and_validation(recipe, task)
    place, size = Placement(recipe.batch_size), recipe.batch_size
    per_epoch = min(math.ceil(len(rows) / size), recipe.steps_per_epoch or len(rows))
    total = per_epoch * recipe.epochs
    steps = compiled(total)

    def batch_rows(step: int) -> np.ndarray:
        # A shortened epoch goes on through the same shuffled pass, so every row gets its turn.
        sweep, index = divmod(step, math.ceil(len(rows) / size))
        order = np.random.default_rng([task.seed, sweep]).permutation(rows)
        return order[index * size : (index + 1) * size]

    def take_step(state: State, step: int, chosen: np.ndarray, *rates: float) -> tuple[State, Any]:
        seed = np.array([task.seed, step], np.uint32)
        return steps.train(
            state, *place.batch(chosen, task.all_x, task.all_y), seed, np.array(rates, np.float32)
        )

    run, first = _Run(steps.initial(task.seed), np.zeros(3, np.float32)), 0
    if task.checkpoint and (first := run.restore(task.checkpoint)):
        log.info("Resuming a fold at step %d of %d", first, total)
        task.advance(first / total)
    run.state, saved = place.replicate(run.state), time.monotonic()

    with preemption.deferred():
        for step in range(first, total):
            norm_rate = max(1 - recipe.norm_momentum, 1 / (step + 1))
            run.state, totals = take_step(run.state, step, batch_rows(step), 1.0, norm_rate)
            # Waiting for the previous step keeps one batch in flight and no more.
            run.totals = totals + jax.block_until_ready(run.totals)
            if (step + 1) % per_epoch == 0:
                _end_epoch(steps, task, run, validation)
            task.advance(1 / total)
            stopping = preemption.stop_requested.is_set()
            if task.checkpoint and (stopping or time.monotonic() - saved > task.checkpoint_seconds):
                run.save(task.checkpoint, step + 1)
                saved = time.monotonic()
            if stopping:
                break

    if not run.best:
        # Steps without an update average batch norm's statistics under the final weights.
        order = np.random.default_rng(task.seed).permutation(rows)
        for index in range(min(recipe.norm_batches, max(len(rows) // size, 1))):
            chosen = order[index * size : (index + 1) * size]
            run.state, _ = take_step(run.state, total + index, chosen, 0.0, 1 / (index + 1))
    task.details.update(history=run.history, steps=total, validation_windows=len(validation))
    return run.best or run.weights()


def _training_and_validation(recipe: Recipe, task: Task) -> tuple[np.ndarray, np.ndarray]:
    rows = task.train
    if not recipe.validation_share:
        return rows, rows[:0]
    if len(task.validation):
        return rows, task.validation
    held = inner_holdout(task.y, task.groups, recipe.validation_share, task.seed)
    return rows[~held], rows[held]


def _end_epoch(steps: Steps, task: Task, run: _Run, validation: np.ndarray) -> None:
    loss, correct, count = np.asarray(run.totals)
    if not np.isfinite(loss):
        raise InputError("Training diverged. Lower the rate with --set=learning_rate=...")
    run.record(loss=loss / count, accuracy=correct / count)
    run.totals = np.zeros(3, np.float32)
    if len(validation):
        weights = run.state.params | run.state.statistics
        margins = logits(steps, weights, task.all_x, validation) * (2 * task.all_y[validation] - 1)
        loss = np.logaddexp(0, -margins).mean()
        if loss < min(run.history.get("validation_loss", [math.inf])):
            run.best = run.weights()
        run.record(validation_loss=loss, validation_accuracy=np.mean(margins > 0))
