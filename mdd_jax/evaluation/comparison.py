"""Statistics across methods, and against chance and the recording set-up."""

import dataclasses
import itertools
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np

from ..audit.findings import Findings
from ..data.cohort import Cohort
from ..outcomes.base import Outcome
from ..outcomes.choice import outcome_in
from ..outcomes.strata import shuffles
from ..outcomes.two_classes import DEPRESSION
from .matched_scores import paired_test
from .matching import Matching
from .protocols import Protocol
from .shortcuts import best_confound, confound_alone


def baselines(
    cohort: Cohort, findings: Findings, protocol: Protocol, seed: int
) -> dict[str, dict[str, Any]]:
    """What can be scored without reading the brain, in the methods' own folds."""
    subjects, y = cohort.case_arrays()
    folds = protocol.split(cohort, subjects, y, seed)
    controls = {"best_nuisance": best_confound(cohort, findings, subjects, folds)}
    if cohort.with_signals.recordings:
        alone = confound_alone(cohort, findings.named("passband"), subjects, folds)
        controls = {"passband": alone} | controls
    if not cohort.outcome.classes:
        return controls
    tested = np.bincount(np.concatenate([y[fold.test] for fold in folds]))
    larger = dict(cohort.outcome.trivial({"confusion": np.diag(tested)})[1])
    larger |= {"right": int(tested.max()), "total": int(tested.sum())}
    return {"larger_class": larger} | controls


def shuffle_labels(
    cohort: Cohort, *seed: int, within: Iterable[Sequence[str]] | None = None
) -> Cohort:
    """Deals the labels out again between people, or only between those of one group."""
    subjects, y = cohort.case_arrays()
    new = next(shuffles(y, subjects, np.random.default_rng(seed), within or ()))
    dealt = dict(zip(cohort.cases, new.tolist(), strict=True))
    relabelled = (
        dataclasses.replace(r, label=dealt[r.subject, r.label or 0]) for r in cohort.recordings
    )
    return dataclasses.replace(cohort, recordings=tuple(relabelled))


def subjects_by_setup(cohort: Cohort, setups: dict[str, list[str]]) -> list[list[str]]:
    """Subjects who share a pass band and a site. Shuffles among them keep what those give away."""
    sites = cohort.sites
    return [
        [subject for subject in members if sites.get(subject, "") == site]
        for members in setups.values()
        for site in sorted({sites.get(subject, "") for subject in members})
    ]


def permutation_p(observed: float, chance: Sequence[float]) -> float:
    as_high = sum(score >= observed - 1e-9 for score in chance)  # a tie counts, however it rounds
    return (1 + as_high) / (1 + len(chance))


def by_setup(results: dict[str, Any], setups: dict[str, list[str]]) -> dict[str, Any]:
    """Right and total calls for each class within each recording set-up."""

    def counts(members: list[str], label: str) -> list[int]:
        group = [s for s in results["subjects"] if s["subject"] in members and s["label"] == label]
        return [sum(s["decision"] == label for s in group), len(group)]

    classes = outcome_in(results).classes[::-1]
    return {name: {k: counts(people, k) for k in classes} for name, people in setups.items()}


def paired_tests(
    calls: dict[str, list[dict[str, Any]]],
    matching_of: Callable[[Sequence[str]], Matching],
    columns: int = 1,
    outcome: Outcome = DEPRESSION,
    cross_validated: bool = True,
) -> list[dict[str, Any]]:
    """Of each two methods' headline score, on the subjects that both scored.

    Bonferroni's correction counts these pairs in each of the `columns` that are tested.
    """
    cases = {m: {(s["subject"], s["label"]): s for s in rows} for m, rows in calls.items()}
    pairs, tests = list(itertools.combinations(cases, 2)), []
    for a, b in pairs:
        common = [case for case in cases[a] if case in cases[b]]
        first, second = (
            outcome.of_calls([cases[m][c] for c in common], cross_validated) for m in (a, b)
        )
        matching = matching_of(list(dict.fromkeys(subject for subject, _ in common)))
        test = paired_test(outcome, first, second, matching)
        gaps = outcome.errors(first) - outcome.errors(second)
        test["only_right"] = [int(np.sum(gaps < 0)), int(np.sum(gaps > 0))]
        test["p_bonferroni"] = min(1.0, test["p"] * len(pairs) * columns)
        tests.append({"methods": [a, b], "subjects": len(common)} | test)
    return tests
