"""Which PDC connections of HUSM are more than noise: python -m benchmarks.connections --data=husm

It measures each test's false calls, then tests Khan et al.'s 30 connections in each person and
between the groups. Those choices were fixed before any p-value was seen; the check by time
reversal was not.
"""

import argparse
import functools
from collections.abc import Callable
from typing import Any

import jax
import numpy as np
from scipy import stats

import kernels as k
import mdd_jax
from mdd_jax.data.reading import read
from mdd_jax.runtime.cores import parallel_map

from .known_models import BACCALA, false_calls
from .timing import print_row

SHARED_BAND, FS = (2.5, 28), 64
TRIALS = 57  # the same for everyone, since a PDC's bias depends on it; three for each channel
ORDERS, FREQS = 10, np.arange(3.0, 29)
SURROGATES = 199
NODES = ("F3", "F4", "P3", "P4", "Fz", "Pz")
_UNRELATED_PEOPLE = 12


def trials_of(cohort: mdd_jax.Cohort, recording: mdd_jax.Recording, **settings: Any) -> np.ndarray:
    """Khan's cleaned windows of 2 s."""
    method = mdd_jax.METHODS["pdc_cnn3d"].create(**settings)
    return method.windows(read(recording, cohort.channels, cohort.reading)[0])[0][:TRIALS]


@functools.cache
def pooled(measure: str, order: int, fs: float, nodes: tuple[int, ...] = ()) -> Callable[..., Any]:
    def of(x: Any) -> Any:
        coefs, cov = k.least_squares_mvar(x, order=order, pooled=True)
        found = getattr(k, measure)(coefs, *([cov] if measure == "gpdc" else []), FREQS, fs=fs)
        return (
            found[..., np.array(nodes), :, :][..., np.array(nodes), :].mean(-1) if nodes else found
        )

    return of


def unrelated(people: list[np.ndarray], fs: float, order: int) -> list[str]:
    """Each channel is moved to a time of its own, by whole trials and then by half of one."""
    apart, found = ~np.eye(19, dtype=bool), []
    for seed, x in enumerate(people):
        shifts = (3 * np.arange(19) + 0.5 * (np.arange(19) % 2)) * x.shape[-1]
        whole = np.array(
            [np.roll(row, int(by)) for row, by in zip(np.hstack(list(x)), shifts, strict=True)]
        )
        x = whole.reshape(19, TRIALS, -1).swapaxes(0, 1)
        tests = [
            k.surrogate_test(jax.random.key(seed), pooled("pdc", order, fs), x, count=99, kind=kind)
            for kind in ("phase", "trials")
        ]
        each = [k.pdc_p_values(x, FREQS, order=order, fs=fs), *(test.p for test in tests)]
        found.append([np.mean(np.asarray(p)[apart] <= 0.05) for p in each])
    return [
        f"{shares.mean():.1%} ({shares.min():.0%} to {shares.max():.0%})"
        for shares in np.array(found).T
    ]


def one_person(seed: int, x: np.ndarray, order: int, nodes: tuple[int, ...]) -> dict[str, Any]:
    coefs, _ = k.least_squares_mvar(x, order=order, pooled=True)
    measure = pooled("pdc", order, FS, nodes)
    test = k.surrogate_test(jax.random.key(seed), measure, x, count=SURROGATES, kind="trials")
    return {
        "white": k.whiteness_test(x, coefs, lags=order + 10, adjusted=True, pooled=True)[1] > 0.05,
        "stable": k.is_stable(coefs),
        "exists": test.p_max <= 0.05,
        "pdc": test.observed,
        "null": test.null_mean,
        "gpdc": jax.jit(pooled("gpdc", order, FS, nodes))(x),
        "leads": k.time_reversed_granger(x, FREQS, order=order, fs=FS).mean(-1)[
            np.ix_(nodes, nodes)
        ],
    }


