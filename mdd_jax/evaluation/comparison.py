"""Statistics across methods, and against chance and the recording set-up."""

import dataclasses
import itertools
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from scipy import stats

from ..audit.findings import Findings
from ..data.cohort import Cohort
from .metrics import larger_class
from .protocols import Protocol
from .shortcuts import best_nuisance, nuisance_alone


def baselines(
    cohort: Cohort, findings: Findings, protocol: Protocol, seed: int
) -> dict[str, dict[str, Any]]:
    """What can be scored without reading the brain, in the methods' own folds."""
    subjects, y = map(np.array, zip(*cohort.cases, strict=True))
    folds = protocol.split(cohort, subjects, y, seed)
    tested = np.bincount(np.concatenate([y[fold.test] for fold in folds]))
    return {
        "larger_class": larger_class(np.diag(tested))
        | {"right": int(tested.max()), "total": int(tested.sum())},
        "passband": nuisance_alone(cohort, "passband", subjects, folds),
        "best_nuisance": best_nuisance(cohort, findings, subjects, folds),
    }


def shuffle_labels(
    cohort: Cohort, *seed: int, within: Iterable[Sequence[str]] | None = None
) -> Cohort:
    """Deals the diagnoses out again between people, or only between those of one group.

    Someone who has both labels keeps both, and their sessions swap them or not.
    """
    rng, strata = np.random.default_rng(seed), cohort.strata
    dealt = {(subject, label): label for subject, label in cohort.cases}
    for group in [list(strata)] if within is None else within:
        cases = [(subject, strata[subject]) for subject in group if strata[subject] < 2]
        dealt |= zip(cases, rng.permutation([label for _, label in cases]).tolist(), strict=True)
    for subject in (subject for subject, stratum in strata.items() if stratum == 2):
        dealt[subject, 0], dealt[subject, 1] = rng.permutation(2).tolist()
    relabelled = (
        dataclasses.replace(r, label=dealt[r.subject, r.label or 0]) for r in cohort.recordings
    )
    return dataclasses.replace(cohort, recordings=tuple(relabelled))


def alike_in_setup(cohort: Cohort, setups: dict[str, list[str]]) -> list[list[str]]:
    """Subjects who share a pass band and a site. Shuffles among them keep what those give away."""
    sites = cohort.sites
    return [
        [subject for subject in members if sites.get(subject, "") == site]
        for members in setups.values()
        for site in sorted({sites.get(subject, "") for subject in members})
    ]


def permutation_p(results: dict[str, Any], shuffled: list[dict[str, Any]]) -> float:
    observed, *chance = (r["metrics"]["subject"]["auc"] for r in (results, *shuffled))
    return (1 + sum(auc >= observed for auc in chance)) / (1 + len(chance))


def by_setup(subjects: list[dict[str, Any]], setups: dict[str, list[str]]) -> dict[str, Any]:
    """Right and total calls for each label within each recording set-up."""

    def counts(members: list[str], label: str) -> list[int]:
        group = [s for s in subjects if s["subject"] in members and s["label"] == label]
        return [sum(s["decision"] == label for s in group), len(group)]

    return {name: {k: counts(own, k) for k in ("MDD", "HC")} for name, own in setups.items()}


def paired_tests(calls: dict[str, list[dict[str, Any]]], columns: int = 1) -> list[dict[str, Any]]:
    """McNemar's exact test on the subjects that both methods scored.

    Bonferroni's correction counts these pairs in each of the `columns` that are tested.
    """
    right = {
        m: {(s["subject"], s["label"]): s["decision"] == s["label"] for s in rows}
        for m, rows in calls.items()
    }
    pairs, tests = list(itertools.combinations(right, 2)), []
    for a, b in pairs:
        common = right[a].keys() & right[b].keys()
        only = [sum(right[x][s] and not right[y][s] for s in common) for x, y in ((a, b), (b, a))]
        p = float(stats.binomtest(only[0], sum(only)).pvalue) if sum(only) else 1.0
        pair = {"methods": [a, b], "subjects": len(common), "only_right": only}
        tests.append(pair | {"p": p, "p_bonferroni": min(1.0, p * len(pairs) * columns)})
    return tests
