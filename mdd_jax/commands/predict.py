"""Applying a model to new recordings."""

import dataclasses
import os
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..data.cohort import Cohort
from ..data.covariates import Covariates, check_column, filled
from ..data.sources.feature_columns import feature_names
from ..errors import InputError
from ..evaluation import prediction
from ..evaluation.applicability import conversions, judge, other_condition, ruled_out
from ..evaluation.local_threshold import (
    Threshold,
    check_controls,
    check_false_call_rate,
    check_takes_controls,
)
from ..evaluation.participants import seconds_used
from ..evaluation.prediction import Prediction
from ..evaluation.scoring_calls import score
from ..evaluation.training_data import knows_subject
from ..extraction.adjusting import adjusted, columns_for, linearised, never_seen
from ..extraction.cleaning import cleaning_keys, own_steps_code, with_cleaning, without_lost
from ..extraction.features import check_suitable, extract
from ..features.feature_set import Features
from ..methods.base import notches
from ..methods.from_tables import table_notes
from ..methods.identity import identity, own_code
from ..methods.suitability import mains_notes
from ..options.running import RunOptions
from ..outputs.header import header
from ..outputs.saved_model import Model, files_trained_on, load_model
from ..planning.keys import run_config
from ..planning.loading import Source, cohort_for
from ..reports.predictions import prediction_report, statements
from ..reports.quality import quality_parts
from ..runtime.files import Json, fingerprint
from ..runtime.locations import open_path
from ..runtime.messages import group_messages
from ..runtime.progress import counted, log
from ..runtime.runs import DIGEST, Run
from ..runtime.workdir import Workdir
from .job import Job

_LABELLING = ("classes", "regress", "mdd_values", "control_values", "mdd_from")
# In place of the data's flags.
_FOR_CONTROLS = {
    "labelled": False,
    "keep_copies": False,
    "sessions": (),
    "covariates": (),
    "add_data": (),
}


def predict(job: Job) -> tuple[list[Prediction], Json]:
    """The predictions, and what must be said beside them."""
    options, workdir = job.options, job.workdir
    model = _checked_model(options)
    model, as_read = read_for(model, options, workdir)
    method, reading, controls = model.method, _reading_for(model, options.reading), None
    if options.controls is not None:
        check_controls(controls := _controls(options.controls, model, workdir, reading), as_read)

    run = _run_of(model, as_read, controls, options.false_call_rate, workdir)
    cohort = as_in_training(as_read, model, workdir)
    local = controls and as_in_training(controls, model, workdir)
    job.begin(run, as_read, method, controls=controls, cleaned=filter(None, [cohort, local]))

    features, threshold = extract(cohort, method, workdir), None
    if controls and local:
        local = without_lost(local, filter(None, [local.cleaning]))
        model = _at_the_site_of(local, model, workdir)
        controls, threshold = _threshold(controls, local, model, options.false_call_rate, workdir)
    notes = _notes(model, cohort, controls)
    copies = files_trained_on(model, as_read)
    unjudged, warnings = _unjudged(model, cohort, features), _warnings(model, as_read, copies)
    verdicts = judge(cohort, method, model.training, model.spread, controls)
    predictions = []
    for recording, call, verdict in zip(cohort, unjudged, verdicts, strict=True):
        reasons = list(other_condition(recording, model.training))
        if model.adjustment:
            reasons += never_seen(model.adjustment, recording, bool(controls))
        verdict = ruled_out(verdict, reasons)
        seen = call.file in copies or knows_subject(model.training, call.subject)
        call = dataclasses.replace(call, in_training=seen)
        predictions.append(prediction.judged(call, verdict, warnings[call.file], threshold))
    for line in group_messages((p.file, warning) for p in predictions for warning in p.warnings):
        log.warning("%s", line)

    about = _about(model, cohort, features, predictions, threshold)
    about |= {"reuse": workdir.notes, "notes": [*notes, *workdir.notes]}
    if workdir.writes_outputs:
        usual = model.spread.left_out / model.spread.limit if model.spread else np.empty(0)
        quality = quality_parts([cohort.cleaning], cohort.outcome)
        report = prediction_report(predictions, about, usual, quality)
        job.publish(run, about, report, name="scores.json")
    elif (threshold or about["in_training"]) and not workdir.keeps_outputs:
        for line in statements(about):
            log.warning("%s", line)  # no report or summary will say it
    return predictions, about