def differences(values: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Welch's t for each connection, and its p against the largest under shuffled labels."""
    rng = np.random.default_rng(0)
    labels = [y, *(rng.permutation(y) for _ in range(4999))]
    t = np.array(
        [
            stats.ttest_ind(values[is_patient], values[~is_patient], equal_var=False)[0]
            for is_patient in labels
        ]
    )
    return t[0], np.mean(np.abs(t).max(1)[:, None] >= np.abs(t[0]), 0)


def significant(names: np.ndarray, t: np.ndarray, p: np.ndarray) -> str:
    each = [f"{names[i]} (t = {t[i]:.1f}, p = {p[i]:.3f})" for i in np.argsort(p) if p[i] <= 0.05]
    return f"{len(each)} of {len(p)}. {', '.join(each)}"


def false_call_tables(cohort: mdd_jax.Cohort, shared: list[np.ndarray], order: int) -> None:
    print_row(["simulated", "absent links called", "present links called"], header=True)
    for name, coefs in BACCALA.items():
        print_row([name, *(f"{share:.1%}" for share in false_calls(coefs, 400))])
    step = len(shared) // _UNRELATED_PEOPLE
    whole = parallel_map(
        functools.partial(trials_of, cohort), cohort.recordings[::step][:_UNRELATED_PEOPLE]
    )
    rows = {
        "as recorded, 256 Hz, order 5": ([x for x in whole if len(x) == TRIALS], 256, 5),
        f"2.5–28 Hz at 64 Hz, order {order}": (shared[::step][:_UNRELATED_PEOPLE], FS, order),
    }
    print()
    print_row(["unrelated times", "people", "pdc_p_values", "phase", "trials"], header=True)
    for name, row in rows.items():
        print_row([name, len(row[0]), *unrelated(*row)])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", default="husm")
    parser.add_argument("--findings_only", action="store_true", help="skips the false calls")
    options = parser.parse_args()
    cohort = mdd_jax.load_cohort(options.data, condition="EC")
    every = parallel_map(
        functools.partial(trials_of, cohort, passband=SHARED_BAND), cohort.recordings
    )
    people = [x for x in every if len(x) == TRIALS]
    y = np.array(
        [r.label == 1 for r, x in zip(cohort.recordings, every, strict=True) if len(x) == TRIALS]
    )
    orders = [
        int(k.select_order(x, max_order=ORDERS, estimator="least_squares", pooled=True))
        for x in people
    ]
    order = int(np.median(orders))
    print(f"{y.sum()} patients and {(~y).sum()} controls have {TRIALS} clean trials.")
    print(f"BIC's orders run from {min(orders)} to {max(orders)}; all get the median, {order}.\n")
    if not options.findings_only:
        false_call_tables(cohort, people, order)

    nodes = tuple(map(cohort.channels.index, NODES))
    each = parallel_map(lambda i: one_person(i, people[i], order, nodes), range(len(people)))
    found = {name: np.array([person[name] for person in each]) for name in each[0]}
    print(f"\nStable: {found['stable'].sum()}. White residuals: {found['white'].sum()}.")
    apart = ~np.eye(len(NODES), dtype=bool)
    real, null = (found[name][:, apart].mean() for name in ("pdc", "null"))
    print(f"Mean PDC: {real:.3f}; of surrogates, {null:.3f}.\n")
    print_row(["people in whom it exists", *(f"from {name}" for name in NODES)], header=True)
    for name, counts, others in zip(NODES, found["exists"].sum(0), apart, strict=True):
        print_row([f"to {name}", *np.where(others, counts, "–")])
    names = np.array([[f"{sink} ← {source}" for source in NODES] for sink in NODES])
    pairs = np.tri(len(NODES), k=-1, dtype=bool)
    for measure, kept in (("pdc", apart), ("gpdc", apart), ("leads", pairs)):
        t, p = differences(found[measure][:, kept], y)
        print(f"\n{measure}, MDD against controls: {significant(names[kept], t, p)}")
    t, p = stats.ttest_1samp(found["leads"][:, pairs], 0)
    print(f"\nleads, in everyone: {significant(names[pairs], t, np.minimum(p * len(p), 1))}")


if __name__ == "__main__":
    main()
