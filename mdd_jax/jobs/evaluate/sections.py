"""The parts of results.json. Each is a function of the fitted folds, listed in `SECTIONS`."""

import dataclasses
from collections.abc import Sequence
from typing import Any

from ...evaluation.comparison import permutation_p
from ...evaluation.out_of_fold import FoldResult, OutOfFold, fold_entries
from ...evaluation.protocols import Fold
from ...evaluation.rates import by_site
from ...evaluation.shortcuts import best_nuisance, names_the_person
from ...features.feature_set import Features
from ...methods.estimator import EstimatorMethod
from ...methods.identity import own_code
from ...methods.network_method import parameters, shortened
from ...methods.settings import changed_settings
from ...methods.suitability import mains_notes
from ...papers.registry import exhibits_of
from ...reports.panels import Panel
from ...runtime.options import Options
from ..results_header import header
from .plan import Evaluation


@dataclasses.dataclass(frozen=True, eq=False)
class Fitted:
    plan: Evaluation
    options: Options
    features: Features
    folds: Sequence[Fold]
    fits: Sequence[FoldResult]
    predictions: OutOfFold
    chance: list[dict[str, Any]]  # the results under shuffled labels
    panels: list[Panel] = dataclasses.field(default_factory=list)  # that sections add to the report


def description(run: Fitted, _: dict[str, Any]) -> dict[str, Any]:
    plan, method, reuse = run.plan, run.plan.method, run.options.reuse.notes
    notes = [*plan.cohort.notes, *mains_notes(method, plan.cohort)]
    notes += [*plan.protocol.notes(plan.cohort), *reuse]
    first = header(method.name, plan.config(run.options.seed), plan.cohort.simulated)
    if code := own_code(method):
        first["versions"] = code.whole.libraries | first["versions"]
    if isinstance(method, EstimatorMethod):
        first["estimator"] = method.described()
        notes += method.notes()
    return first | {
        "protocol": plan.protocol.describe(),
        "leaks_subjects": plan.protocol.leaks_subjects,
        "shuffled_labels": plan.has_shuffled_labels,
        "shortened": shortened(method),
        "changed_settings": changed_settings(method),
        "parameters": parameters(method),
        "published": plan.published_scores(),
        "audit": plan.findings.summary(),
        "reuse": reuse,
        "notes": notes,
        "excluded": list(run.features.excluded),
    }


def scores(run: Fitted, _: dict[str, Any]) -> dict[str, Any]:
    predictions, seed, subjects = run.predictions, run.options.seed, run.predictions.subjects()
    return {
        "metrics": predictions.metrics(seed),
        "over_folds": predictions.over_folds(run.folds),
        "roc": predictions.roc(),
        "by_condition": predictions.by_condition(run.features, seed),
        "by_site": by_site(subjects, run.plan.cohort.sites),
        "subjects": subjects,
        "folds": fold_entries(predictions.rows, run.folds, run.fits),
    }


def papers_statistics(run: Fitted, _: dict[str, Any]) -> dict[str, Any]:
    analyse = exhibits_of(type(run.plan.method)).statistics
    statistics, panels = analyse(run.plan.method, run.features) if analyse else ({}, [])
    run.panels.extend(panels)
    return {"statistics": statistics}


def controls(run: Fitted, results: dict[str, Any]) -> dict[str, Any]:
    plan, rows, leaks = run.plan, run.predictions.rows, run.plan.protocol.leaks_subjects
    shuffled = {
        "window_accuracy": [r["metrics"]["window"]["accuracy"] for r in run.chance],
        "subject_auc": [r["metrics"]["subject"]["auc"] for r in run.chance],
        "within_setups": not leaks,
        "p": permutation_p(results, run.chance),
    }
    person = names_the_person(rows, run.folds[0]) if leaks else None
    best = best_nuisance(plan.cohort, plan.findings, rows.subject, None if leaks else run.folds)
    found = {"names_the_person": person, "best_nuisance": best}
    return {"controls": found | {"shuffled": shuffled if run.chance else None}}


# Each is also given what those before it found.
SECTIONS = (description, scores, papers_statistics, controls)
