"""`--experiment=pdc_cnn3d` on each card, estimated: python -m benchmarks.job_estimate --data=HUSM

The host's stages are measured here, and the card's are modelled. It needs what
`benchmarks.accelerator --target=A100` does.
"""

import argparse
import functools
import json
import tempfile
from pathlib import Path
from typing import Any

import jax
import numpy as np

import kernels
import mdd_jax
from mdd_jax.preprocessing import artefacts, convolution, filters

from . import gpu_estimates
from .accelerator.estimates import noise
from .accelerator_cases import PROGRAMS
from .cards import CARDS, Card
from .timing import print_row, processor
from .whole_job import timed

_FOLDS = 5


def on_the_host(data: Path) -> tuple[np.ndarray, float, int]:
    """The stages of a run of one step, the seconds of its report alone, and its windows."""
    with tempfile.TemporaryDirectory() as scratch:
        command = ["run.py", "--experiment=pdc_cnn3d", f"--data={data}", f"--workdir={scratch}/run"]
        command += ["--epochs=1", "--set=steps_per_epoch=1", "--set=norm_batches=0"]
        run = functools.partial(timed, command, Path(__file__).parents[1], Path(scratch))
        stages = run()[0]
        Path(scratch, "run/report.html").unlink()
        results = json.loads(Path(scratch, "run/results.json").read_bytes())
        return stages, run()[0][-1], results["metrics"]["window"]["count"]


def on_the_card(card: Card, lengths: list[int], windows: int) -> tuple[float, float, float]:
    """The seconds of compiling, of cleaning and features, and of training."""
    method: Any = mdd_jax.METHODS["pdc_cnn3d"].create("quick")
    estimate = functools.partial(gpu_estimates.estimate, card)
    designs = {"l_freq": method.bandpass[0], "h_freq": None}, filters.notch_design(50)
    pieces = sum(-(-length // convolution.PIECE) for length in lengths)
    calls = []
    with jax.enable_x64(True):
        for taps in (filters.taps(method.fs, **design) for design in designs):
            piece = np.zeros((19, convolution.PIECE + len(taps) - 1))
            calls.append((pieces, estimate(kernels.fir_filter, piece, taps)))
        sizes, counts = np.unique([*map(artefacts.asr_length, lengths)], return_counts=True)
        asr = functools.partial(kernels.asr_mask, fs=method.fs)
        calls += [(n, estimate(asr, np.zeros((19, s)))) for s, n in zip(sizes, counts, strict=True)]
    features, step = (
        PROGRAMS[f"pdc_cnn3d {name}"](noise) for name in ("features", f"step, {_FOLDS} folds")
    )
    blocks = windows // len(features.arguments[0]) + len(lengths)
    calls.append((blocks, estimate(features.function, *features.arguments)))
    trained = estimate(step.function, *step.arguments)
    return (
        trained.compile_seconds + sum(call.compile_seconds for _, call in calls),
        sum(count * call.total for count, call in calls),
        trained.total * (method.epochs * method.steps_per_epoch + method.norm_batches),
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, required=True, help="a folder of HUSM's recordings")
    data = parser.parse_args().data.resolve()
    (checking, features, _), report, windows = on_the_host(data)
    cohort = mdd_jax.load_cohort(data, condition="EC")
    lengths = [round(256 * cohort.surveys[r.file].seconds) for r in cohort.recordings]
    print(f"The host is {processor()}. It takes {features:.0f} s for the features by itself.\n")
    stages = ["start and checking", "compiling", "cleaning and features", "training", "report"]
    print_row(["seconds", *stages, "all"], header=True)
    for card in CARDS.values():
        parts = [checking, *on_the_card(card, lengths, windows), report]
        print_row([card.name, *(f"{part:.1f}" for part in parts), f"{sum(parts):.0f}"])


if __name__ == "__main__":
    main()
