"""The parts of results.json. Each is a function of the fitted folds, listed in `SECTIONS`."""

import dataclasses
from collections.abc import Iterable
from typing import Any

import numpy as np

from ...audit.nuisances import covariates, nuisances
from ...evaluation.added_value import added_value
from ...evaluation.comparison import permutation_p
from ...evaluation.conditional import conditional_test
from ...evaluation.explanation.importance import Probed
from ...evaluation.out_of_fold import fold_entries
from ...evaluation.participants import by_trait, participants, seconds_used
from ...evaluation.rows import Rows
from ...evaluation.shortcuts import best_nuisance, names_the_person
from ...evaluation.sites import by_site, within_sites
from ...evaluation.usefulness import calibration, predictive_values
from ...features.feature_set import Features
from ...methods.base import Method
from ...methods.estimator import EstimatorMethod
from ...methods.identity import own_code
from ...methods.network_method import other_schedule, parameters, shortened
from ...methods.settings import changed_settings
from ...methods.suitability import mains_notes, remedy_for_monotony
from ...outcomes.base import Scored
from ...papers.registry import exhibits_of
from ...reports.finding import finding
from ...reports.panels import Panel
from ...reports.study import as_flags
from ...runtime.options import Options
from ...runtime.progress import log
from ..results_header import header
from ..tuning.selection import Nested, covariate_cases, tuning_summary
from .explain import explanation
from .plan import Evaluation

_MOST = 2 / 3  # of the signal; a run that uses no more says so
_TELLING = 6  # test subjects; fewer are too often all called alike by a sound model


@dataclasses.dataclass(frozen=True, eq=False)
class Fitted:
    plan: Evaluation
    options: Options
    nested: Nested
    method: Method  # of the first fold, which the figures show
    features: Features  # its
    chance: list[dict[str, Any]]  # the results under shuffled labels
    probed: list[Probed]
    panels: list[Panel] = dataclasses.field(default_factory=list)  # that sections add to the report


def description(run: Fitted, _: dict[str, Any]) -> dict[str, Any]:
    plan, method, reuse = run.plan, run.plan.method, run.options.reuse.notes
    notes = [*plan.cohort.notes, *mains_notes(method, plan.cohort)]
    notes += [*plan.protocol.notes(plan.cohort), *reuse]
    notes += plan.start.notes(plan.cohort, method) if plan.start else []
    first = header(
        method.name, plan.config(run.options.seed), plan.cohort.simulated, plan.cohort.outcome
    )
    most_rows = max(len(fold.train) for fold in run.nested.folds)
    if code := own_code(method):
        first["versions"] = code.whole.libraries | first["versions"]
    if isinstance(method, EstimatorMethod):
        first["estimator"] = method.described()
        notes += method.notes()
    return first | {
        "protocol": plan.protocol.describe(),
        "leaks_subjects": plan.protocol.leaks_subjects,
        "shuffled_labels": plan.has_shuffled_labels,
        "shortened": any(shortened(c.method, most_rows) for c in plan.candidates),
        "changed_settings": changed_settings(method),
        "parameters": parameters(run.method),
        "published": plan.published_scores(),
        "audit": plan.findings.summary(),
        "reuse": reuse,
        "notes": notes,
        "excluded": list(run.nested.features.excluded),
    }


def subject_scores(plan: Evaluation, nested: Nested, seed: int) -> dict[str, Any]:
    """What decides whether there is any skill."""
    outcome, predictions = plan.cohort.outcome, nested.predictions
    subjects, known = predictions.subjects(nested.features), plan.cohort.sites
    cases = outcome.of_calls(subjects, predictions.cross_validated)
    sites = by_site(outcome, cases, [known.get(s["subject"], "") for s in subjects])
    found = {"metrics": predictions.metrics(seed), "by_site": sites, "subjects": subjects}
    if plan.protocol.kind == "site" and sites:
        found["within_sites"] = within_sites(outcome, sites)
    return found


def scores(run: Fitted, _: dict[str, Any]) -> dict[str, Any]:
    nested, seed = run.nested, run.options.seed
    predictions, found = nested.predictions, subject_scores(run.plan, nested, seed)
    groups = [subject.get("group") for subject in found["subjects"]]
    within = run.plan.cohort.outcome.within(_cases(run, found), groups)
    return found | {
        "over_folds": predictions.over_folds(nested.folds),
        "roc": predictions.roc(),
        "by_condition": predictions.by_condition(nested.features, seed),
        **({"by_class": within} if within else {}),
        "folds": fold_entries(predictions.rows, nested.folds, nested.results),
    }


def _cases(run: Fitted, results: dict[str, Any]) -> Scored:
    outcome = run.plan.cohort.outcome
    return outcome.of_calls(results["subjects"], run.nested.predictions.cross_validated)


def reporting(run: Fitted, results: dict[str, Any]) -> dict[str, Any]:
    """What TRIPOD+AI asks of a prediction study, beside its scores."""
    cohort, subjects, cases = run.plan.cohort, results["subjects"], _cases(run, results)
    seconds = seconds_used(cohort, run.method, run.features)
    return {
        "participants": participants(cohort, run.nested.features, subjects) | {"seconds": seconds},
        "calibration": calibration(cohort.outcome, cases),
        "predictive_values": predictive_values(cohort.outcome, cases),
        **{f"by_{trait}": by_trait(cohort, subjects, cases, trait) for trait in ("sex", "age")},
    }