def read_for(model: Model, options: RunOptions, workdir: Workdir) -> tuple[Model, Cohort]:
    """The data under the model's outcome, and the model with the notch that suits them."""
    reading = {"condition": "both", **_reading_for(model, options.reading)}
    cohort = cohort_for([model.method], options.data, workdir, reading)
    model = _with_notch_for(cohort, model, options.settings.get("mains"))
    check_suitable(cohort := cohort.under(model.method._outcome), model.method)
    return model, cohort


def _checked_model(options: RunOptions) -> Model:
    """What is wrong whatever the data is refused before they are read."""
    model = options.model
    if not isinstance(model, Model):
        model = load_model(model, options.experiment, options.settings.get("cleaning"))
    if not model._is_labelled:
        raise InputError(
            f"This model of {model.method.name} was fitted without labels, so it predicts nothing. "
            "Give it as --start_from to a run on labelled recordings."
        )
    if isinstance(options.controls, str | os.PathLike):
        open_path(options.controls, "--controls")
    if options.controls is not None:
        check_false_call_rate(options.false_call_rate)
        check_takes_controls(model.method._outcome)
    return model


def _with_notch_for(cohort: Cohort, model: Model, mains: Any) -> Model:
    """The recordings' own mains is the default, if the model has a notch and knows its set-up."""
    own = set(cohort.mains)
    if not model.training["notches_shown_mains"]:  # it follows the sidecars, if they agree
        stated = {info.mains for info in cohort.used_infos if info.mains}
        own = stated if len(stated) == 1 and model.training["references"] is not None else set()
    if not mains and not (model.method.mains and own - set(notches(model.method))):
        return model
    method = dataclasses.replace(model.method, mains=mains or tuple(own))
    return dataclasses.replace(model, method=method)


def _notes(model: Model, cohort: Cohort, controls: Cohort | None) -> list[str]:
    notes = [*cohort.notes, *mains_notes(model.method, cohort)]
    notes += _covariates(model).notes(cohort.recordings)
    notes += [f"Controls: {note}" for note in controls.notes] if controls else []
    unsaid = list(table_notes(model.method, cohort))
    for note in unsaid:
        log.warning("%s.", note)
    if model.training["subject_digests"] is None and cohort.labels:
        unsaid.append("This model is too old to know its training subjects by name; train it again")
    return notes + unsaid


def _about(
    model: Model,
    cohort: Cohort,
    features: Features,
    predictions: list[Prediction],
    threshold: Threshold | None,
) -> Json:
    """scores.json."""
    method, training = model.method, model.training
    simulated = cohort.simulated or training["simulated"]
    return header(method.name, method.settings(), simulated, method._outcome) | {
        "shortened": training["shortened"],
        "excluded": features.excluded,
        "recordings": len(predictions),
        "seconds": seconds_used(cohort, method, features),
        "not_applicable": sum(call.applicable is False for call in predictions),
        "without_a_call": sum(call.value is None for call in predictions),
        "in_training": sum(bool(call.in_training) for call in predictions),
        "scores": score(predictions),
        "controls": threshold and threshold.described(training.get("held_out")),
    }


def _reading_for(model: Model, given: Mapping[str, Any]) -> dict[str, Any]:
    """With the model's outcome, unless the user says how to label."""
    outcome = model.method._outcome.config()
    stated = any(given.get(name) not in (None, [], ()) for name in _LABELLING)
    if (stated and "regress" not in outcome) or given.get("regress"):
        outcome = {}
    return {"labelled": False, **given, **outcome}


def _controls(data: Source, model: Model, workdir: Workdir, reading: Mapping[str, Any]) -> Cohort:
    """Each counts once, so a cohort that was loaded with its copies loses them here."""
    method = model.method
    controls = cohort_for([method], data, workdir, {**reading, **_FOR_CONTROLS})
    controls = controls.under(method._outcome).in_condition(method.condition)
    files = {recording.file for recording in controls}
    copies: dict[str, str] = {}
    for group in controls.duplicates:
        present = [file for file in group if file in files]
        copies |= dict.fromkeys(present[1:], f"a copy of {group[0]}, by its signal")
    return controls.without(copies, "copy")


def _run_of(
    model: Model, cohort: Cohort, controls: Cohort | None, rate: float, workdir: Workdir
) -> Run:
    digest = model.digest if workdir.keeps_outputs else None  # a pickle's weights have none
    local = [controls.digest, rate] if controls else []
    cleaned = [k for c in (cohort, controls) if c for k in cleaning_keys(c, model.method, workdir)]
    key = fingerprint(digest, identity(model.method), cohort.digest, local, cleaned)
    given = {f"{DIGEST}model": digest, f"{DIGEST}controls or their false-call rate": local}
    config = run_config("a prediction", cohort, model.method, **given)
    return Run(key, ("predictions.csv", "report.html"), config)


