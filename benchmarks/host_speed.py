"""The host's work beside another checkout's: python -m benchmarks.host_speed --data=HUSM

The two take turns, each as a process of its own with nothing cached or compiled beforehand.
"""

import argparse
import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from .timing import print_row, processor

_COMMANDS = (
    "--experiment=pdc_cnn3d --mode=features",
    "--experiment=band_covariance",
    "--experiment=band_covariance --settings",
)


def seconds(flags: list[str], checkout: Path) -> float:
    with tempfile.TemporaryDirectory() as scratch:
        environment = os.environ | {"JAX_COMPILATION_CACHE_DIR": f"{scratch}/compiled"}
        command = [sys.executable, "run.py", *flags, f"--workdir={scratch}/run"]
        started = time.perf_counter()
        subprocess.run(command, cwd=checkout, env=environment, check=True, capture_output=True)
        return time.perf_counter() - started


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, required=True, help="a folder of HUSM's recordings")
    parser.add_argument("--beside", type=Path, help="another checkout")
    parser.add_argument("--rounds", type=int, default=3)
    options = parser.parse_args()
    checkouts = [Path(__file__).parents[1], *filter(None, [options.beside])]
    print(f"{processor()}. Seconds, as the median and range of {options.rounds} rounds.\n")
    print_row(
        ["", "this checkout", *(["the other", "speed-up"] if options.beside else [])], header=True
    )
    for command in _COMMANDS:
        flags = [*command.split(), f"--data={options.data.resolve()}"]
        rounds = [[seconds(flags, c) for c in checkouts] for _ in range(options.rounds)]
        columns = [*zip(*rounds, strict=True)]
        columns += [tuple(other / this for this, other in rounds)] if options.beside else []
        cells = (f"{statistics.median(c):.3g} ({min(c):.3g}–{max(c):.3g})" for c in columns)
        print_row([f"`{command}`", *cells])


if __name__ == "__main__":
    main()
