"""results.json, section by section, from the fits that were selected."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from ..audit.candidates import confound_values, covariates
from ..data.sources.feature_table import leak_in_features
from ..evaluation.added_value import added_value
from ..evaluation.comparison import permutation_p
from ..evaluation.conditional import conditional_test
from ..evaluation.headline import headline
from ..evaluation.matched_scores import matched_scores
from ..evaluation.matching import Matching
from ..evaluation.out_of_fold import OutOfFold, fold_entries
from ..evaluation.participants import by_trait, participants, seconds_used
from ..evaluation.rows import examples_of
from ..evaluation.shortcuts import best_confound, names_the_person
from ..evaluation.sites import by_site
from ..evaluation.usefulness import calibration, predictive_values
from ..extraction.adjusting import adjustment_notes
from ..features.feature_set import Features
from ..methods.base import Method
from ..methods.estimator import EstimatorMethod
from ..methods.from_tables import table_notes
from ..methods.identity import own_code
from ..methods.idle_settings import idle_settings
from ..methods.network_method import other_schedule, parameters, shortened
from ..methods.settings import changed_settings
from ..methods.suitability import mains_notes, remedy_for_constant_predictions
from ..options.types import as_flags
from ..outcomes.base import Scored
from ..outputs.header import header
from ..outputs.quality_table import quality_rows
from ..panels import Panel
from ..papers.registry import description_of
from ..planning.plan import Plan
from ..runtime.files import Json
from .selection import Selection, covariate_cases, tuning_summary

_MOST = 2 / 3  # of the signal; a run that uses no more says so
_TELLING = 6  # test subjects; fewer are too often all called alike by a sound model


def score(
    selection: Selection,
    features: Features,
    statistics: dict[str, Any],
    chance: list[dict[str, float]],
    reuse: list[str],
) -> Json:
    """`features` are those of the first fold's choice. `chance` is under shuffled labels."""
    plan, method = selection.plan, selection.fits[0].method
    results = _description(selection, reuse) | _scores(selection)
    subjects = results["subjects"]
    results |= _reporting(selection, features, subjects)
    results["notes"] += _unused_signal(method, results["participants"]["seconds"])
    if cleaning := plan.cohort.cleaning:
        results["quality"] = quality_rows(cleaning, plan.cohort.outcome)
    if plan.is_tuned:
        results["tuning"] = tuning_summary(selection)
    results["weights"] = _weights(selection, results["parameters"])
    if leak := leak_in_features(plan.cohort.recordings):
        results["features_leak"] = True
    statements = [leak, constant_predictions(selection), _other_schedule(method, results)]
    if any(statements):
        results["statements"] = [text for text in statements if text]
    results["statistics"] = statistics
    results["controls"] = _controls(selection, features, results, chance)
    return results


def subject_scores(selection: Selection) -> Json:
    """What decides whether there is any skill."""
    plan, predictions = selection.plan, selection.predictions
    outcome, known = plan.cohort.outcome, plan.cohort.sites
    subjects = predictions.subjects(selection.features.recordings)
    sites = by_site(
        outcome, _cases(selection, subjects), [known.get(s["subject"], "") for s in subjects]
    )
    metrics = predictions.metrics(plan.seed)
    found: Json = {
        "headline": headline_of(plan, predictions, metrics["subject"]),
        "metrics": metrics,
    }
    found |= {"by_site": sites, "subjects": subjects}
    if len(predictions.p) > 1:
        found["subjects_by_repeat"] = predictions.subjects_by_repeat()
    if plan.protocol.kind == "site" and sites:
        of_people = np.array([known[subject] for subject in predictions.people])
        matching = Matching.of(len(of_people), {"site": of_people})
        scored = [name for name, scores in sites.items() if outcome.tested in scores]
        within = matched_scores(outcome, predictions.levels["subject"], matching, plan.seed)
        count = sum(sites[name]["count"] for name in scored)
        found["within_sites"] = within | {"sites": scored, "count": count}
    return found


