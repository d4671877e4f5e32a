"""Applying a model to new recordings."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..data.cohort import Cohort
from ..data.covariates import Covariates, check_column, filled
from ..evaluation import prediction
from ..evaluation.applicability import conversions, judge
from ..evaluation.known_people import knows_subject
from ..evaluation.local_threshold import (
    Threshold,
    check_controls,
    check_false_call_rate,
    check_takes_controls,
)
from ..evaluation.prediction import Prediction
from ..features.feature_set import Features
from ..methods.identity import own_code, run_key, vouched_for
from ..methods.suitability import mains_notes
from ..outcomes.choice import stamped
from ..reports.predictions import statements, write_prediction_report
from ..runtime.messages import said_once
from ..runtime.options import Options
from ..runtime.progress import counted, log
from ..runtime.workdir import DIGEST
from .cohort_record import record_cohort
from .extraction import check_suitable, extract
from .run_facts import run_facts
from .saved_model import Model, files_trained_on

FORMAT_VERSION = 1  # of scores.json, and 2 with an outcome of the user's own
FOR_CONTROLS: dict[str, Any] = {
    "labelled": False,
    "sessions": (),
    "covariates": (),
}  # in place of the data's flags


def predict(
    model: Model,
    cohort: Cohort,
    options: Options,
    controls: Cohort | None = None,
    false_call_rate: float = 0.1,
    mains: float | str | None = None,
) -> tuple[list[Prediction], dict[str, Any]]:
    """The calls, and what must be said beside them."""
    model = _with_notch(model, cohort, mains)
    method, training = model.method, model.training
    cohort, outcome = cohort.under(method._outcome), method._outcome
    check_suitable(cohort, method)
    options = vouched_for(method, options)
    digest = model.digest if options.keeps_outputs else None
    data: list[Any] = [cohort.digest]
    if controls:
        check_false_call_rate(false_call_rate)
        check_takes_controls(outcome)
        controls = controls.under(outcome).in_condition(method.condition)
        check_controls(controls, cohort)
        data += [controls.digest, false_call_rate]
    run = run_key(method, cohort, lambda settings: (digest, settings, *data))
    given = {f"{DIGEST}model": digest, f"{DIGEST}controls or their false-call rate": data[1:]}
    facts = run_facts("a prediction", cohort, method, **given)
    claim = options.claim(run, "predictions.csv", "report.html", about=facts)
    record_cohort(cohort, claim, options)
    if controls:
        record_cohort(controls, claim, options, "controls")

    copies = files_trained_on(model, cohort)
    warnings = {
        r.file: list(
            prediction.warnings_for(method, training, r, cohort.surveys[r.file], r.file in copies)
        )
        for r in cohort.recordings
    }
    seen = {r.file: r.file in copies or knows_subject(training, r.subject) for r in cohort}
    code = own_code(method)
    if code and training.get("code") not in (code.whole.digest, code.released):
        changed = f"the code or file of {method.name}, Python or a library has changed"
        warnings = {f: [*own, f"{changed} since it was fitted"] for f, own in warnings.items()}
    cohort = _in_training_reference(cohort, model, options)
    features = extract(cohort, method, options)
    threshold, notes = None, [*cohort.notes, *mains_notes(method, cohort)]
    notes += _covariates(model).notes(cohort.recordings)
    if controls:
        controls, threshold = _threshold(controls, model, false_call_rate, options)
        notes += [f"Controls: {note}" for note in controls.notes]
    if "subject_digests" not in training and cohort.labels:
        notes.append("This model is too old to know its training subjects by name; train it again")

    unjudged = _calls(model, cohort, features)
    verdicts, calls = judge(cohort, method, training, model.spread, controls), []
    for call, verdict in zip(unjudged, verdicts, strict=True):
        call = dataclasses.replace(call, in_training=seen[call.file])
        calls.append(prediction.judged(call, verdict, warnings[call.file], threshold))
    for line in said_once((call.file, warning) for call in calls for warning in call.warnings):
        log.warning("%s", line)
    about = {
        **stamped(outcome, FORMAT_VERSION),
        "experiment": method.name,
        "simulated": cohort.simulated or training["simulated"],
        "shortened": training["shortened"],
        "reuse": options.reuse.notes,
        "notes": [*notes, *options.reuse.notes],
        "excluded": features.excluded,
        "recordings": len(calls),
        "not_applicable": sum(call.applicable is False for call in calls),
        "in_training": sum(seen.values()),
        "scores": prediction.score(calls),
        "controls": threshold and threshold.described(training.get("held_out")),
    }
    if (threshold or about["in_training"]) and not options.keeps_outputs:
        for line in statements(about):
            log.warning("%s", line)  # no report or summary will say it
    if options.team.may_write and options.keeps_outputs:
        usual = model.spread.left_out / model.spread.limit if model.spread else np.empty(0)
        with claim.writing() as folder:
            write_prediction_report(folder, calls, about, usual)
    return calls, about


def reading_for(model: Model, given: Mapping[str, Any]) -> dict[str, Any]:
    """The model's outcome as arguments of `load_cohort`, unless the user says how to label."""
    flags = ("classes", "regress", "mdd_values", "control_values", "mdd_from")
    stated = any(given.get(name) not in (None, [], ()) for name in flags)
    own = model.method._outcome.config()
    return {} if (stated and "regress" not in own) or given.get("regress") else own


