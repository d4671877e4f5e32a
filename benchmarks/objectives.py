"""Each example objective beside its control: python -m benchmarks.objectives --data=husm"""

import argparse
import functools
import importlib
import sys
import tempfile
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from sklearn.metrics import roc_auc_score

import mdd_jax

from .timing import print_row

_SHARED_BAND = (2.5, 28)
_FOLDS = 5


def runs(cohort: mdd_jax.Cohort, **options: Any) -> Iterator[tuple[str, Sequence[Any]]]:
    """The results of each row: one cross-validation, or one fixed split for each of its folds."""
    sys.path.insert(0, str(Path(__file__).parents[1] / "examples"))
    plain, pooled, reversal, masked = map(
        importlib.import_module,
        ("own_method", "pooled_loss", "gradient_reversal", "masked_pretraining"),
    )
    evaluate: Callable[..., Any] = functools.partial(mdd_jax.evaluate, cohort, **options)
    same_batches = plain.BandPower(batch_size=64, windows_per_person=8)
    yield "each window's loss", [first := evaluate(same_batches, folds=_FOLDS)]
    yield "**pooled loss**", [evaluate(pooled.PooledLoss, folds=_FOLDS)]
    yield "two heads, `strength=0`", [evaluate(reversal.GradientReversal(strength=0), folds=_FOLDS)]
    yield "**gradient reversal** of the person", [evaluate(reversal.GradientReversal, folds=_FOLDS)]
    tests = [fold["test_subjects"] for fold in first["folds"]]
    fixed = functools.partial(evaluate, masked.FineTuned, protocol="fixed")
    yield "from random weights", [fixed(split={"test": test}) for test in tests]
    yield "**pre-trained**", [masked.evaluate_pretrained(cohort, test, **options) for test in tests]


def scores(parts: Sequence[Any]) -> tuple[float, float, int]:
    folds = [fold for results in parts for fold in results["folds"]]
    windows = np.average([f["accuracy"] for f in folds], weights=[f["test_rows"] for f in folds])
    subjects = [subject for results in parts for subject in results["subjects"]]
    auc = roc_auc_score([s["label"] == "MDD" for s in subjects], [s["p_mdd"] for s in subjects])
    return float(windows), auc, sum(s["decision"] == s["label"] for s in subjects)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", default="husm")
    parser.add_argument("--seeds", type=int, default=3)
    arguments = parser.parse_args()
    cohort = mdd_jax.load_cohort(arguments.data, condition="EC")
    rows: dict[str, list[tuple[float, float, int]]] = {}
    with tempfile.TemporaryDirectory() as cache:
        for seed in range(arguments.seeds):
            for name, parts in runs(cohort, passband=_SHARED_BAND, seed=seed, cache=cache):
                rows.setdefault(name, []).append(scores(parts))
    correct = f"correct of {len(cohort.labels)}, by seed"
    print_row(["", "window accuracy", "subject AUC", correct], header=True)
    for name, found in rows.items():
        windows, auc, right = zip(*found, strict=True)
        means = f"{np.mean(windows):.3f}", f"{np.mean(auc):.3f}"
        print_row([name, *means, ", ".join(map(str, right))])


if __name__ == "__main__":
    main()
