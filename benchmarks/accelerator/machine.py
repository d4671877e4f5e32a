"""The device that the rows run on, and the signals that they read."""

import contextlib
import dataclasses
from pathlib import Path
from typing import Any

import jax
import numpy as np

import mdd_jax
from mdd_jax.runtime import cores, devices

from ..kernel_speed import sample
from ..rehearsal import as_a_gpu
from ..timing import processor
from .workers import Verdict

_LONGEST = 7680  # samples of a window
_STRETCHES = 32
_BYTES_FOR_A_WORKER = 6e9


@dataclasses.dataclass(frozen=True)
class Machine:
    data: str
    scratch: Path
    platform: str
    kind: str
    workers: int

    @property
    def is_rehearsal(self) -> bool:
        return self.platform == "cpu"

    def device_code(self) -> contextlib.AbstractContextManager[Any]:
        return as_a_gpu() if self.is_rehearsal else contextlib.nullcontext()

    def windows(self, samples: int, count: int) -> np.ndarray:
        """`[count, 19, samples]`, repeated where the recordings give too few."""
        stretches = np.load(self.scratch / "signals.npy")
        starts = range(0, _LONGEST - samples + 1, samples)
        windows = np.concatenate([stretches[..., at : at + samples] for at in starts])
        return np.resize(windows, (count, *windows.shape[1:]))


def prepare(data: str, scratch: Path) -> Verdict:
    """The first row. Its value is the `Machine`."""
    cohort = mdd_jax.load_cohort(data, condition="EC")
    np.save(scratch / "signals.npy", sample(cohort, _LONGEST, _STRETCHES).astype(np.float32))
    device = jax.local_devices()[0]
    machine = Machine(data, scratch, device.platform, device.device_kind, _workers(device.platform))
    text = f"{devices.named(devices.described())}; JAX {jax.__version__}; host: {processor()}"
    text += f"; data: {'simulated' if cohort.simulated else Path(data).name}"
    if warning := devices.fallback_warning():
        return Verdict(False, f"{text}. {warning}")
    if machine.is_rehearsal:
        text += ". **A rehearsal on small inputs, whose times say nothing of a GPU**"
    return Verdict(True, text, machine)


def _workers(platform: str) -> int:
    """Compiling is most of a check, and takes the host's cores. One process holds a TPU."""
    if platform == "cpu":
        return cores.allowed()
    room = int((devices.accelerator_memory() or 0) / _BYTES_FOR_A_WORKER)
    return max(1, min(cores.allowed(), room)) if platform == "gpu" else 1
