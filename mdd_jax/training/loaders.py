"""How batches reach the device: one at a time on a CPU, and many at once on an accelerator."""

import contextlib
import contextvars
import threading
from collections.abc import Iterator, Sequence
from typing import Any

import jax
import numpy as np

from ..runtime.devices import accelerator_memory, local_mesh
from ..runtime.joint_calls import JointCalls
from .batches import Batch, batch_of
from .device_loops import FoldState, StepTable, loops, round_length
from .schedule import Schedule, Step
from .steps import State, Steps, network_weights

MOST_FOLDS = 8  # at once on one device
_MOST_STEPS = 256  # at once, which SIGTERM and checkpoints must wait for
_RESIDENT_SHARE = 0.4  # of a device's memory; the rest is for the steps
_BLOCK_BYTES = 2**27  # of streamed features in one transfer
# Numbers in a network and in a batch. Above them, the estimates show no gain from folds at once.
_SMALL_WEIGHTS, _SMALL_BATCH, _SMALL_BATCH_ON_A_TPU = 100_000, 2**18, 2**15


class Placement:
    """Weights on every device, and a batch divided between them."""

    def __init__(self, batch_size: int) -> None:
        mesh = local_mesh()
        self.size = -(-batch_size // mesh.size) * mesh.size
        self._whole, self._split = (jax.NamedSharding(mesh, p) for p in (jax.P(), jax.P("batch")))

    def replicate(self, tree: Any) -> Any:
        return jax.device_put(tree, self._whole)

    def divide(self, tree: Any) -> Any:
        return jax.device_put(tree, self._split)

    def padded(self, array: np.ndarray, rows: np.ndarray) -> np.ndarray:
        """Those rows, repeated up to the one compiled size."""
        return array[np.resize(rows, self.size)].astype(np.float32, copy=False)


class DeviceGroup:
    """What the folds on one group of devices share: their features, and each call."""

    def __init__(self, x: np.ndarray, width: int = 1) -> None:
        self.x, self.width, self.joint_calls = x, width, JointCalls()
        self._resident, self._guard = None, threading.Lock()

    def resident(self, place: Placement) -> Any:
        with self._guard:
            if self._resident is None:
                self._resident = place.replicate(_flat(self.x))
        return self._resident

    @contextlib.contextmanager
    def used(self, seat: int = 0) -> Iterator[None]:
        """By this thread's fit, which takes that place among the `width` of each call."""
        token = _seated.set((self, seat))
        try:
            yield
        finally:
            _seated.reset(token)


_seated = contextvars.ContextVar[tuple[DeviceGroup | None, int]]("seated", default=(None, 0))


class StepByStep:
    """XLA's CPU back end runs a step far slower inside a loop than from Python."""

    at_once = 1

    def __init__(self, steps: Steps, x: np.ndarray, columns: np.ndarray) -> None:
        self.steps, self._x, self._columns = steps, x, columns
        self.place = Placement(steps.recipe.batch_size)

    def training(self) -> contextlib.AbstractContextManager[None]:
        return contextlib.nullcontext()

    def prepare(self, chunk: Sequence[Step]) -> Any:
        """The host's work for up to `at_once` steps, which it does while the last ones run."""
        (step,) = chunk
        return self._batch(step.rows), step.seed, step.rates

    def _batch(self, rows: np.ndarray) -> Batch:
        x, columns = (self.place.padded(array, rows) for array in (self._x, self._columns))
        real = np.arange(self.place.size) < len(rows)
        return self.place.divide(batch_of(x, columns, real.astype(np.float32)))

    def train(self, fold: FoldState, prepared: Any) -> FoldState:
        state, totals = self.steps.train(fold[0], *prepared)
        return state, totals + fold[1]

    def logits(self, weights: Any, rows: np.ndarray) -> np.ndarray:
        return logits(self.steps, weights, self._x, rows)

    def totals(self, state: State, rows: np.ndarray, found: np.ndarray) -> np.ndarray:
        """As a step's, from their logits. Rows are padded, so that folds share compilations."""
        size = 1 << len(rows).bit_length()
        at, real = np.arange(size) % len(rows), np.arange(size) < len(rows)
        y = self._columns[rows, 0]
        arrays = (array.astype(np.float32) for array in (found[at], y[at], real))
        return np.asarray(self.steps.score(*arrays, state.constants), float)

    def objective_totals(self, state: State, schedule: Schedule) -> np.ndarray:
        """Likewise of an objective, which needs its examples in batches. Every call draws alike."""
        each = [
            self.steps.validate(state, self._batch(step.rows), step.seed)
            for step in schedule.one_pass()
        ]
        return np.sum(jax.device_get(each), 0, float)


class Streamed(StepByStep):
    """Features that do not fit on the device arrive a block of steps at a time."""

    def __init__(self, steps: Steps, x: np.ndarray, columns: np.ndarray) -> None:
        super().__init__(steps, x, columns)
        length = round_length(steps.recipe.steps_per_epoch)
        self._loops = loops(steps, x.shape[1:], local_mesh(), length)
        most = min(_BLOCK_BYTES // (4 * x[0].size * self.place.size), _MOST_STEPS)
        self.at_once = max(most // length, 1) * length

    def _table(self, chunk: Sequence[Step]) -> StepTable:
        return StepTable.of(chunk, self._columns, self.at_once, self.place.size)

    def prepare(self, chunk: Sequence[Step]) -> Any:
        table = self._table(chunk)
        rows = table.integers[:, :-2]
        block = np.zeros((rows.size, self._x[0].size), np.float32)
        used = rows[: len(chunk)].ravel()
        block[: len(used)] = _flat(self._x[used])
        rows[:] = np.arange(rows.size).reshape(rows.shape)
        return *self.place.replicate((block, StepTable(*(part[None] for part in table)))), len(
            chunk
        )

    def train(self, fold: FoldState, prepared: Any) -> FoldState:
        return self._loops.train([fold], *prepared)[0]


class Resident(Streamed):
    """Features stay on the device, and only each step's row numbers are sent."""

    def __init__(
        self, steps: Steps, group: DeviceGroup, columns: np.ndarray, seat: int = 0
    ) -> None:
        super().__init__(steps, group.x, columns)
        self._group, self._seat, self._on_device = group, seat, group.resident(self.place)
        self.at_once = _MOST_STEPS - _MOST_STEPS % round_length(steps.recipe.steps_per_epoch)

    def training(self) -> contextlib.AbstractContextManager[None]:
        return self._group.joint_calls.member()

    def prepare(self, chunk: Sequence[Step]) -> Any:
        return self._table(chunk)

    def train(self, fold: FoldState, prepared: Any) -> FoldState:
        return self._group.joint_calls.call(self._together, (self._seat, fold, prepared))

    def _together(self, calls: list[tuple[int, FoldState, StepTable]]) -> list[FoldState]:
        """Idle seats fill the call to its one compiled width."""
        seats = [(calls[0][1], self._table([]))] * self._group.width
        for seat, fold, table in calls:
            seats[seat] = fold, table
        folds, tables = zip(*seats, strict=True)
        stacked = self.place.replicate(StepTable(*map(np.stack, zip(*tables, strict=True))))
        count = max(np.count_nonzero(table.floats[:, 0]) for table in tables)
        trained = self._loops.train(folds, self._on_device, stacked, int(count))
        return [trained[seat] for seat, _, _ in calls]

    def logits(self, weights: Any, rows: np.ndarray) -> np.ndarray:
        size = self.place.size
        table = np.resize(rows, (-(-len(rows) // size), size)).astype(np.int32)
        inputs = (self._loops.gathered(self._on_device, part) for part in table)
        found = jax.device_get([self.steps.infer(weights, x) for x in inputs])
        return np.concatenate(found)[: len(rows)].astype(float)


def loader_for(steps: Steps, x: np.ndarray, columns: np.ndarray) -> StepByStep:
    if accelerator_memory() is None:
        return StepByStep(steps, x, columns)
    if not _fits(x):
        return Streamed(steps, x, columns)
    group, seat = _seated.get()
    if group and group.x is x:
        return Resident(steps, group, columns, seat)
    return Resident(steps, DeviceGroup(x), columns)


def folds_at_once(steps: Steps, x: np.ndarray, folds: int) -> int:
    """A small network leaves most of an accelerator idle, so its folds run in equal waves."""
    small = _SMALL_BATCH_ON_A_TPU if jax.default_backend() == "tpu" else _SMALL_BATCH
    if not _fits(x) or steps.recipe.batch_size * x[0].size > small:
        return 1
    if sum(a.size for a in steps.initial(0).params.values()) > _SMALL_WEIGHTS:
        return 1
    return -(-folds // -(-folds // MOST_FOLDS))


def logits(steps: Steps, weights: Any, x: np.ndarray, rows: np.ndarray) -> np.ndarray:
    place = Placement(steps.recipe.batch_size)
    weights, found = place.replicate(network_weights(weights)), []
    for part in np.split(rows, range(place.size, len(rows), place.size)):
        found.append(steps.infer(weights, place.divide(place.padded(x, part))))
        jax.block_until_ready(found[-2:-1])  # one batch is prepared while another runs
    return np.concatenate(jax.device_get(found))[: len(rows)].astype(float)


def _fits(x: np.ndarray) -> bool:
    return 4 * x.size <= _RESIDENT_SHARE * (accelerator_memory() or 0)


def _flat(x: np.ndarray) -> np.ndarray:
    return x.reshape(len(x), -1).astype(np.float32, copy=False)