def _warnings(model: Model, cohort: Cohort, copies: set[str]) -> dict[str, list[str]]:
    method, training, for_all = model.method, model.training, []
    code = own_code(method)
    if code and training["code"] is None:
        for_all.append(f"the code of {method.name} cannot be compared with that which fitted it")
    elif code and training["code"] != code.whole.digest:
        what = f"the code or file of {method.name}, Python or a library"
        for_all.append(f"{what} has changed since it was fitted")
    if training.get("cleaning_code", []) != own_steps_code(method):
        for_all.append("a cleaning step of your own, Python or a library has changed since fitting")
    return {
        r.file: [
            *prediction.warnings_for(training, r, cohort.surveys[r.file], r.file in copies),
            *for_all,
        ]
        for r in cohort
    }


def _covariates(model: Model) -> Covariates:
    return Covariates(model.training.get("covariates", {}).get("levels", {}))


def _unjudged(model: Model, cohort: Cohort, features: Features) -> list[Prediction]:
    matrix = (covariates := _covariates(model)).matrix(features.recordings)
    for name in covariates.levels:
        check_column(name, "The model's --covariates", cohort.recordings)
    if covariates:
        matrix = filled(matrix, np.array(model.training["covariates"]["means"]))
    z, features = {}, _refilled(model, cohort, features)
    if adjustment := model.adjustment:
        recordings, means = (features := linearised(model.method, features)).means()
        scores, names = (
            adjustment.z_scores(columns_for(adjustment, recordings), means),
            feature_names(features.axes),
        )
        z = {
            r.file: dict(zip(names, row.tolist(), strict=True))
            for r, row in zip(recordings, scores, strict=True)
        }
        features = adjusted(adjustment, features)
    predictions = prediction.predictions_of(model.method, model.weights, cohort, features, matrix)
    trivial = model.training.get("mean_label")
    return [
        dataclasses.replace(c, trivial=trivial, z_scores=z.get(c.file, {})) for c in predictions
    ]


def _refilled(model: Model, cohort: Cohort, features: Features) -> Features:
    return model.refill.applied(model.method, cohort, features) if model.refill else features


def _at_the_site_of(controls: Cohort, model: Model, workdir: Workdir) -> Model:
    if not (adjustment := model.adjustment):
        return model
    features = _refilled(model, controls, extract(controls, model.method, workdir))
    recordings, means = linearised(model.method, features).means()
    people = np.array([recording.subject for recording in recordings])
    local = adjustment.at_new_site(columns_for(adjustment, recordings), means, people)
    return dataclasses.replace(model, adjustment=local)


def as_in_training(cohort: Cohort, model: Model, workdir: Workdir) -> Cohort:
    cohort, method = _in_training_reference(cohort, model, workdir), model.method
    former = model.training.get("former_cleaning", False)
    return with_cleaning(cohort, method.cleaning or (), method.channels, workdir, former)


def _in_training_reference(cohort: Cohort, model: Model, workdir: Workdir) -> Cohort:
    if not (wanted := conversions(cohort, model.method, model.training)):
        return cohort
    cohort, failed = cohort.inspected_again(wanted, workdir.shard)
    notes = group_messages(
        (file, f"not re-referenced, since it {why}") for file, why in failed.items()
    )
    if done := [r for r in wanted if r.file not in failed]:
        reference = cohort.surveys[done[0].file].reference
        notes.append(
            f"{counted(len(done), 'recording')} converted to the model's reference, {reference}"
        )
    for note in notes:
        log.warning("%s", note)
    return dataclasses.replace(cohort, notes=(*cohort.notes, *notes))


def _threshold(
    as_read: Cohort, controls: Cohort, model: Model, rate: float, workdir: Workdir
) -> tuple[Cohort, Threshold]:
    method, copies = model.method, files_trained_on(model, as_read)
    if seen := sum(r.file in copies or knows_subject(model.training, r.subject) for r in controls):
        note = (
            f"{seen} were in the training data, or bear a training subject's name, so may score "
            "too low; expect more false calls"
        )
        log.warning("Controls: %s", note)
        controls = dataclasses.replace(controls, notes=(*controls.notes, note))
    features = extract(controls, method, workdir)
    scores = prediction.by_person(_unjudged(model, controls, features))
    return controls, Threshold(list(scores.values()), rate, controls.outcome.classes)