def headline_of(plan: Plan, predictions: OutOfFold, pooled: Json) -> Json:
    """`pooled` has the scores of subjects, which lead if there is nothing to hold constant."""
    outcome, matching = plan.cohort.outcome, plan.matching(predictions.people.tolist())
    repeats, scores, each = predictions.levels["subject"], pooled, pooled["per_repeat"]
    if matching.names:
        scores = matched_scores(outcome, repeats, matching, plan.seed)
        alone = repeats if len(repeats) > 1 else ()
        each = [matched_scores(outcome, [cases], matching, plan.seed) for cases in alone]
    found = headline(outcome, scores, matching.names)
    values = [one[outcome.tested] for one in each if outcome.tested in one]
    return found | ({"per_repeat": values} if len(values) > 1 else {})


def constant_predictions(selection: Selection) -> str | None:
    """A warning of a model that says the same of everyone, in the folds that can show it."""
    predictions, said, is_telling = selection.predictions, [], False
    outcome = predictions.outcome
    for fold in selection.folds:
        levels = predictions.scored(fold.repeat, fold.test, predictions.people)
        is_large = len(levels["subject"].y) >= _TELLING
        tested = levels["subject" if is_large else "window"]
        if len(set(tested.y)) > 1 and (what := outcome.constant_prediction(tested.p)):
            said.append(what)
            is_telling |= is_large
    remedy = remedy_for_constant_predictions(selection.fits[0].method)
    if what := outcome.constant_prediction(Scored.joined(predictions.levels["subject"]).p):
        return f"Over all subjects, the fitted model {what}. {remedy}"
    if is_telling or 2 * len(said) > len(selection.folds):
        where = f"In {len(said)} of {len(selection.folds)} folds"
        return f"{where}, the fitted model {said[0]}. {remedy}"
    return None


def papers_statistics(method: Method, features: Features) -> tuple[dict[str, Any], list[Panel]]:
    analyse = description_of(method).statistics
    return analyse(method, features) if analyse else ({}, [])


def _description(selection: Selection, reuse: list[str]) -> Json:
    plan = selection.plan
    cohort, method = plan.cohort, plan.method
    notes = [*cohort.notes, *mains_notes(method, cohort), *plan.protocol.notes(cohort), *reuse]
    if plan.start:
        notes += plan.start.notes(cohort, method)
    adjusting = list(adjustment_notes(method, cohort, plan.protocol.kind == "site"))
    notes += [*table_notes(method, cohort), *adjusting]
    first = header(method.name, plan.config(), cohort.simulated, cohort.outcome)
    if code := own_code(method):
        first["versions"] = code.whole.libraries | first["versions"]
    if isinstance(method, EstimatorMethod):
        first["estimator"] = method.described()
        notes += method.notes()
    most_rows = max(len(fold.train) for fold in selection.folds)
    return first | {
        "protocol": plan.protocol.describe(),
        "leaks_subjects": plan.protocol.leaks_subjects,
        "shuffled_labels": False,
        "shortened": any(shortened(c.method, most_rows) for c in plan.candidates),
        "changed_settings": changed_settings(method),
        **({"idle_settings": list(idle)} if (idle := idle_settings(method)) else {}),
        "parameters": parameters(selection.fits[0].method),
        "published": plan.published_scores(),
        **plan.findings.entries(),
        "reuse": reuse,
        "notes": notes,
        "excluded": list(selection.features.excluded),
    }


def _scores(selection: Selection) -> Json:
    predictions, found = selection.predictions, subject_scores(selection)
    groups = [subject.get("group") for subject in found["subjects"]]
    within = predictions.outcome.within(_cases(selection, found["subjects"]), groups)
    return found | {
        "over_folds": predictions.over_folds(selection.folds),
        "roc": predictions.roc(),
        "by_condition": predictions.by_condition(selection.features, selection.plan.seed),
        **({"by_class": within} if within else {}),
        "folds": fold_entries(predictions.rows, selection.folds, selection.results),
    }


def _cases(selection: Selection, subjects: list[dict[str, Any]]) -> Scored:
    predictions = selection.predictions
    return predictions.outcome.of_calls(subjects, predictions.cross_validated)


