"""A paper's network on random examples, trained on the device as a job trains it."""

from typing import Any, cast

import jax
import numpy as np
import optax

from mdd_jax import Batch, NetworkMethod
from mdd_jax.methods.suitability import feature_axes
from mdd_jax.papers.registry import METHODS
from mdd_jax.training.loaders import DeviceGroup, Resident
from mdd_jax.training.schedule import Step
from mdd_jax.training.steps import State, Steps

from ..rehearsal import on_the_cpu
from .machine import Machine

_REHEARSED_BATCH = 8
_RATES = np.ones(2, np.float32)


class Training:
    def __init__(self, name: str, machine: Machine, folds: int = 1, **settings: Any) -> None:
        if machine.is_rehearsal:
            settings["batch_size"] = _REHEARSED_BATCH
        self.method = cast(NetworkMethod, METHODS[name].create(**settings))
        self.steps, self._folds = Steps(self.method, twin=False), folds
        size = self.method.batch_size
        shape = size, *map(len, feature_axes(self.method).values())
        self.x = self.method.examples(np.random.default_rng(0).random(shape, np.float32))[:size]
        self.y = np.arange(size, dtype=np.float32) % 2
        self._loader = Resident(self.steps, DeviceGroup(self.x, folds), self.y[:, None])
        first = _first_state(self.steps), np.zeros(3, np.float32)
        self.fold = self._first = self._loader.place.replicate(first)

    def advance(self, count: int) -> Any:
        """Takes so many steps, and returns the last fold's state and totals."""
        table = self._loader.prepare([self._step(number) for number in range(count)])
        calls = [(seat, self.fold, table) for seat in range(self._folds)]
        self.fold = self._loader._together(calls)[-1]
        return self.fold

    def first_step(self) -> tuple[float, Any]:
        """Its loss and its gradient."""
        self.fold = self._first
        return _loss_and_gradient(self.advance(1))

    def first_step_on_the_cpu(self) -> tuple[float, Any]:
        """By the network's twin, which shares neither its convolutions nor the device's loop."""
        step = self._step(0)
        batch = Batch(self.x, self.y, weight=np.ones_like(self.y))
        with on_the_cpu():
            steps = Steps(self.method, twin=True)
            after = steps.train(_first_state(steps), batch, step.seed, step.rates)
        return _loss_and_gradient(after)

    def _step(self, number: int) -> Step:
        return Step(np.arange(len(self.x)), np.array([0, number], np.uint32), _RATES)


def _first_state(steps: Steps) -> State:
    """Moved a little, since slopes of exactly 0 tie in a max pool, where any winner is right."""
    state, rng = steps.initial(0), np.random.default_rng(0)
    for weights in state.params.values():
        if weights.ndim == 1:
            weights += rng.uniform(0.01, 0.05, weights.shape)
    return state


def _loss_and_gradient(after_one_step: Any) -> tuple[float, Any]:
    """Adam's first moment is then a tenth of the gradient."""
    state, totals = jax.device_get(after_one_step)
    return totals[0] / totals[2], optax.tree_utils.tree_get(state.optimiser, "mu")
