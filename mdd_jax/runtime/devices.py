"""The devices that this thread computes on."""

import contextlib
import contextvars
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import jax
import numpy as np

from .plugins import accelerator_expected
from .progress import log

_devices: contextvars.ContextVar[Sequence[Any]] = contextvars.ContextVar("devices", default=())
_pretended: contextvars.ContextVar[int | None] = contextvars.ContextVar("memory")


def described() -> dict[str, Any]:
    """As stored files state them."""
    return {"kind": jax.local_devices()[0].device_kind, "count": jax.device_count()}


def named(devices: Mapping[str, Any]) -> str:
    """What `described` gives, in words."""
    kind = "CPU" if devices["kind"] == "cpu" else devices["kind"]
    return f"{devices['count']} × {kind}" if devices["count"] > 1 else f"the {kind}"


def fallback_warning() -> str | None:
    """JAX goes on with the CPU if a plugin fails to start, or finds no device."""
    if jax.local_devices()[0].platform != "cpu" or not accelerator_expected():
        return None
    return (
        "JAX has a plugin for a GPU or TPU, but fell back to the CPU. Check that nvidia-smi lists "
        "the card and that CUDA_VISIBLE_DEVICES does not hide it. The cuda extra needs driver 580 "
        "or later, and cuda12 takes 525. To choose the CPU, set JAX_PLATFORMS=cpu."
    )


def announce() -> None:
    log.info("Computing on %s.", named(described()))
    if warning := fallback_warning():
        log.warning("%s", warning)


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
        return _pretended.get(None)
    return _pretended.get((device.memory_stats() or {}).get("bytes_limit", 0))


@contextlib.contextmanager
def as_an_accelerator(memory: int | None) -> Iterator[None]:
    """For checks: feeds any device as an accelerator of so many bytes, or with None as a CPU."""
    token = _pretended.set(memory)
    try:
        yield
    finally:
        _pretended.reset(token)
