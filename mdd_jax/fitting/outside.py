"""The results of predictions that were made elsewhere, as far as they go without a fit."""

import dataclasses
from collections.abc import Sequence

import numpy as np

from ..data.sources.feature_columns import some
from ..data.sources.prediction_table import PredictionTable
from ..errors import InputError
from ..evaluation import outside
from ..evaluation.protocols import Fold
from ..evaluation.shortcuts import best_confound
from ..outcomes.base import Label
from ..outcomes.choice import outcome_entry
from ..planning.plan import Plan
from ..runtime.files import Json, as_json
from .scoring import given_confounds, headline_of


def score_outside(table: PredictionTable, plan: Plan) -> Json:
    """`plan` has the people and the folds of the comparison."""
    cohort, (subjects, y) = plan.cohort, plan.cohort.case_arrays()
    ours = plan.protocol.split(cohort, subjects, y, plan.seed)
    owners = outside.owners(table.name, table.rows, cohort)
    outside.check_rows(table, cohort.aliases)
    if any(row.get("intraining", "").lower() == "true" for row in table.rows):
        raise InputError(f"{table.name} has people who are in_training. Predict other people.")

    splits, cases = _test_sets(ours, subjects), dict[int, tuple[str, Label]]()
    for repeat, members in enumerate(outside.by_repeat(table)):
        tested = frozenset().union(*splits[repeat % len(splits)])
        known = {at: r for at in members if (r := owners[at]) and r.subject in tested}
        present = {recording.subject for recording in known.values()}
        outside.check_has_everyone(table.name, present, (s for s in cohort.labels if s in tested))
        cases |= {at: (r.subject, r.label or 0) for at, r in known.items()}
    predictions, theirs = outside.out_of_fold(table, cohort.outcome, cases)
    predictions = dataclasses.replace(predictions, cross_validated=len(ours) > 1)

    statements = [outside.UNSEEN_TRAINING]
    if "fold" in table.header and any(
        split not in splits for split in _test_sets(theirs, predictions.rows.subject)
    ):
        statements.append(
            "Its folds are not this comparison's, so the luck of the split is part of any "
            "difference. mdd_jax.folds gives the same ones."
        )
    if unused := [row["subject"] for at, row in enumerate(table.rows) if at not in cases]:
        names = some(list(dict.fromkeys(unused)))
        statements.append(f"Rows that the cohort excludes or does not test are unused: {names}.")
    calls, metrics = predictions.subjects(cohort.recordings), predictions.metrics(plan.seed)
    results = {
        **outcome_entry(cohort.outcome),
        "protocol": plan.protocol.describe(),
        "made_elsewhere": True,
        "leaks_subjects": False,
        "shortened": False,
        "published": None,
        "headline": headline_of(plan, predictions, metrics["subject"]),
        "metrics": metrics,
        "subjects": calls,
        "subjects_by_repeat": predictions.subjects_by_repeat(),
        "over_folds": predictions.over_folds(theirs),
        "roc": predictions.roc(),
        "excluded": [],
        "statements": statements,
        "participants": {"seconds": None},
        "controls": {
            "best_nuisance": best_confound(cohort, plan.findings, subjects, ours),
            "given_confounds": given_confounds(plan, predictions, calls),
            "shuffled": None,
        },
    }
    return as_json(results)


def _test_sets(folds: Sequence[Fold], subjects: np.ndarray) -> list[set[frozenset[str]]]:
    """Of each repeat."""
    return [
        {frozenset(subjects[fold.test].tolist()) for fold in folds if fold.repeat == repeat}
        for repeat in range(folds[-1].repeat + 1)
    ]
