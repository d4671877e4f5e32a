"""False claims, power and coverage, with real refits: python -m benchmarks.calibration"""

import argparse
import itertools
import json
from collections.abc import Callable, Sequence
from pathlib import Path

import joblib
import numpy as np

from mdd_jax.evaluation.sample_size import WIDTHS
from mdd_jax.methods.identity import our_code
from mdd_jax.runtime.files import json_bytes, write_bytes

from ..timing import print_row
from . import adjustment, sample_size
from .claims import CLAIMS
from .cohorts import SHARES, SIZES, Cell
from .intervals import TRIALS
from .rates import CELLS, Rate, claim_rates, coverages

_SHARE_FOR_INTERVALS = 0.4
_AGAIN = 8  # times the trials


def _measured(folder: Path, name: str, cell: Cell, trials: int) -> list[Rate]:
    path = folder / f"{name}, {', '.join(map(str, cell))}, {trials}.json"
    if not path.exists():
        share = CLAIMS[name].share_of_trials if name in CLAIMS else _SHARE_FOR_INTERVALS
        measure = claim_rates if name in CLAIMS else coverages
        write_bytes(path, json_bytes(measure(name, cell, max(round(share * trials), 2))))
    return [Rate(*fields)._replace(cell=cell) for fields in json.loads(path.read_bytes())]


def _settled(folder: Path, name: str, cell: Cell, trials: int) -> list[Rate]:
    """The worst of many cells overstates a rate, so one past its target gets many new trials."""
    rates = _measured(folder, name, cell, trials)
    if any(share > most for share, most in (rate.errors for rate in rates)):
        return _measured(folder, name, cell, _AGAIN * trials)
    return rates


def _by_size(
    rates: Sequence[Rate], kind: str, name: str, summary: Callable, form: str
) -> list[str]:
    matching = [rate for rate in rates if (rate.kind, rate.name) == (kind, name)]
    return [form.format(summary([r.value for r in matching if r.cell.size == n])) for n in SIZES]


def _report(rates: Sequence[Rate]) -> None:
    sizes = " / ".join(map(str, SIZES))
    header = [
        "claim",
        "nominal",
        "trials",
        f"false in the worst cell, {sizes} people",
        "in all cells",
        "mean power",
    ]
    print_row(header, header=True)
    for name in dict.fromkeys(rate.name for rate in rates if rate.kind == "false"):
        trials = min(r.trials for r in rates if (r.kind, r.name) == ("false", name))
        false = " / ".join(_by_size(rates, "false", name, max, "{:.1%}"))
        power = " / ".join(_by_size(rates, "power", name, np.mean, "{:.0%}"))
        overall = np.mean([r.value for r in rates if (r.kind, r.name) == ("false", name)])
        nominal = f"{100 * CLAIMS[name].nominal:g}%"
        print_row([name, nominal, trials, false, f"{overall:.1%}", power])
    print()
    print_row(["95% intervals of", f"worst score and cell, {sizes} people", "mean"], header=True)
    for name in dict.fromkeys(rate.name for rate in rates if rate.kind == "coverage"):
        both = (_by_size(rates, "coverage", name, summary, "{:.1%}") for summary in (min, np.mean))
        print_row([name, *map(" / ".join, both)])
    misses = [rate for rate in rates if rate.misses]
    judged = sum(rate.kind != "power" for rate in rates)
    print(f"\n{len(misses)} of {judged} rates miss their target by more than simulation error.")
    for rate in misses:
        print(rate)


def _report_adjustment(trials: int) -> None:
    header = ["confound", "people", "alone: unadjusted / on controls / on all", "with an effect"]
    print_row(header, header=True)
    for confound, size in itertools.product(adjustment.CONFOUNDS, adjustment.SIZES):
        each = (adjustment.mean_aucs(size, confound, effect, trials) for effect in (False, True))
        print_row([confound, size, *(" / ".join(f"{a:.2f}" for a in aucs) for aucs in each)])
    print()


def _report_sample_sizes(trials: int) -> None:
    header = ["outcome", "width wanted", "people needed", "width at that number"]
    print_row([*header[:2], *(f"{name}: median (10 to 90%)" for name in header[2:])], header=True)
    for classes in SHARES:
        found = np.percentile(sample_size.planned(classes, trials), [50, 10, 90], 0)
        for width, (people, reached) in zip(WIDTHS, found.transpose(1, 2, 0), strict=True):
            spreads = "{:.0f} ({:.0f}–{:.0f})", "{:.3f} ({:.3f}–{:.3f})"
            print_row([classes, width, spreads[0].format(*people), spreads[1].format(*reached)])
    print()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    tables = {adjustment.NAME: _report_adjustment, sample_size.NAME: _report_sample_sizes}
    every = [*tables, *CLAIMS, *TRIALS]
    parser.add_argument("names", nargs="*", help=f"of {every}; all by default")
    parser.add_argument("--trials", type=int, default=600, help="in a cell; fewer for slow checks")
    parser.add_argument("--workdir", type=Path, help="holds each cell's rates, and so resumes")
    options = parser.parse_args()
    folder = options.workdir or Path("runs/calibration", our_code("fits"))
    names = options.names or every
    for name in filter(tables.get, names):
        tables[name](max(options.trials // 6, 1))
    found = joblib.Parallel(-1)(
        joblib.delayed(_settled)(folder, name, cell, options.trials)
        for name in names
        if name not in tables
        for cell in CELLS
    )
    if found:
        _report([rate for rates in found for rate in rates])


if __name__ == "__main__":
    main()
