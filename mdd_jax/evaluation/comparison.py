"""Statistics across methods, and against chance and the recording set-up."""

import dataclasses
import itertools
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from ..audit.findings import Findings
from ..data.cohort import Cohort
from ..outcomes.base import Call, Outcome, Scored
from ..outcomes.choice import outcome_in
from ..outcomes.strata import shuffles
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
    cells: Mapping[str, Mapping[str, Any]],
    matching_of: Callable[[Sequence[str]], Matching],
    outcome: Outcome,
    cross_validated: bool,
    baseline: str | None = None,
) -> list[dict[str, Any]]:
    """Of each two methods' headline score, or each one's against the `baseline`.

    `cells` are their results. Only the subjects that both scored count.
    """
    pairs = list(itertools.combinations(cells, 2))
    if baseline:
        pairs = [(name, baseline) for name in cells if name != baseline and baseline in cells]
    tests = []
    for pair in pairs:
        first, second = ({_case(s): s for s in cells[name]["subjects"]} for name in pair)
        common = dict.fromkeys(case for case in first if case in second)
        people = {name: at for at, name in enumerate(dict.fromkeys(name for name, _ in common))}
        a, b = (_repeats(cells[name], common, people, outcome, cross_validated) for name in pair)
        test = paired_test(outcome, a, b, matching_of(list(people)))
        errors = (outcome.errors(outcome.of_calls([s[c] for c in common])) for s in (first, second))
        gaps = np.subtract(*errors)
        test["only_right"] = [int(np.sum(gaps < 0)), int(np.sum(gaps > 0))]
        tests.append({"methods": list(pair), "subjects": len(common)} | test)
    return tests


def _case(call: Call) -> tuple[str, Any]:
    return call["subject"], call["label"]


def _repeats(
    results: Mapping[str, Any],
    cases: Collection[tuple[str, Any]],
    people: Mapping[str, int],
    outcome: Outcome,
    cross_validated: bool,
) -> list[Scored]:
    repeats = []
    for every in results.get("subjects_by_repeat", [results["subjects"]]):
        calls = [call for call in every if _case(call) in cases]
        numbers = np.array([people[call["subject"]] for call in calls])
        scored = outcome.of_calls(calls, cross_validated)
        repeats.append(dataclasses.replace(scored, subject=numbers))
    return repeats
