"""Compiling a stage of a job during the stage before it, by running it on a little made-up data."""

import contextlib
import dataclasses
import functools
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..methods.base import Method
from ..methods.network_method import NetworkMethod, compiled, step_template
from ..methods.suitability import feature_axes
from ..methods.traits import Trait, declares
from ..runtime.cores import meanwhile
from ..runtime.devices import accelerator_memory, using
from ..training import trainer
from ..training.loaders import DeviceGroup
from ..training.task import Task
from .placement import device_groups

_ROWS = 12


def precompiling_training(
    method: Method, seconds: float, fits: int, varied: tuple[str, ...] = ()
) -> contextlib.AbstractContextManager[None]:
    """On an accelerator, whose compiler takes far longer than its steps. A CPU has no idle core.

    There will be so many `fits`, on so many `seconds` of signal.
    """
    if not (fits and accelerator_memory() is not None and isinstance(method, NetworkMethod)):
        return contextlib.nullcontext()
    if not declares(method, Trait.PURE):
        return contextlib.nullcontext()
    windows = max(int(seconds / method.window_seconds), 1)
    return meanwhile(functools.partial(_train_briefly, method, windows, fits, varied))


def _train_briefly(method: NetworkMethod, windows: int, fits: int, varied: tuple[str, ...]) -> None:
    x = method.examples(np.ones((_ROWS, *map(len, feature_axes(method).values())), np.float32))
    full_size = np.broadcast_to(x[0], (windows * len(x) // _ROWS, *x.shape[1:]))
    rows, outcome = np.arange(len(x)), method._outcome
    y = outcome.as_array((rows % (len(outcome.classes) or 2)).tolist())
    shared = step_template(method) if varied else method
    brief = dataclasses.replace(method, epochs=1, validation_share=0.0, patience=None)

    def on(devices: Sequence[Any], group: DeviceGroup) -> None:
        task = Task(
            x,
            y,
            rows,
            rows,
            rows[:0],
            0,
            outcome=outcome,
            balanced=bool(method.class_weight),
            varied=varied,
        )
        with using(devices), DeviceGroup(x, group.width).used():
            method.predict(trainer.train(brief, task, functools.partial(compiled, shared)), x)

    with contextlib.ExitStack() as stack:  # each device compiles for itself, so all do at once
        for entry in device_groups(shared, full_size, fits):
            stack.enter_context(meanwhile(functools.partial(on, *entry)))
