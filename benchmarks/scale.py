"""Time and memory on large simulated cohorts, beside a tenth of each: python -m benchmarks.scale"""

import argparse
import tempfile
import time
from pathlib import Path

import numpy as np

from mdd_jax.data.checks.fingerprints import overlapping_pairs
from mdd_jax.data.names.channels import TEN_TWENTY

from .commands import THIS_CHECKOUT, cost_of, simulated_cohort
from .timing import print_row, processor

_LANDMARKS = 158  # of five minutes
_DENSE = [*TEN_TWENTY, *(f"E{n}" for n in range(109))]
_JOBS = {
    "linear": ("--experiment=band_covariance", 3000, TEN_TWENTY),
    "dense": ("--experiment=band_covariance", 300, _DENSE),
    "network": (
        "--experiment=eegnet --epochs=1 --set=steps_per_epoch=20 --folds=2",
        3000,
        TEN_TWENTY,
    ),
}


def copies() -> None:
    print_row(["the search for copies, in people of five minutes", "seconds"], header=True)
    for people in (300, 3000):
        unit = np.random.default_rng(0).standard_normal((people, _LANDMARKS, 16))
        unit /= np.linalg.norm(unit, axis=2, keepdims=True)
        marks = [np.column_stack([2.0 * np.arange(_LANDMARKS), own]) for own in unit]
        started = time.perf_counter()
        overlapping_pairs(marks)
        print_row([people, f"{time.perf_counter() - started:.1f}"])
    print()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["copies", *_JOBS])
    parser.add_argument("--folder", type=Path, default=Path("runs/scale"), help="takes 3 GB")
    options = parser.parse_args()
    print(f"{processor()}. Everyone is simulated, for one minute.\n")
    if "copies" in options.parts:
        copies()
    header = ["command", "people", "channels", "seconds", "features GB", "peak GB", "held GB"]
    print_row(header, header=True)
    for command, most, channels in (_JOBS[part] for part in options.parts if part in _JOBS):
        for people in (most // 10, most):
            data = simulated_cohort(options.folder / str(len(channels)), people, 60, channels)
            with tempfile.TemporaryDirectory(dir=options.folder.resolve()) as work:
                flags = [*command.split(), *data, f"--workdir={work}"]
                cost = cost_of(flags, THIS_CHECKOUT, Path(work, "compiled"))
                size = sum(file.stat().st_size for file in Path(work, "cache").glob("*.npz")) / 1e9
            sizes = (f"{gb:.2f}" for gb in (size, cost.peak, cost.held))
            print_row([f"`{command}`", people, len(channels), f"{cost.seconds:.0f}", *sizes])


if __name__ == "__main__":
    main()
