"""`--experiment=pdc_cnn3d` by stage, beside its rival: python -m benchmarks.whole_job --data=HUSM

Each runs in turn as a process of its own, with nothing cached or compiled beforehand.
"""

import argparse
import json
import os
import re
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import mdd_jax

from .timing import print_row, processor

_STAGES = ("Features of", "Fitting")  # the lines that begin the second and the third


def timed(command: list[str], folder: Path, scratch: Path) -> tuple[np.ndarray, list[str]]:
    """The seconds of each stage, and the row's other cells."""
    environment = os.environ | {"JAX_COMPILATION_CACHE_DIR": str(scratch / "compiled")}
    verbose = ["--verbose"] if command[0] == "run.py" else []  # which prints the accuracy
    marks, lines = [time.perf_counter()], []
    process = subprocess.Popen(
        [sys.executable, *command, *verbose],
        cwd=folder,
        env=environment,
        text=True,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
    )
    for line in process.stdout or ():
        lines.append(line)
        if len(marks) <= len(_STAGES) and line.startswith(_STAGES[len(marks) - 1]):
            marks.append(time.perf_counter())
    _, status, usage = os.wait4(process.pid, 0)
    stages = np.diff([*marks, time.perf_counter()])
    scores = re.search(r"^accuracy +([\d.]+) (?:\(.*?\) +)?([\d.]+)", "".join(lines), re.MULTILINE)
    if status or not scores:
        raise RuntimeError("".join(lines[-3:]))
    busy, gigabytes = (usage.ru_utime + usage.ru_stime) / stages.sum(), usage.ru_maxrss / 2**20
    return stages, [
        f"{busy:.1f}",
        f"{gigabytes:.1f}",
        *(f"{float(s):.3f}" for s in scores.groups()),
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, required=True, help="a folder of HUSM's recordings")
    parser.add_argument(
        "--epochs", type=int, default=15, help="of 100 steps; fewer is only a check"
    )
    options = parser.parse_args()
    data, here = options.data.resolve(), Path(__file__).parents[1]
    recordings = mdd_jax.load_cohort(data, condition="EC").recordings
    job = {
        "files": [str(r.source) for r in recordings],
        "labels": [r.label for r in recordings],
        "steps": 100 * options.epochs,
    }
    flags = ["run.py", "--experiment=pdc_cnn3d", f"--data={data}", f"--epochs={options.epochs}"]
    print(f"{processor()}. {len(recordings)} recordings, five folds of {job['steps']} steps.\n")
    columns = ["start and checking", "cleaning and features", "folds and report", "all", "ratio"]
    print_row(
        ["seconds", *columns, "busy cores", "peak GB", "window accuracy", "subject accuracy"],
        header=True,
    )
    ours = None
    for name in ("mdd_jax", "the usual way"):
        with tempfile.TemporaryDirectory() as scratch:
            command = [*flags, f"--workdir={scratch}/run"]
            if name == "the usual way":
                Path(scratch, "job.json").write_text(json.dumps(job))
                command = ["-m", "benchmarks.usual_job", f"{scratch}/job.json"]
            stages, cells = timed(command, here, Path(scratch))
        ours = ours or stages.sum()
        print_row(
            [
                name,
                *(f"{s:.0f}" for s in (*stages, stages.sum())),
                f"{stages.sum() / ours:.2f}",
                *cells,
            ]
        )


if __name__ == "__main__":
    main()
