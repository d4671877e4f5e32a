"""Compiling a stage of a job during the stage before it, by running it on a little made-up data."""

import contextlib
import contextvars
import dataclasses
import functools
import threading
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import jax
import numpy as np

from ..methods.base import Method, as_needed, balances
from ..methods.network_method import NetworkMethod, compiled, step_template
from ..methods.suitability import feature_axes
from ..methods.traits import Trait, declares
from ..runtime.cores import allowed
from ..runtime.devices import accelerator_memory, using
from ..runtime.store import Store
from ..training import trainer
from ..training.feeds import DeviceGroup
from ..training.task import Task
from .extraction import feature_function
from .placement import device_groups

_ROWS = 12
_PER_THREAD = ("enable_x64", "default_matmul_precision")  # JAX compiles anew for each value


def precompiling_features(
    methods: Sequence[Method], store: Store
) -> contextlib.AbstractContextManager[None]:
    """The first method's, unless they may be cached, or no core is free for it."""
    may_be_cached = not store.reuses_nothing and store.cache.list("*.npz")
    if may_be_cached or allowed() == 1 or store.team.connected:
        return contextlib.nullcontext()
    if not (methods and declares(methods[0], Trait.PURE)):
        return contextlib.nullcontext()
    method = as_needed(methods[0], [])  # as most recordings need it
    noise = 10 * np.random.default_rng(0).normal(size=(1, len(method.channels), method.samples))
    return _meanwhile(lambda: feature_function(method)(noise.astype(np.float32)))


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
    return _meanwhile(functools.partial(_train_briefly, method, windows, fits, varied))


@contextlib.contextmanager
def _meanwhile(work: Callable[[], object]) -> Iterator[None]:
    settings = {name: getattr(jax.config, f"jax_{name}") for name in _PER_THREAD}

    def run() -> None:
        with contextlib.ExitStack() as stack:
            stack.enter_context(contextlib.suppress(Exception))  # a fault recurs on the real data
            for name, value in settings.items():
                stack.enter_context(getattr(jax, name)(value))
            work()

    thread = threading.Thread(target=contextvars.copy_context().run, args=[run])
    thread.start()
    yield  # a refusal does not wait for it
    thread.join()


def _train_briefly(method: NetworkMethod, windows: int, fits: int, varied: tuple[str, ...]) -> None:
    x = method.examples(np.ones((_ROWS, *map(len, feature_axes(method).values())), np.float32))
    full_size = np.broadcast_to(x[0], (windows * len(x) // _ROWS, *x.shape[1:]))
    rows, outcome = np.arange(len(x)), method._outcome
    y = outcome.as_array((rows % (len(outcome.classes) or 2)).tolist())
    shared = step_template(method) if varied else method
    brief = dataclasses.replace(method, epochs=1, validation_share=0.0, patience=None)
    distinct = {id(entry[1]): entry for entry in device_groups(shared, full_size, fits)}

    def on(devices: Sequence[Any], group: DeviceGroup) -> None:
        task = Task(
            x, y, rows, rows, rows[:0], 0, outcome=outcome, balanced=balances(method), varied=varied
        )
        with using(devices), DeviceGroup(x, group.width).used():
            method.predict(trainer.train(brief, task, functools.partial(compiled, shared)), x)

    with contextlib.ExitStack() as stack:  # each device compiles for itself, so all do at once
        for entry in distinct.values():
            stack.enter_context(_meanwhile(functools.partial(on, *entry)))
