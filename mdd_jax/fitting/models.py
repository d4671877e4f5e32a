"""A fit's weights as a `Model`, which knows what its training data were like."""

import dataclasses
from typing import Any

import numpy as np

from ..data.cohort import Cohort
from ..data.covariates import training_means
from ..evaluation.applicability import describe_setup
from ..evaluation.out_of_fold import mean_label
from ..evaluation.outlier_distance import OutlierDistance, signatures
from ..evaluation.participants import seconds_used
from ..evaluation.training_data import KnownSignals, digest_subjects
from ..extraction.cleaning import own_steps_code
from ..features.feature_set import Features
from ..methods.base import reads_covariates
from ..methods.identity import own_code
from ..methods.network_method import has_objective, shortened
from ..outputs.saved_model import Model
from ..runtime.workdir import Workdir
from ..training.task import Weights
from .examples import Examples
from .fits import Fit
from .selection import Selection


def fold_models(selection: Selection, workdir: Workdir) -> list[Model]:
    """In the order of the folds. Each knows only its own training and validation people."""
    plan, models = selection.plan, []
    firsts = {fit.candidate: fit for fit in selection.fits}
    examples = {candidate: Examples(fit, workdir) for candidate, fit in firsts.items()}
    for fit, result in zip(selection.fits, selection.results, strict=True):
        rows, train = fit.rows, fit.fold.train
        recordings = _seen_windows(fit).recordings
        cohort = dataclasses.replace(plan.cohort, recordings=recordings)
        training = described(fit, cohort) | {"held_out": None, "reuse": workdir.notes}
        training["mean_label"] = mean_label(rows.y[train], rows.people[train])
        training |= {n: result.details[n] for n in ("history", "steps") if n in result.details}
        training |= {"chosen": fit.candidate.chosen} if plan.is_tuned else {}
        weights = plan.unsaved.get(fit.name, result.weights)
        models.append(model_of(fit, cohort, weights, training, examples[fit.candidate]))
    return models


def _seen_windows(fit: Fit) -> Features:
    """Without their values, which may be too large to copy."""
    rows = np.concatenate([fit.fold.train, fit.fold.validation])
    bare = dataclasses.replace(fit.features, values=np.empty((len(fit.features), 0), np.float32))
    return bare.of_windows(fit.rows.window[rows])


def model_of(
    fit: Fit, cohort: Cohort, weights: Weights, training: dict[str, Any], examples: Examples
) -> Model:
    """`cohort` has the recordings that it learned from."""
    method, spread = fit.method, None
    signals = KnownSignals.of(cohort, method.channels)
    if start := fit.plan.start:
        signals = signals.joined(start.model.signals)
    if fit.plan.uses_labels and (cohort := cohort.with_signals).recordings:
        subjects, y = zip(*[(r.subject, r.label) for r in cohort], strict=True)
        controls = (np.array(y) == 0) | (not cohort.outcome.takes_controls)
        if controls.any():
            spread = OutlierDistance.of(signatures(cohort, method), subjects, controls)
    adjustment = examples.prepared(fit)[1] if method.adjust else None
    fitted = spread, signals, adjustment, examples.refill(fit)
    return Model(method, weights, training, *fitted)


def described(fit: Fit, cohort: Cohort) -> dict[str, Any]:
    """`cohort` has only the recordings that gave a window."""
    plan, method = fit.plan, fit.method
    features = _seen_windows(fit)
    training = describe_setup(cohort) | {
        "simulated": cohort.simulated,
        "shortened": shortened(method, len(fit.fold.train)),
        "seed": plan.seed,
        "sites": sorted(set(cohort.sites.values())),
        "conditions": sorted({r.condition or method.condition for r in cohort}),
        "notches_shown_mains": True,
        "code": code.whole.digest if (code := own_code(method)) else None,
        "subjects": len({recording.subject for recording in cohort}),
        "subject_digests": digest_subjects(cohort),
        "windows": len(features),
        "seconds": seconds_used(cohort, method, features),
        "checksums": sorted(s.checksum(method.channels[0]) for s in cohort.with_signals.used_infos),
    }
    if cohort.tables:
        training["row_digests"] = sorted(cohort.surveys[r.file].digest for r in cohort if r.table)
    if method._columns:
        training["columns"] = list(method._columns)
    if digests := own_steps_code(method):
        training["cleaning_code"] = digests
    if has_objective(method):
        training |= {"own_objective": True, "labelled": plan.uses_labels}
    if cohort.covariates and reads_covariates(method):  # how new people's are coded and filled
        people = np.array([recording.subject for recording in cohort])
        means = training_means(cohort.covariates.matrix(cohort.recordings), people)
        training["covariates"] = {"levels": dict(cohort.covariates.levels), "means": means.tolist()}
    if plan.start:
        training |= plan.start.inherited(training) | {"start_from": plan.start.described(method)}
    return training
