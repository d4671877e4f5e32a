"""Compiling a stage of a job during the stage before it, by running it on a little data."""

import concurrent.futures
import contextlib
import contextvars
import dataclasses
import functools
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import jax
import numpy as np

from ..data.cohort import Cohort
from ..data.recording import Signal
from ..errors import InputError
from ..methods.base import Method, as_needed, balances
from ..methods.network_method import NetworkMethod, alike, compiled
from ..methods.suitability import feature_axes
from ..runtime.code_digest import is_ours
from ..runtime.devices import accelerator_memory, using
from ..training import trainer
from ..training.feeds import DeviceGroup
from ..training.task import Task
from .extraction import feature_function
from .fold_runner import places_for

_ROWS = 12


def rehearse_features(method: Method, signal: Signal) -> None:
    """Compiles its cleaning and features, while other cores go on checking recordings."""
    with contextlib.suppress(InputError, ValueError):  # the check, or the extraction, will say
        if is_ours(type(method)):
            method = as_needed(method, [])  # as most recordings need it
            feature_function(method)(method.windows(signal.pick(method.channels))[0][:1])


@contextlib.contextmanager
def training_compiled_meanwhile(
    method: Method, cohort: Cohort, fits: int, varied: Sequence[str]
) -> Iterator[None]:
    """On an accelerator, whose compiler takes far longer than its steps. A CPU has no idle core."""
    worthwhile = is_ours(type(method)) and fits and accelerator_memory() is not None
    if not (worthwhile and isinstance(method, NetworkMethod)):
        yield
        return
    seconds = sum(cohort.surveys[r.file].seconds for r in cohort.recordings)
    rehearse: Any = functools.partial(
        _rehearse, method, int(seconds / method.window_seconds), fits, tuple(varied), _settings()
    )
    with concurrent.futures.ThreadPoolExecutor(1) as pool:
        pool.submit(contextvars.copy_context().run, rehearse)  # a fault recurs in the real fit
        yield


def _settings() -> dict[str, Any]:
    """JAX keeps these for each thread, and compiles anew for each value."""
    return {n: getattr(jax.config, f"jax_{n}") for n in ("enable_x64", "default_matmul_precision")}


def _rehearse(
    method: NetworkMethod,
    windows: int,
    fits: int,
    varied: tuple[str, ...],
    settings: Mapping[str, Any],
) -> None:
    with contextlib.ExitStack() as stack:
        for name, value in settings.items():
            stack.enter_context(getattr(jax, name)(value))
        x = method.examples(np.ones((_ROWS, *map(len, feature_axes(method).values())), np.float32))
        whole = np.broadcast_to(x[0], (max(windows, 1) * len(x) // _ROWS, *x.shape[1:]))
        shared, rows = alike(method) if varied else method, np.arange(len(x))
        outcome = method._outcome
        y = outcome.as_array((rows % (len(outcome.classes) or 2)).tolist())
        own: Any = {"outcome": outcome, "balanced": balances(method), "varied": varied}
        brief = dataclasses.replace(method, epochs=1, validation_share=0.0, patience=None)
        for devices, group in {id(p[1]): p for p in places_for(shared, whole, fits)}.values():
            with using(devices), DeviceGroup(x, group.width).used():
                task = Task(x, y, rows, rows, rows[:0], 0, **own)
                method.predict(trainer.train(brief, task, functools.partial(compiled, shared)), x)
