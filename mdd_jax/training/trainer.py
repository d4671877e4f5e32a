"""The training loop: epochs, validation and checkpoints."""

import contextlib
import dataclasses
import math
import time
from collections.abc import Callable
from typing import Any

import jax
import numpy as np

from ..errors import InputError
from ..outcomes.number import SCALING
from ..outcomes.strata import balancing
from ..runtime import preemption
from ..runtime.files import npz_writer, parse_npz
from ..runtime.folder import Content, Folder
from ..runtime.locations import AnyFolder
from ..runtime.progress import log
from .batches import columns_of
from .history import History, add_epoch, from_hook, score_of_people
from .loaders import StepByStep, loader_for
from .loss_log import LossLog
from .recipe import Recipe
from .schedule import Schedule
from .splits import inner_holdout
from .steps import CLASS_WEIGHTS, State, Steps
from .task import Task, Weights


@dataclasses.dataclass
class _Training:
    """What a checkpoint holds. It is one file: orbax cannot save a lone host's arrays."""

    state: State
    totals: Any  # this epoch's summed loss, correct calls and examples
    history: History = dataclasses.field(default_factory=dict)
    best: Weights = dataclasses.field(default_factory=dict)
    scaling: Weights = dataclasses.field(default_factory=dict)  # of a number's labels

    def checkpoint(self, step: int) -> Content:
        leaves = jax.tree.leaves((self.state, self.totals))
        arrays = {f"state{i}": np.asarray(leaf) for i, leaf in enumerate(leaves)}
        about = {"step": step, "history": self.history, "best": list(self.best)}
        return npz_writer(about, arrays | self.best)

    def restore(self, checkpoint: bytes | None) -> int:
        """The step to go on from: 0 if the checkpoint is absent, damaged or of another network."""
        if (stored := parse_npz(checkpoint)) is None:
            return 0
        about, arrays = stored
        initial, structure = jax.tree.flatten((self.state, self.totals))
        leaves = [array for name, array in arrays.items() if name not in about["best"]]
        if list(map(np.shape, leaves)) != list(map(np.shape, initial)):
            return 0
        self.state, self.totals = jax.tree.unflatten(structure, leaves)
        self.history, self.best = about["history"], {name: arrays[name] for name in about["best"]}
        return about["step"]

    def weights(self) -> Weights:
        return {n: np.array(a) for n, a in (self.state.params | self.state.statistics).items()}

    def validation_losses(self) -> list[float]:
        losses = self.history.get("validation_loss", ())
        return [math.inf if loss is None else loss for loss in losses]

    def settled(self, patience: int | None) -> bool:
        losses = self.validation_losses()
        return bool(patience and losses and len(losses) - 1 - np.argmin(losses) >= patience)


def train(recipe: Recipe, task: Task, compiled: Callable[[int], Steps]) -> Weights:
    """`compiled` gives the steps for a run of so many."""
    rows, validation = _training_and_validation(recipe, task)
    schedule = Schedule(recipe, rows, task.people, task.seed)
    steps = compiled(schedule.total)
    scaling = {n: task.start.get(n, value) for n, value in task.outcome.scaling(task.y).items()}
    constants: dict[str, Any] = {name: np.float32(getattr(recipe, name)) for name in task.varied}
    if task.balanced:
        constants[CLASS_WEIGHTS] = balancing(task.y).astype(np.float32)
    given = task.start or recipe._first_weights()
    state = steps.initial(task.seed, given)._replace(constants=constants)
    run, first = _Training(state, np.zeros(3, np.float32), scaling=scaling), 0
    if task.checkpoint and (first := run.restore(_folder(task).get(task.checkpoint.name))):
        log.info("Resuming a fold at step %d of %d", first, schedule.total)
        task.advance(first / schedule.total)
    y = task.outcome.targets(task.all_y, scaling)
    loader = loader_for(steps, task.all_x, columns_of(task, y, with_people=bool(steps.objective)))
    run.state, run.totals = loader.place.replicate((run.state, run.totals))

    with loader.training():
        with preemption.deferred(), _loss_log(task) as losses:
            _epochs(recipe, task, schedule, loader, run, first, validation, losses)
        refit = [] if run.best else schedule.norm_refit()
        for start in range(0, len(refit), loader.at_once):
            prepared = loader.prepare(refit[start : start + loader.at_once])
            run.state, _ = loader.train((run.state, run.totals), prepared)
    taken = schedule.per_epoch * len(run.history["loss"])
    task.details.update(history=run.history, steps=taken, validation_windows=len(validation))
    return (run.best or run.weights()) | scaling


