"""A model's call on each recording, and the scores of those that have labels."""

import collections
import dataclasses
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from ..data.checks.survey import Survey
from ..data.cohort import Cohort
from ..data.names.labels import LABEL_NAMES
from ..data.recording import Recording
from ..features.feature_set import Features
from ..methods.base import Method
from ..training.task import Weights
from .applicability import Verdict, unlike_pass_band
from .known_people import knows_subject
from .local_threshold import Threshold
from .metrics import pool
from .rates import rates
from .rows import Rows, probabilities


@dataclasses.dataclass(frozen=True, eq=False)
class Prediction:
    """A research output, not a diagnosis. Without windows, `p_mdd` and `decision` are None."""

    file: str
    subject: str
    p_mdd: float | None
    decision: str | None  # "MDD" or "HC"
    windows: int
    label: str | None
    warnings: tuple[str, ...]
    window_starts: np.ndarray = dataclasses.field(repr=False)  # in seconds
    window_p_mdd: np.ndarray = dataclasses.field(repr=False)
    applicable: bool | None = None  # if False, `decision` means nothing; None if not judged
    reason: str = ""  # why it is not applicable, or cannot be judged
    distance: float | None = None  # from the training subjects, or the controls; 1 is the limit
    threshold: float = 0.5
    percentile: float | None = None  # among the controls
    in_training: bool = False  # its signal or its subject's name was in the training data


def calls_of(
    method: Method, weights: Weights, cohort: Cohort, features: Features
) -> list[Prediction]:
    """At a threshold of 0.5, and not yet judged."""
    p = probabilities(method, weights, Rows.of(method, features).x).reshape(
        len(features.values), -1
    )
    position = {recording.file: index for index, recording in enumerate(features.recordings)}
    reasons = {item["file"]: item["reason"] for item in features.excluded}
    predictions = []
    for recording in cohort.recordings:
        own = features.recording == position.get(recording.file, -1)
        pooled = pool(p[own], method.pooling) if own.any() else None
        predictions.append(
            Prediction(
                file=recording.file,
                subject=recording.subject,
                p_mdd=pooled,
                decision=None if pooled is None else LABEL_NAMES[pooled > 0.5],
                windows=int(own.sum()),
                label=None if recording.label is None else LABEL_NAMES[recording.label],
                warnings=(),
                window_starts=features.start[own],
                window_p_mdd=p[own].mean(1),
                reason="" if own.any() else reasons[recording.file],
            )
        )
    return predictions


def judged(
    call: Prediction, verdict: Verdict, warnings: Sequence[str], threshold: Threshold | None
) -> Prediction:
    if call.p_mdd is None:
        verdict = Verdict(False, call.reason, verdict.distance)
    elif threshold:
        call = dataclasses.replace(
            call,
            decision=LABEL_NAMES[call.p_mdd > threshold.value],
            threshold=threshold.value,
            percentile=threshold.percentile(call.p_mdd),
        )
    said = [warning for warning in warnings if warning not in verdict.reason] + [verdict.reason]
    return dataclasses.replace(
        call, warnings=tuple(filter(None, said)), **dataclasses.asdict(verdict)
    )


def warnings_for(
    method: Method, training: dict[str, Any], recording: Recording, survey: Survey
) -> Iterator[str]:
    """What is worth knowing even where the model applies."""
    yield from unlike_pass_band(survey, training, "the training subjects")
    quiet, loud = training["amplitude"]
    if not quiet / 2 <= survey.rms <= 2 * loud:
        yield (
            f"its amplitude, {survey.rms:.3g} µV, is unlike the training data's "
            f"({quiet:.3g} to {loud:.3g} µV)"
        )
    if recording.condition and method.condition not in ("both", recording.condition):
        yield f"it is {recording.condition}, but the model was trained on {method.condition}"
    if _has_signal(method, training, survey):
        yield "it was in the training data, so this call says nothing about accuracy"
    elif knows_subject(training, recording.subject):
        yield (
            "its subject has the name of a training subject; if they are one person, this call "
            "says nothing about accuracy"
        )


def was_trained_on(
    method: Method, training: dict[str, Any], recording: Recording, survey: Survey
) -> bool:
    return _has_signal(method, training, survey) or knows_subject(training, recording.subject)


def _has_signal(method: Method, training: dict[str, Any], survey: Survey) -> bool:
    return survey.checksums[method.channels[0]] in training["checksums"]


def by_person(calls: Sequence[Prediction]) -> dict[str, list[float]]:
    """The probabilities of each subject's recordings."""
    own: dict[str, list[float]] = {}
    for call in calls:
        if call.p_mdd is not None:
            own.setdefault(call.subject, []).append(call.p_mdd)
    return own


def score(predictions: Sequence[Prediction]) -> dict[str, Any]:
    """Scores of `all` labelled subjects, and of those where the model is `applicable`.

    If any were in the training data, `unseen` has those of the others.
    """
    labelled = [call for call in predictions if call.label and call.p_mdd is not None]
    scores = {}
    groups = {"all": labelled, "applicable": [call for call in labelled if call.applicable]}
    if seen := {call.subject for call in labelled if call.in_training}:
        groups["unseen"] = [call for call in labelled if call.subject not in seen]
    for name, calls in groups.items():
        cases: dict[Any, list[Any]] = collections.defaultdict(list)
        for call in calls:
            cases[call.subject, call.label].append(call.p_mdd)
        if cases:
            y = np.array([label == "MDD" for _, label in cases], int)
            scores[name] = rates(
                np.array(list(map(np.mean, cases.values()))), y, calls[0].threshold
            )
    return scores
