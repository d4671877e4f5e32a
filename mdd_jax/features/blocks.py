"""A feature function compiled once, and run on all local devices."""

import contextlib
import threading
from collections.abc import Callable

import jax
import numpy as np
from jaxtyping import Array

from ..runtime.devices import local_mesh


def in_blocks(
    function: Callable[[Array], Array], per_device: int, alone: bool = False
) -> Callable[[np.ndarray], np.ndarray]:
    """`function` for any number of windows, in blocks of one shape.

    If `alone`, threads take turns. So they do on several devices, which must meet in one order.
    """
    mesh, split = local_mesh(), jax.P("batch")
    each = jax.shard_map(
        lambda x: function(x), mesh=mesh, in_specs=split, out_specs=split, check_vma=False
    )
    compiled, sharding = jax.jit(each), jax.NamedSharding(mesh, split)
    block = per_device * mesh.size

    turn = threading.Lock() if alone or mesh.size > 1 else contextlib.nullcontext()

    def run(windows: np.ndarray) -> np.ndarray:
        parts = []
        for start in range(0, len(windows), block):
            # The last block repeats windows from the start, and their results are cut off.
            padded = windows.take(np.arange(start, start + block), 0, mode="wrap")
            with turn:
                parts.append(np.asarray(compiled(jax.device_put(padded, sharding))))
        return np.concatenate(parts)[: len(windows)]

    return run
