"""What users wait for, beside another checkout, in CPU seconds.

python -m benchmarks.waiting --husm=HUSM --ahepa=AHEPA --beside=CHECKOUT
"""

import argparse
import json
import shutil
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

from mdd_jax.data.names.channels import TEN_TWENTY

from .commands import THIS_CHECKOUT, cost_of, simulated_cohort
from .timing import print_row, processor

Run = Callable[..., float]
_LINEAR = "--experiment=band_covariance"
_MANY, _FEW = 999, 21


def shuffle(run: Run, options: argparse.Namespace, work: Path, is_this: bool) -> list[float]:
    """What each adds to a run. The other checkout is given fewer."""
    flags = [_LINEAR, f"--data={options.ahepa}/manifest.csv", "--classes=control,AD"]
    count = _MANY if is_this else _FEW
    run(*flags, f"--workdir={work}/first")
    plain = run(*flags, f"--workdir={work}/plain")
    added = run(*flags, f"--workdir={work}/shuffled", f"--permutations={count}") - plain
    found = json.loads((work / "shuffled/results.json").read_text())["controls"]["shuffled"]
    options.aucs.append(found["subject_auc"][:_FEW])
    return [added / count]


def finished(run: Run, options: argparse.Namespace, work: Path, is_this: bool) -> list[float]:
    many = simulated_cohort(options.scratch / "short", 1200, 20, TEN_TWENTY)
    time.sleep(3)  # a file is read again until its date has settled
    costs = []
    for name, data in {"husm": [f"--data={options.husm}"], "many": many}.items():
        flags = [_LINEAR, *data, "--folds=2", f"--workdir={work}/{name}"]
        run(*flags)
        costs += [run(*flags), run(*flags, "--seed=1", status=2)]
    return costs


def around_training(
    run: Run, options: argparse.Namespace, work: Path, is_this: bool
) -> list[float]:
    """With one step for each fold."""
    flags = ["--experiment=pdc_cnn3d", f"--data={options.husm}", "--epochs=1"]
    flags.append("--set=steps_per_epoch=1")
    run(*flags, f"--workdir={work}/cold")
    return [run(*flags, f"--workdir={work}/warm", wall=True)]


PARTS = {
    shuffle: ["a shuffle of `band_covariance` on AHEPA"],
    finished: [
        f"{asked}, on {data}"
        for data in ("HUSM", "1,200 simulated recordings of 20 s")
        for asked in ("a finished run", "a refusal")
    ],
    around_training: ["`pdc_cnn3d` around its training, with all cached, by the clock"],
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"of {[part.__name__ for part in PARTS]}")
    for name in ("husm", "ahepa", "beside"):
        parser.add_argument(f"--{name}", type=lambda text: Path(text).resolve(), required=True)
    options = parser.parse_args()
    print(f"{processor()}\n")
    print_row(["seconds", "this checkout", "the other", "speed-up"], header=True)
    with tempfile.TemporaryDirectory() as scratch:
        options.scratch, options.aucs = Path(scratch), []
        for part, names in PARTS.items():
            if options.parts and part.__name__ not in options.parts:
                continue
            both = [_measured(part, options, c) for c in (THIS_CHECKOUT, options.beside)]
            for name, this, other in zip(names, *both, strict=True):
                print_row([name, f"{this:.3g}", f"{other:.3g}", f"{other / this:.1f}"])
    if options.aucs:
        gap = max(abs(a - b) for a, b in zip(*options.aucs, strict=True))
        print(f"\nThe first {_FEW} shuffles' AUCs differ by at most {gap:.3f}.")


def _measured(
    part: Callable[..., list[float]], options: argparse.Namespace, checkout: Path
) -> list[float]:
    work = options.scratch / "work"

    def run(*flags: str, status: int = 0, wall: bool = False) -> float:
        cost = cost_of([*flags, f"--cache={work}/cache"], checkout, work / "compiled", status)
        return cost.seconds if wall else cost.cpu_seconds

    found = part(run, options, work, checkout is THIS_CHECKOUT)
    shutil.rmtree(work)
    return found


if __name__ == "__main__":
    main()
