"""Fits each fold once, on whichever core or device is free, and keeps its result on disk."""

import contextlib
import functools
import hashlib
import queue
import time
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

import jax
import numpy as np

from ..errors import InputError
from ..evaluation.out_of_fold import FoldResult
from ..evaluation.protocols import Fold, derived_seed
from ..evaluation.rows import Rows, probabilities
from ..methods import threading_rules
from ..methods.base import Method
from ..methods.network_method import NetworkMethod, compiled
from ..runtime import preemption
from ..runtime.code_digest import is_ours
from ..runtime.cores import side_by_side, take_turns
from ..runtime.devices import on_one_cpu, using
from ..runtime.files import read_arrays, write_arrays
from ..runtime.options import Options
from ..runtime.progress import Progress
from ..runtime.workdir import StoredFit
from ..training.feeds import DeviceGroup, folds_at_once
from ..training.task import Task

_Place = tuple[Sequence[Any], DeviceGroup]  # devices, and what the folds on them share


def run_folds(
    method: Method, rows: Rows, folds: Sequence[Fold], leaks: bool, folder: Path, options: Options
) -> list[FoldResult] | None:
    """Every fold's result, or None while other tasks of a job array still owe theirs."""
    groups = np.arange(len(rows.y)) if leaks else rows.people
    mine = options.team.share(range(len(folds)))
    stored = [
        StoredFit(folder / f"fold{index}", options.reuse, _rows_read(rows, fold))
        for index, fold in enumerate(folds)
    ]

    def load(index: int) -> FoldResult | None:
        found = read_arrays(stored[index].result) if stored[index].has_result() else None
        if found is None or len(p := found[1].pop("p")) != len(folds[index].test):
            return None
        return FoldResult(p, *found)

    todo = [index for index in mine if load(index) is None]
    for index in todo if options.reuse.fresh else ():
        with stored[index].exclusive():  # so that, once stopped, it resumes without --fresh
            stored[index].begin()

    places = _places(method, rows.x, len(mine))
    free: queue.SimpleQueue[_Place] = queue.SimpleQueue()
    for place in places:
        free.put(place)

    @contextlib.contextmanager
    def placed() -> Iterator[None]:
        if on_one_cpu():
            yield
            return
        devices, group = place = free.get()
        try:
            with using(devices), group.used():
                yield
        finally:
            free.put(place)

    def run(index: int) -> None:
        preemption.check()
        fold, files = folds[index], stored[index]
        with files.exclusive(), placed(), progress.part() as advance:
            if load(index) is not None:
                return
            files.begin()
            data = rows.x, rows.y, groups, fold.train, fold.validation
            seed, turn = derived_seed(options.seed, index, 1), functools.partial(_in_turn, advance)
            task = Task(*data, seed, files.checkpoint, options.checkpoint_seconds, turn)
            started = time.monotonic()
            with threading_rules.seeded(method, task.seed):
                weights = method.fit(task)
                p = probabilities(method, weights, rows.x[fold.test])
            details = task.details | {"seconds": round(time.monotonic() - started, 1)}
            drawn = weights if index == 0 and is_ours(type(method)) else {}
            write_arrays(files.result, details, p=p, **drawn)
            files.checkpoint.unlink(missing_ok=True)

    task = f"Fitting {method.name}: {len(todo)} of {len(folds)} folds to do"
    with Progress(task, len(mine), len(mine) - len(todo)) as progress:
        if not on_one_cpu():
            side_by_side(run, todo, cores=len(places))
        elif isinstance(method, NetworkMethod):
            alone = len(todo) < 2 or not threading_rules.fitting(method, rows.x)
            side_by_side(run, todo, at_most=1 if alone else None, in_turns=True)
        else:
            at_most = None if threading_rules.wholly(method) else 1
            side_by_side(run, todo, at_most=at_most, memory=lambda _: 8 * rows.x.nbytes)
    options.team.wait()
    results = [found for index in range(len(folds)) if (found := load(index))]
    if len(results) < len(folds) and options.team.connected:
        raise InputError(
            f"{folder} is not shared between the hosts. Put --workdir on shared storage."
        )
    if len(results) < len(folds) and options.team.size == 1:
        raise InputError(f"Another run has emptied {folder}. Run again once that one has ended.")
    return results if len(results) == len(folds) else None


def _places(method: Method, x: np.ndarray, folds: int) -> list[_Place]:
    """A fold per device needs no communication. With fewer folds, devices share each batch."""
    devices = jax.local_devices()
    groups = [[device] for device in devices] if folds >= len(devices) else [devices]
    width = 1
    if isinstance(method, NetworkMethod) and is_ours(type(method)) and folds > len(groups):
        width = folds_at_once(compiled(method), x, -(-folds // len(groups)))
    return [(own, DeviceGroup(x, width)) for own in groups] * width


def _in_turn(advance: Callable[[float], None], share: float) -> None:
    advance(share)
    take_turns()


def _rows_read(rows: Rows, fold: Fold) -> str:
    """Another split, or other windows, make another fold."""
    digest = hashlib.sha256()
    for part in (fold.train, fold.validation, fold.test):
        digest.update(np.stack([part, rows.y[part]]).astype("<i8").tobytes() + b"/")
    return digest.hexdigest()[:20]