def tuning(run: Fitted, _: dict[str, Any]) -> dict[str, Any]:
    return {"tuning": tuning_summary(run.nested, run.options.seed)} if run.plan.is_tuned else {}


def monotony(run: Fitted, _: dict[str, Any]) -> dict[str, Any]:
    """Warns of a model that says the same of everyone, in the folds that can show it."""
    outcome, predictions, said = run.plan.cohort.outcome, run.nested.predictions, []
    for fold in run.nested.folds:
        own = predictions.scored(fold.repeat, fold.test, predictions.people)
        level = "subject" if len(own["subject"].y) >= _TELLING else "window"
        if len(set(own[level].y)) > 1 and (what := outcome.monotony(own[level].p)):
            said.append(what)
    everywhere = outcome.monotony(Scored.joined(predictions.levels["subject"]).p)
    if not (said or everywhere):
        return {}
    where = (
        "Over all subjects" if everywhere else f"In {len(said)} of {len(run.nested.folds)} folds"
    )
    text = f"{where}, the fitted model {everywhere or said[0]}. {remedy_for_monotony(run.method)}"
    if not (run.options.keeps_outputs or run.plan.has_shuffled_labels):
        log.warning("%s", text)  # no report or summary will say it
    return {"statements": [text]}


def unused_signal(run: Fitted, results: dict[str, Any]) -> dict[str, Any]:
    seconds = results["participants"]["seconds"]
    if run.method.first_seconds or (share := seconds["in_windows"] / seconds["recorded"]) > _MOST:
        return {}
    note = (
        f"Only {share:.0%} of the recorded signal is in the windows. The rest is too short for one "
        f"of {run.method.window_seconds:g} s, marked as bad, or rejected by the method's cleaning"
    )
    return {"notes": [*results["notes"], note]}


def schedule(run: Fitted, results: dict[str, Any]) -> dict[str, Any]:
    """A schedule that is no shorter than a paper's may still be another."""
    if (
        results["shortened"]
        or not results["published"]
        or not (other := other_schedule(run.method))
    ):
        return {}
    text = f"Training is no shorter than the paper's, but has other settings: {as_flags(other)}."
    return {"statements": [*results.get("statements", []), text]}


def papers_statistics(run: Fitted, _: dict[str, Any]) -> dict[str, Any]:
    analyse = exhibits_of(type(run.method)).statistics
    statistics, panels = analyse(run.method, run.features) if analyse else ({}, [])
    run.panels.extend(panels)
    return {"statistics": statistics}


def controls(run: Fitted, results: dict[str, Any]) -> dict[str, Any]:
    plan, nested, leaks = run.plan, run.nested, run.plan.protocol.leaks_subjects
    outcome, subject = plan.cohort.outcome, nested.predictions.rows.subject
    shuffled = {
        f"{level}_{name}": [r["metrics"][level][name] for r in run.chance]
        for level, name in (("window", outcome.tracked), ("subject", outcome.tested))
    } | {"within_setups": not leaks, "p": permutation_p(results, run.chance)}
    first = nested.picks[0].trial.folds[0]
    found = {
        "names_the_person": names_the_person(Rows.of(run.method, run.features), first)
        if leaks
        else None,
        "best_nuisance": best_nuisance(
            plan.cohort, plan.findings, subject, None if leaks else nested.folds
        ),
        "shuffled": shuffled if run.chance else None,
    }
    known = nuisances(plan.cohort) if plan.findings.flagged else {}
    found["given_confounds"] = {n: _given(run, results, [known[n]]) for n in plan.findings.flagged}
    if plan.scores_covariates:
        missing = plan.cohort.covariates.missing(plan.cohort.recordings)
        found["covariates"] = (
            {"names": list(missing), "missing": missing}
            | added_value(outcome, covariate_cases(nested), run.options.seed)
            | _given(run, results, covariates(plan.cohort).values())
        )
    return {"controls": found}


def _given(run: Fitted, results: dict[str, Any], known: Iterable[np.ndarray]) -> dict[str, Any]:
    """Whether the predictions say anything more than `known`, which has the cohort's cases."""
    cohort, cases = run.plan.cohort, _cases(run, results)
    if run.plan.protocol.leaks_subjects:
        return {"p": None, "reason": "the protocol leaks", "count": len(cases.y)}
    place = {case: at for at, case in enumerate(cohort.cases)}
    tested = [place[s["subject"], cohort.outcome.label_of(s["label"])] for s in results["subjects"]]
    return conditional_test(cohort.outcome, cases, [values[tested] for values in known])


def explained(run: Fitted, _: dict[str, Any]) -> dict[str, Any]:
    if not run.plan.explain:
        return {}
    return {"explanation": explanation(run.plan, run.probed)}


def in_words(_: Fitted, results: dict[str, Any]) -> dict[str, Any]:
    return {"finding": finding(results)}


# Each is also given what those before it found.
SECTIONS = (
    *(description, scores, reporting, tuning, monotony, unused_signal, schedule),
    *(papers_statistics, controls, explained, in_words),
)
