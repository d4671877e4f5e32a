"""How the fits of a network divide an accelerator, or several devices."""

import itertools
import queue
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import jax
import numpy as np

from ..methods.base import Method
from ..methods.network_method import NetworkMethod, compiled
from ..methods.traits import Trait, declares
from ..runtime.cores import parallel_map
from ..runtime.devices import on_one_cpu, using
from ..training.loaders import DeviceGroup, folds_at_once

T = TypeVar("T")


def takes_the_devices(method: Method) -> bool:
    return isinstance(method, NetworkMethod) and not on_one_cpu()


def on_devices(
    work: Callable[[T], None],
    fits: Sequence[T],
    method: Method,
    x: np.ndarray,
    planned: Sequence[T],
) -> None:
    """The devices are divided for all `planned` fits, so that a resumed one rounds as it did.

    A fit's rounding also depends on its seat in a shared call, so each has a fixed one.
    """
    groups = device_groups(method, x, len(planned))
    width = groups[0][1].width
    seats = {fit: index % width for index, fit in enumerate(planned)}
    free = [queue.SimpleQueue[tuple[Sequence[Any], DeviceGroup]]() for _ in range(width)]
    for seat, entry in itertools.product(free, groups):
        seat.put(entry)

    def placed(fit: T) -> None:
        devices, group = entry = free[seats[fit]].get()
        try:
            with using(devices), group.used(seats[fit]):
                work(fit)
        finally:
            free[seats[fit]].put(entry)

    parallel_map(placed, fits, cores=len(groups) * width)


def device_groups(
    method: Method, x: np.ndarray, fits: int
) -> list[tuple[Sequence[Any], DeviceGroup]]:
    """Each group of devices, with what the fits on it share.

    A fit per device needs no communication. Only a lone fit has the devices share each batch.
    """
    devices = jax.local_devices()
    groups = [[device] for device in devices[:fits]] if fits > 1 else [devices]
    width = 1
    shares_steps = isinstance(method, NetworkMethod) and declares(method, Trait.SHARES_STEPS)
    if shares_steps and fits > len(groups):
        width = folds_at_once(compiled(method), x, -(-fits // len(groups)))  # type: ignore[arg-type]
    return [(group, DeviceGroup(x, width)) for group in groups]
