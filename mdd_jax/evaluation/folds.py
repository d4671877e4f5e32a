"""Fits each fold once, on whichever device is free, and keeps its result on disk."""

import dataclasses
import queue
import time
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import jax
import numpy as np
from filelock import FileLock

from ..errors import InputError
from ..features.extraction import Features
from ..methods.base import Method
from ..runtime import preemption
from ..runtime.files import read_arrays, write_arrays
from ..runtime.options import Options
from ..runtime.progress import Progress
from ..training.task import Task, Weights
from .protocols import Fold, derived_seed


@dataclasses.dataclass(frozen=True, eq=False)
class Rows:
    """What a method classifies: windows, or several rows for each window."""

    x: np.ndarray
    y: np.ndarray
    subject: np.ndarray
    window: np.ndarray

    @classmethod
    def of(cls, method: Method, features: Features) -> "Rows":
        x = method.examples(features.values)
        window = np.arange(len(x)) // (len(x) // len(features.values))
        return cls(x, features.label[window], features.subject[window], window)


@dataclasses.dataclass(frozen=True, eq=False)
class FoldResult:
    p: np.ndarray  # for the fold's test rows
    details: dict[str, Any]
    weights: Weights  # of the first fold only, for the report's figures


def run_folds(
    method: Method, rows: Rows, folds: Sequence[Fold], leaks: bool, folder: Path, options: Options
) -> list[FoldResult] | None:
    """Every fold's result, or None while other tasks of a job array still owe theirs."""
    folder.mkdir(parents=True, exist_ok=True)
    groups = np.arange(len(rows.y)) if leaks else np.unique(rows.subject, return_inverse=True)[1]
    mine = options.team.share(range(len(folds)))
    todo = [index for index in mine if _load(folder, index) is None]

    # A fold per device needs no communication. With fewer folds, devices share each batch.
    devices = jax.local_devices()
    free: queue.SimpleQueue[Sequence[Any]] = queue.SimpleQueue()
    for group in [[device] for device in devices] if len(mine) >= len(devices) else [devices]:
        free.put(group)

    def run(index: int) -> None:
        preemption.check()
        fold, held, checkpoint = folds[index], free.get(), folder / f"fold{index}.checkpoint"
        try:
            with FileLock(folder / f"fold{index}.lock"):  # the same command may be running twice
                if _load(folder, index) is not None:
                    return
                task = Task(
                    *(rows.x, rows.y, groups, fold.train, fold.validation),
                    seed=derived_seed(options.seed, index, 1),
                    devices=held,
                    checkpoint=checkpoint,
                    checkpoint_seconds=options.checkpoint_seconds,
                    advance=progress.advance,
                )
                started = time.monotonic()
                fit = method.fit(task)
                p = method.predict(fit.weights, rows.x, fold.test, held)
                if not np.isfinite(p).all():
                    raise InputError(f"Fold {index + 1} predicts NaN. Check the settings.")
                details = fit.details | {"seconds": round(time.monotonic() - started, 1)}
                write_arrays(
                    folder / f"fold{index}.npz", details, p=p, **({} if index else fit.weights)
                )
                checkpoint.unlink(missing_ok=True)
        finally:
            free.put(held)

    task = f"Fitting {method.name}: {len(todo)} of {len(folds)} folds to do"
    with Progress(task, len(mine), len(mine) - len(todo)) as progress:
        if free.qsize() == 1:
            for index in todo:
                run(index)
        else:
            with ThreadPoolExecutor(free.qsize()) as pool:
                list(pool.map(run, todo))
    options.team.wait()
    results = [found for index in range(len(folds)) if (found := _load(folder, index))]
    if len(results) < len(folds) and options.team.connected:
        raise InputError(
            f"{folder} is not shared between the hosts. Put --workdir on shared storage."
        )
    return results if len(results) == len(folds) else None


def _load(folder: Path, index: int) -> FoldResult | None:
    if (stored := read_arrays(folder / f"fold{index}.npz")) is None:
        return None
    details, arrays = stored
    return FoldResult(arrays.pop("p"), details, arrays)
