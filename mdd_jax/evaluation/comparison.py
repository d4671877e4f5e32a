"""Statistics across methods, and against chance and the recording set-up."""

import dataclasses
import itertools
from typing import Any

import numpy as np
from scipy import stats

from ..audit import confounds
from ..data.cohort import Cohort
from .protocols import Protocol


def passband_alone(cohort: Cohort, protocol: Protocol, seed: int) -> dict[str, int]:
    """Right and total calls of one threshold on the pass band, in the methods' own folds."""
    edges = confounds.by_subject(cohort)["passband"]
    subjects, y = np.array(list(cohort.labels)), np.array(list(cohort.labels.values()))
    right = np.concatenate(
        [
            confounds.threshold_calls(edges, y[None], fold.train, fold.test)[0] == y[fold.test]
            for fold in protocol.split(cohort, subjects, y, seed)
        ]
    )
    return {"right": int(right.sum()), "total": len(right)}


def shuffle_labels(cohort: Cohort, *seed: int) -> Cohort:
    shuffled = np.random.default_rng(seed).permutation(list(cohort.labels.values()))
    labels = dict(zip(cohort.labels, shuffled.tolist(), strict=True))
    relabelled = (dataclasses.replace(r, label=labels[r.subject]) for r in cohort.recordings)
    return dataclasses.replace(cohort, recordings=tuple(relabelled))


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


def paired_tests(calls: dict[str, list[dict[str, Any]]]) -> list[dict[str, Any]]:
    """McNemar's exact test on the subjects that both methods scored, Bonferroni corrected."""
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
                "p_bonferroni": min(1.0, p * len(pairs)),
            }
        )
    return tests