def _epochs(
    recipe: Recipe,
    task: Task,
    schedule: Schedule,
    loader: StepByStep,
    run: _Training,
    step: int,
    validation: np.ndarray,
    losses: LossLog | None,
) -> None:
    def prepare(first: int) -> tuple[int, Any]:
        chunk = schedule.chunk(first, loader.at_once)
        return len(chunk), chunk and loader.prepare(chunk)

    saved, upcoming = time.monotonic(), prepare(step)
    while step < schedule.total and not run.settled(recipe.patience):
        (count, prepared), earlier = upcoming, run.totals
        run.state, run.totals = loader.train((run.state, earlier), prepared)
        jax.block_until_ready(earlier)  # keeps one call in flight and no more
        step += count
        upcoming = prepare(step)
        if step % schedule.per_epoch == 0:
            _end_epoch(recipe, loader, task, run, validation)
        if losses:
            losses.add(run.history)
        task.advance(count / schedule.total)
        stopping = preemption.stop_requested.is_set()
        if task.checkpoint and (stopping or time.monotonic() - saved > task.checkpoint_seconds):
            _folder(task).put(task.checkpoint.name, run.checkpoint(step))
            saved = time.monotonic()
            if losses:
                losses.save()
        if stopping:
            break


def _loss_log(task: Task) -> contextlib.AbstractContextManager[LossLog | None]:
    if not task.checkpoint:
        return contextlib.nullcontext()
    return LossLog(_folder(task) / f"{task.checkpoint.stem}.losses")


def _folder(task: Task) -> AnyFolder:
    assert task.checkpoint
    return task.folder or Folder(task.checkpoint.parent)


def _training_and_validation(recipe: Recipe, task: Task) -> tuple[np.ndarray, np.ndarray]:
    rows = task.train
    if not recipe.validation_share:
        return rows, rows[:0]
    if len(task.validation):
        return rows, task.validation
    held = inner_holdout(task.y, task.groups, recipe.validation_share, task.seed)
    return rows[~held], rows[held]


def _end_epoch(
    recipe: Recipe, loader: StepByStep, task: Task, run: _Training, validation: np.ndarray
) -> None:
    totals = np.asarray(run.totals)
    if not np.isfinite(totals[0]):
        remedy = "Lower the rate with --set=learning_rate=..."
        if loader.steps.objective:
            remedy = f"Check that objective and its gradient are finite, on padding too. {remedy}"
        raise InputError(f"Training diverged. {remedy}")
    metrics = _means(totals, loader.steps, run)
    run.totals = loader.place.replicate(np.zeros(3, np.float32))
    if len(validation):
        found = _validated(recipe, loader, task, run, validation)
        if found["loss"] < min(run.validation_losses(), default=math.inf):
            run.best = run.weights()
        metrics |= {f"validation_{name}": value for name, value in found.items()}
    if hook := recipe._on_epoch:
        epoch, network = len(run.history.get("loss", ())) + 1, loader.steps.network(run.weights())
        metrics |= from_hook(hook, epoch, metrics, network)
    add_epoch(run.history, metrics)


def _validated(
    recipe: Recipe, loader: StepByStep, task: Task, run: _Training, rows: np.ndarray
) -> dict[str, float]:
    steps, weights = loader.steps, run.state.params | run.state.statistics
    has_labels = not task.outcome.lacking(task.all_y[rows].tolist())
    # Without labels, an objective's network need not give logits.
    logits = loader.logits(weights, rows) if has_labels or not steps.objective else np.empty(0)
    if steps.objective:
        totals = loader.objective_totals(run.state, Schedule(recipe, rows, task.people, task.seed))
    else:
        totals = loader.totals(run.state, rows, logits)
    if not has_labels:
        return _means(totals, steps, run)
    p = task.outcome.estimates(logits, run.scaling)
    return _means(totals, steps, run) | score_of_people(task, rows, p, recipe.pooling)


def _means(totals: np.ndarray, steps: Steps, run: _Training) -> dict[str, float]:
    loss, correct, count = totals
    unit = float(run.scaling[SCALING][1]) if run.scaling else 1.0
    tracked = {} if steps.objective else {steps.outcome.tracked: float(unit * correct / count)}
    return {"loss": float(loss / count)} | tracked
