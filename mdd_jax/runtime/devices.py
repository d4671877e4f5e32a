"""The devices that this thread computes on."""

import contextlib
import contextvars
from collections.abc import Iterator, Sequence
from typing import Any

import jax
import numpy as np

_devices: contextvars.ContextVar[Sequence[Any]] = contextvars.ContextVar("devices", default=())
_pretended: contextvars.ContextVar[int | None] = contextvars.ContextVar("memory", default=None)


@contextlib.contextmanager
def using(devices: Sequence[Any]) -> Iterator[None]:
    """Confines this thread's `local_mesh` to some of the host's devices."""
    token = _devices.set(devices)
    try:
        yield
    finally:
        _devices.reset(token)


def local_mesh() -> jax.sharding.Mesh:
    return jax.sharding.Mesh(np.array(_devices.get() or jax.local_devices()), ("batch",))


def on_one_cpu() -> bool:
    """Then cores divide the work, and otherwise devices do."""
    return len(jax.local_devices()) == 1 and accelerator_memory() is None


def accelerator_memory() -> int | None:
    """The bytes that one device holds; None on a CPU, and 0 if it does not say."""
    device = jax.local_devices()[0]
    if device.platform == "cpu":
        return _pretended.get()
    return (device.memory_stats() or {}).get("bytes_limit", 0)


@contextlib.contextmanager
def as_an_accelerator(memory: int | None) -> Iterator[None]:
    """Feeds a CPU as an accelerator with so many bytes is fed. That is slower, and for checks."""
    token = _pretended.set(memory)
    try:
        yield
    finally:
        _pretended.reset(token)
