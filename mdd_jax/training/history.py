"""A fit's history: a list for each number, with an entry for each epoch."""

import math
import threading
from collections.abc import Callable, Mapping
from typing import Any, TypeAlias

import numpy as np

from ..errors import InputError, brief
from ..outcomes.base import Scored
from .task import Task

History: TypeAlias = dict[str, list[Any]]  # None where an epoch gave no such number
_ONE_AT_A_TIME = threading.Lock()  # folds on an accelerator train in threads


def add_epoch(history: History, metrics: Mapping[str, float]) -> None:
    done = len(history.get("loss", ()))
    for name in {**history, **metrics}:
        value = float(metrics.get(name, math.nan))
        history.setdefault(name, [None] * done).append(value if math.isfinite(value) else None)


def score_of_people(task: Task, rows: np.ndarray, p: np.ndarray, pooling: str) -> dict[str, float]:
    """The headline's score, if these people define it."""
    outcome, people = task.outcome, np.unique(task.people[rows], return_inverse=True)[1]
    scores = outcome.scores(outcome.by_subject(Scored(p, task.all_y[rows], people), pooling))
    return {name: value for name, value in scores.items() if name == outcome.tested}


def from_hook(
    hook: Callable[..., Any], epoch: int, metrics: Mapping[str, float], network: Any
) -> dict[str, float]:
    with _ONE_AT_A_TIME:
        returned = hook(epoch, dict(metrics), network)
    try:
        added = {str(n): float(v) for n, v in ({} if returned is None else returned).items()}
    except (AttributeError, TypeError, ValueError):
        raise InputError(
            f"on_epoch returns {brief(returned)}. Return None, or a dictionary of single numbers."
        ) from None
    if taken := [name for name in added if name in metrics and added[name] != metrics[name]]:
        raise InputError(f"on_epoch returns {taken[0]}, which the trainer records. Rename it.")
    return added