def _reporting(selection: Selection, features: Features, subjects: list[dict[str, Any]]) -> Json:
    """What TRIPOD+AI asks of a prediction study, beside its scores."""
    cohort, cases = selection.plan.cohort, _cases(selection, subjects)
    seconds = seconds_used(cohort, selection.fits[0].method, features)
    return {
        "participants": participants(cohort, selection.features, subjects) | {"seconds": seconds},
        "calibration": calibration(cohort.outcome, cases),
        "predictive_values": predictive_values(cohort.outcome, cases),
        **{f"by_{trait}": by_trait(cohort, subjects, cases, trait) for trait in ("sex", "age")},
    }


def _weights(selection: Selection, of_a_network: Json | None) -> int | None:
    """How many a fold learns, for a network, a linear model or an estimator that shows them."""
    if of_a_network:
        return of_a_network["trainable"]
    first = selection.results[0]
    linear = sum(
        first.weights[name].size for name in ("coef", "intercept") if name in first.weights
    )
    return linear or first.details.get("weight_count")


def _unused_signal(method: Method, seconds: dict[str, float] | None) -> list[str]:
    if (
        not seconds
        or method.first_seconds
        or (share := seconds["in_windows"] / seconds["recorded"]) > _MOST
    ):
        return []
    return [
        f"Only {share:.0%} of the recorded signal is in the windows. The rest is too short for one "
        f"of {method.window_seconds:g} s, marked as bad, or rejected in cleaning"
    ]


def _other_schedule(method: Method, results: Json) -> str | None:
    """A schedule that is no shorter than a paper's may still be another."""
    if results["shortened"] or not results["published"] or not (other := other_schedule(method)):
        return None
    return f"Training is no shorter than the paper's, but has other settings: {as_flags(other)}."


def _controls(
    selection: Selection, features: Features, results: Json, chance: list[dict[str, float]]
) -> Json:
    plan, first = selection.plan, selection.fits[0]
    cohort, leaks = plan.cohort, plan.protocol.leaks_subjects
    found: Json = {"names_the_person": None}
    if leaks:
        x = examples_of(first.method, features.values)
        found["names_the_person"] = names_the_person(x, first.rows.subject, first.fold)
    subject, folds = selection.predictions.rows.subject, None if leaks else selection.folds
    found["best_nuisance"] = best_confound(cohort, plan.findings, subject, folds)
    found["shuffled"] = None
    if chance:
        scores = {name: [shuffle[name] for shuffle in chance] for name in chance[0]}
        observed = results["metrics"]["subject"][cohort.outcome.tested]
        p = permutation_p(observed, scores[f"subject_{cohort.outcome.tested}"])
        found["shuffled"] = scores | {"within_setups": not leaks, "p": p}
    found["given_confounds"] = given_confounds(plan, selection.predictions, results["subjects"])
    if cohort.covariates:
        missing = cohort.covariates.missing(cohort.recordings)
        found["covariates"] = (
            {"names": list(missing), "missing": missing}
            | added_value(cohort.outcome, covariate_cases(selection), plan.seed)
            | _given(plan, selection.predictions, results["subjects"], covariates(cohort).values())
        )
    return found


def given_confounds(plan: Plan, predictions: OutOfFold, subjects: list[Json]) -> Json:
    known = confound_values(plan.cohort) if plan.findings.flagged else {}
    return {n: _given(plan, predictions, subjects, [known[n]]) for n in plan.findings.flagged}


def _given(
    plan: Plan, predictions: OutOfFold, subjects: list[Json], known: Iterable[np.ndarray]
) -> Json:
    """Whether the predictions say anything more than `known`, which has the cohort's cases."""
    cohort, cases = plan.cohort, plan.cohort.outcome.of_calls(subjects, predictions.cross_validated)
    if plan.protocol.leaks_subjects:
        return {"p": None, "reason": "the protocol leaks", "count": len(cases.y)}
    place = {case: at for at, case in enumerate(cohort.cases)}
    tested = [place[s["subject"], cohort.outcome.label_of(s["label"])] for s in subjects]
    return conditional_test(cohort.outcome, cases, [values[tested] for values in known])
