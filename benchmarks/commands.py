"""Commands as processes of their own, with their time and memory, and cohorts to run them on."""

import os
import re
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy import signal

THIS_CHECKOUT = Path(__file__).parents[1]
_FS = 256


class Cost(NamedTuple):
    seconds: float
    cpu_seconds: float
    peak: float  # GB, with the pages of mapped files
    held: float  # GB that the system cannot take back


def cost_of(flags: Sequence[str], checkout: Path, compiled: Path, status: int = 0) -> Cost:
    """It needs Linux. `compiled` is the folder of JAX's compiled programs."""
    environment = os.environ | {"JAX_COMPILATION_CACHE_DIR": str(compiled), "PYTHONPATH": ""}
    before, started, most = _cpu_seconds(), time.perf_counter(), np.zeros(2)
    with tempfile.TemporaryFile() as log:
        command = [sys.executable, "run.py", *flags]
        process = subprocess.Popen(command, cwd=checkout, env=environment, stdout=log, stderr=log)
        while process.poll() is None:
            about = Path(f"/proc/{process.pid}/status").read_text()
            if sizes := re.findall(r"(?:VmHWM|RssAnon):\s*(\d+)", about):
                most = np.maximum(most, np.array(sizes, float) * 1024 / 1e9)
            time.sleep(0.02)
        if process.returncode != status:
            log.seek(0)
            raise RuntimeError(log.read().decode()[-2000:])
    return Cost(time.perf_counter() - started, _cpu_seconds() - before, *most)


def simulated_signal(person: int, channels: int, seconds: int) -> np.ndarray:
    """In µV. Every other person is a patient, and has more alpha."""
    rng = np.random.default_rng(person)
    alpha = np.sin(2 * np.pi * 10 * np.arange(seconds * _FS) / _FS)
    noise = signal.lfilter([6], [1, -0.9], rng.normal(size=(channels, len(alpha))))
    return noise + rng.normal(size=(channels, 1)) * rng.gamma(4, 1 + person % 2 / 2) * alpha


def simulated_cohort(folder: Path, people: int, seconds: int, channels: Sequence[str]) -> list[str]:
    """The flags that read it. Files that are there are kept."""
    folder.mkdir(parents=True, exist_ok=True)
    for person in range(people):
        if not (file := folder / f"{person}.npy").exists():
            microvolts = simulated_signal(person, len(channels), seconds)
            np.save(file, np.round(10 * microvolts).astype(np.int16))
    rows = (f"{person}.npy,p{person},{person % 2},EC\n" for person in range(people))
    (table := folder / f"{people}.csv").write_text("file,subject,label,condition\n" + "".join(rows))
    names = ",".join(channels)
    reading = f"--sampling_rate={_FS} --unit=uV --scale=0.1 --channel_names={names}"
    return [f"--data={table.resolve()}", *reading.split(), f"--set=channels={names}"]


def _cpu_seconds() -> float:
    return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