def _covariates(model: Model) -> Covariates:
    return Covariates(model.training.get("covariates", {}).get("levels", {}))


def _calls(model: Model, cohort: Cohort, features: Features) -> list[Prediction]:
    matrix = (covariates := _covariates(model)).matrix(features.recordings)
    for name in covariates.levels:
        check_column(name, "The model's --covariates", cohort.recordings)
    if covariates:
        matrix = filled(matrix, np.array(model.training["covariates"]["means"]))
    calls = prediction.calls_of(model.method, model.weights, cohort, features, matrix)
    return [dataclasses.replace(c, trivial=model.training.get("mean_label")) for c in calls]


def _with_notch(model: Model, cohort: Cohort, mains: float | str | None) -> Model:
    """The recordings' stated mains is the default, except for a model of format 1."""
    follows = model.method.mains and "references" in model.training
    if not (mains := mains or (cohort.mains if follows else None)):
        return model
    return dataclasses.replace(model, method=dataclasses.replace(model.method, mains=mains))  # type: ignore[arg-type]


def _in_training_reference(cohort: Cohort, model: Model, options: Options) -> Cohort:
    if not (wanted := conversions(cohort, model.method, model.training)):
        return cohort
    cohort, failed = cohort.surveyed_again(wanted, options.team)
    notes = said_once((file, f"not re-referenced, since it {why}") for file, why in failed.items())
    if done := [r for r in wanted if r.file not in failed]:
        reference = cohort.surveys[done[0].file].reference
        notes.append(
            f"{counted(len(done), 'recording')} converted to the model's reference, {reference}"
        )
    for note in notes:
        log.warning("%s", note)
    return dataclasses.replace(cohort, notes=(*cohort.notes, *notes))


def _threshold(
    controls: Cohort, model: Model, rate: float, options: Options
) -> tuple[Cohort, Threshold]:
    method, copies = model.method, files_trained_on(model, controls)
    if seen := sum(r.file in copies or knows_subject(model.training, r.subject) for r in controls):
        note = (
            f"{seen} were in the training data, or bear a training subject's name, so may score "
            "too low; expect more false calls"
        )
        log.warning("Controls: %s", note)
        controls = dataclasses.replace(controls, notes=(*controls.notes, note))
    controls = _in_training_reference(controls, model, options)
    features = extract(controls, method, options)
    scores = prediction.by_person(_calls(model, controls, features))
    return controls, Threshold(list(scores.values()), rate, controls.outcome.classes)
