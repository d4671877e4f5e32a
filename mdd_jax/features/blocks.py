"""A feature function compiled once, and run on all local devices."""

import contextlib
import threading
from collections.abc import Callable
from typing import Any

import jax
import numpy as np
from jaxtyping import Array

from ..runtime.devices import accelerator_memory, local_mesh

_IN_FLIGHT = 8  # blocks that an accelerator is given before the first is fetched
_MEETING = threading.Lock()


def in_blocks(
    function: Callable[[Array], Array], per_device: int, alone: bool = False
) -> Callable[[np.ndarray], np.ndarray]:
    """`function` for any number of windows, in blocks of one shape.

    If `alone`, threads take turns. So they do on several devices, which must meet in one order.
    """
    mesh, split = local_mesh(), jax.P("batch")

    def precise(windows: Array) -> Array:
        with jax.default_matmul_precision("highest"):  # a TPU's default is bfloat16
            return function(windows)

    each = jax.shard_map(precise, mesh=mesh, in_specs=split, out_specs=split, check_vma=False)
    compiled, sharding = jax.jit(each), jax.NamedSharding(mesh, split)
    block = per_device * mesh.size

    turn = _MEETING if mesh.size > 1 else threading.Lock() if alone else contextlib.nullcontext()

    def run(windows: np.ndarray) -> np.ndarray:
        parts: list[Any] = []
        with turn:
            for start in range(0, len(windows), block):
                # The last block repeats windows from the start, and their results are cut off.
                padded = windows.take(np.arange(start, start + block), 0, mode="wrap")
                parts.append(compiled(jax.device_put(padded, sharding)))
                if len(parts) > in_flight:
                    parts[-1 - in_flight] = np.asarray(parts[-1 - in_flight])
            return np.concatenate(jax.device_get(parts))[: len(windows)]

    in_flight = 0 if accelerator_memory() is None else _IN_FLIGHT
    return run
