"""Group contrasts: their speed beside nilearn's, and the usual claims in two cohorts.

python -m benchmarks.contrasts speed --husm=husm
python -m benchmarks.contrasts claims --husm=husm --arizona=band_power.csv
"""

import argparse
import logging
from pathlib import Path
from typing import Any

import jax
import numpy as np
import pandas as pd

import mdd_jax
from mdd_jax import Cohort, kernels
from mdd_jax.data.names.channels import TEN_TWENTY
from mdd_jax.evaluation.contrast.effects import Design, effects
from mdd_jax.evaluation.contrast.people import by_person

from .timing import best_times, print_row, processor

_PERMUTATIONS = 10_000
_SHARED_BAND = (2.5, 28)
_BANDS = ("theta", "alpha", "beta")
_ASYMMETRIES = {
    f"alpha asymmetry, {right} - {left}": (right, left)
    for right, left in (("F4", "F3"), ("F8", "F7"), ("Fp2", "Fp1"))
}


def speed(options: argparse.Namespace) -> None:
    from nilearn.mass_univariate import permuted_ols

    people = by_person(mdd_jax.extract(options.husm, "pdc_cnn3d", cache=options.cache))
    y, x = people.values, np.array([float(r.label or 0) for r in people.recordings])
    given = jax.random.key(0), y.astype(np.float32), x
    rivals: dict[str, Any] = {
        "nilearn, one job": lambda: permuted_ols(x[:, None], y, n_perm=_PERMUTATIONS, verbose=0),
        "nilearn, all cores": lambda: permuted_ols(
            x[:, None], y, n_perm=_PERMUTATIONS, n_jobs=-1, verbose=0
        ),
        "ours": lambda: kernels.permutation_test(*given, count=_PERMUTATIONS),
        "ours, as nilearn's test": lambda: kernels.permutation_test(
            *given, count=_PERMUTATIONS, robust=False, flips=False
        ),
    }
    times = best_times(rivals, 5)
    print(f"{_PERMUTATIONS:,} permutations of {len(y)} × {y.shape[1]:,}; {processor()}\n")
    print_row(["", "seconds", "times as fast as nilearn's one job"], header=True)
    for name, seconds in times.items():
        print_row([name, f"{seconds:.3f}", f"{times['nilearn, one job'] / seconds:.1f}"])


def claims(options: argparse.Namespace) -> None:
    """Each cohort's p-values are corrected over these claims."""
    husm = mdd_jax.load_cohort(options.husm, condition="EC")
    arizona = mdd_jax.load_cohort(options.arizona, mdd_values="high_bdi", control_values="low_bdi")
    in_husm = _measures(husm, "biomarkers", options.cache, passband=_SHARED_BAND)
    in_husm |= _measures(husm, "relative_power", options.cache, passband=_SHARED_BAND)
    in_arizona = _measures(arizona, "relative_power", options.cache)
    power = pd.read_csv(options.arizona, index_col="participant_id").loc[list(arizona.labels)]
    for name, pair in _ASYMMETRIES.items():  # of absolute power, as is usual
        right, left = (power[f"alpha_{side.upper()}"].to_numpy() for side in pair)
        in_arizona[name] = np.log(right) - np.log(left)
    claimed = [*_ASYMMETRIES, *(f"relative {band}, over all channels" for band in _BANDS)]
    print_row(["patients less controls, d", "HUSM, shared band", "Arizona"], header=True)
    for row in zip(claimed, _tested(in_husm), _tested(in_arizona), strict=True):
        print_row(row)


def _measures(cohort: Cohort, method: str, cache: Path, **settings: Any) -> dict[str, np.ndarray]:
    people = by_person(mdd_jax.extract(cohort, method, cache=cache, **settings))
    (names,) = people.axes.values()
    labels = np.array([recording.label for recording in people.recordings], float)
    return {"label": labels, **dict(zip(names, people.values.T, strict=True))}


def _tested(measures: dict[str, np.ndarray]) -> list[str]:
    columns = [measures[name] for name in _ASYMMETRIES]
    columns += [np.mean([measures[f"{band}_{c}"] for c in TEN_TWENTY], 0) for band in _BANDS]
    x = measures["label"]
    design = Design(x, np.empty((len(x), 0)), np.zeros(len(x), int))
    found = effects(np.column_stack(columns), design, permutations=9999)
    each = zip(*(found[name] for name in ("d", "d_low", "d_high", "p_corrected")), strict=True)
    return ["{:+.2f} ({:+.2f} to {:+.2f}), p = {:.2g}".format(*row) for row in each]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parts = {"speed": speed, "claims": claims}
    parser.add_argument("part", choices=parts)
    parser.add_argument("--husm", default="husm")
    parser.add_argument("--arizona", type=Path, help="its table of band power")
    parser.add_argument("--cache", type=Path, default=Path("runs/contrasts"))
    options = parser.parse_args()
    if options.part == "claims" and not options.arizona:
        parser.error("claims needs --arizona")
    logging.getLogger("mdd_jax").setLevel(logging.ERROR)
    parts[options.part](options)


if __name__ == "__main__":
    main()
