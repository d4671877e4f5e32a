"""Statistics across methods, and against chance and the recording set-up."""

import dataclasses
import itertools
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from scipy import stats

from ..data.cohort import Cohort
from .protocols import Protocol
from .shortcuts import nuisance_alone


def passband_alone(cohort: Cohort, protocol: Protocol, seed: int) -> dict[str, int]:
    """Right and total calls of one threshold on the pass band, in the methods' own folds."""
    found = best_nuisance(cohort, ["passband"], protocol, seed) or {}
    return {key: found[key] for key in ("right", "total")}


def best_nuisance(
    cohort: Cohort, names: Sequence[str], protocol: Protocol, seed: int
) -> dict[str, Any] | None:
    subjects, y = np.array(list(cohort.labels)), np.array(list(cohort.labels.values()))
    return nuisance_alone(cohort, names, subjects, protocol.split(cohort, subjects, y, seed))


def shuffle_labels(
    cohort: Cohort, *seed: int, within: Iterable[Sequence[str]] | None = None
) -> Cohort:
    """Deals the diagnoses out again between people, or only between those of one group."""
    rng, labels = np.random.default_rng(seed), dict(cohort.labels)
    for group in [list(labels)] if within is None else within:
        labels |= zip(group, rng.permutation([labels[s] for s in group]).tolist(), strict=True)
    relabelled = (dataclasses.replace(r, label=labels[r.subject]) for r in cohort.recordings)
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
    return {
        setup: {
            label: [sum(s["decision"] == label for s in group), len(group)]
            for label in ("MDD", "HC")
            for group in [[s for s in subjects if s["subject"] in members and s["label"] == label]]
        }
        for setup, members in setups.items()
    }


def paired_tests(calls: dict[str, list[dict[str, Any]]], columns: int = 1) -> list[dict[str, Any]]:
    """McNemar's exact test on the subjects that both methods scored.

    Bonferroni's correction counts these pairs in each of the `columns` that are tested.
    """
    right = {
        m: {s["subject"]: s["decision"] == s["label"] for s in rows} for m, rows in calls.items()
    }
    pairs, tests = list(itertools.combinations(right, 2)), []
    for a, b in pairs:
        common = right[a].keys() & right[b].keys()
        only = [sum(right[x][s] and not right[y][s] for s in common) for x, y in ((a, b), (b, a))]
        p = float(stats.binomtest(only[0], sum(only)).pvalue) if sum(only) else 1.0
        tests.append(
            {
                "methods": [a, b],
                "subjects": len(common),
                "only_right": only,
                "p": p,
                "p_bonferroni": min(1.0, p * len(pairs) * columns),
            }
        )
    return tests
