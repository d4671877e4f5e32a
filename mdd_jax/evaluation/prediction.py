"""A model's call on each recording."""

import dataclasses
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from ..data.checks.recording_info import RecordingInfo
from ..data.cohort import Cohort
from ..data.recording import Recording
from ..features.feature_set import Features
from ..methods.base import Method
from ..outcomes.base import Outcome
from ..outcomes.two_classes import DEPRESSION
from ..training.task import Weights
from .applicability import Verdict, unlike_pass_band
from .local_threshold import Threshold
from .rows import estimates, examples_of
from .training_data import knows_subject


@dataclasses.dataclass(frozen=True, eq=False)
class Prediction:
    """One recording's result from `predict`. It is a research output, not a diagnosis.

    Attributes:
      p_mdd: the probability of MDD. It, `decision`, `probabilities` and `predicted` are given only
        if the model applies, or if it cannot judge that and local controls set the threshold.
      decision: "MDD" or "HC", or one of the model's classes.
      raw_score: the model's output, for any recording with a usable window. It ranks people, and is
        no probability at another site.
      applicable: whether the recording is like the training data; None if that cannot be judged.
      reason: why it is not applicable, or cannot be judged.
      warnings: what else is worth knowing.
      probabilities: of each class, by name.
      predicted: the number, in a regression.
      window_values: each window's raw score, at `window_starts`.
      z_scores: of each feature against the controls, if the model adjusts.

    >>> first = mdd_jax.predict(mdd_jax.fit("simulated", "band_covariance"), "simulated")[0]
    >>> first.subject, first.windows, list(first.probabilities)
    ('simulated-01', 15, ['HC', 'MDD'])
    """

    file: str
    subject: str
    p_mdd: float | None
    decision: str | None  # "MDD" or "HC", or one of the model's classes
    windows: int
    label: str | float | None
    warnings: tuple[str, ...]
    window_starts: np.ndarray = dataclasses.field(repr=False)  # in seconds
    window_p_mdd: np.ndarray = dataclasses.field(repr=False)
    applicable: bool | None = None  # None if not judged
    reason: str = ""  # why it is not applicable, or cannot be judged
    distance: float | None = None  # from the training subjects, or the controls; 1 is the limit
    threshold: float = 0.5
    percentile: float | None = None  # among the controls
    in_training: bool = False  # its signal or its subject's name was in the training data
    estimate: Any = dataclasses.field(default=None, repr=False)  # where there is no `p_mdd`
    window_values: np.ndarray = dataclasses.field(default_factory=lambda: np.empty(0), repr=False)
    outcome: Outcome = dataclasses.field(default=DEPRESSION, repr=False)
    group: str | None = None  # its class, in a regression
    trivial: float | None = dataclasses.field(default=None, repr=False)  # the training mean
    z_scores: dict[str, float] = dataclasses.field(default_factory=dict, repr=False)
    raw_score: Any = None  # for three classes or more, one for each

    @property
    def value(self) -> Any:
        return self.p_mdd if self.estimate is None else self.estimate

    @property
    def probabilities(self) -> dict[str, float]:
        """Of each class, by name."""
        outcome: Any = self.outcome
        if self.value is None or not outcome.classes:
            return {}
        return dict(zip(outcome.classes, outcome.shares(self.value).tolist(), strict=True))

    @property
    def predicted(self) -> float | None:
        return self.outcome.columns(self.value).get("predicted")


def predictions_of(
    method: Method, weights: Weights, cohort: Cohort, features: Features, covariates: Any = None
) -> list[Prediction]:
    """At a threshold of 0.5, and not yet judged. `covariates` has a row for each recording."""
    outcome, x = method._outcome, examples_of(method, features.values)
    if covariates is not None:
        covariates = covariates[np.repeat(features.recording, len(x) // len(features))]
    p = estimates(method, weights, x, covariates).reshape(len(features), -1, *outcome.shape)
    position = {recording.file: index for index, recording in enumerate(features.recordings)}
    reasons = {item["file"]: item["reason"] for item in features.excluded}
    predictions = []
    for recording in cohort.recordings:
        its_windows = features.recording == position.get(recording.file, -1)
        pooled = (
            outcome.pool(p[its_windows], method.pooling).tolist() if its_windows.any() else None
        )
        call, usual = outcome.call(pooled), outcome == DEPRESSION
        predictions.append(
            Prediction(
                file=recording.file,
                subject=recording.subject,
                p_mdd=pooled if usual else None,
                decision=call.get("decision"),
                windows=int(its_windows.sum()),
                label=None if recording.label is None else outcome.name_of(recording.label),
                warnings=(),
                window_starts=features.start[its_windows],
                window_p_mdd=p[its_windows].mean(1) if usual else np.empty(0),
                estimate=None if usual else pooled,
                raw_score=pooled,
                window_values=p[its_windows].mean(1),
                outcome=outcome,
                group=recording.group,
                reason="" if its_windows.any() else reasons[recording.file],
            )
        )
    return predictions


def judged(
    call: Prediction, verdict: Verdict, warnings: Sequence[str], threshold: Threshold | None
) -> Prediction:
    if call.value is None:
        verdict = Verdict(False, call.reason, verdict.distance)
    elif threshold:
        call = dataclasses.replace(
            call,
            decision=call.outcome.call(call.value, threshold.value)["decision"],
            threshold=threshold.value,
            percentile=threshold.percentile(call.value),
        )
    if not (verdict.applicable or (threshold and verdict.applicable is None)):
        call = dataclasses.replace(call, p_mdd=None, decision=None, estimate=None, percentile=None)
    said = [warning for warning in warnings if warning not in verdict.reason] + [verdict.reason]
    return dataclasses.replace(
        call, warnings=tuple(filter(None, said)), **dataclasses.asdict(verdict)
    )


def warnings_for(
    training: dict[str, Any],
    recording: Recording,
    info: RecordingInfo,
    is_copy: bool,
) -> Iterator[str]:
    """What is worth knowing even where the model applies. `is_copy` of a training recording."""
    if info.has_signal and "amplitude" in training:  # a table shows neither
        yield from unlike_pass_band(info, training, "the training subjects")
        quiet, loud = training["amplitude"]
        if not quiet / 2 <= info.rms <= 2 * loud:
            yield (
                f"its amplitude, {info.rms:.3g} µV, is unlike the training data's "
                f"({quiet:.3g} to {loud:.3g} µV)"
            )
    if is_copy:
        yield "it was in the training data, so this call says nothing about accuracy"
    elif knows_subject(training, recording.subject):
        yield (
            "its subject has the name of a training subject; if they are one person, this call "
            "says nothing about accuracy"
        )


def by_person(calls: Sequence[Prediction]) -> dict[str, list[float]]:
    """The raw scores of each subject's recordings."""
    values: dict[str, list[float]] = {}
    for call in calls:
        if call.raw_score is not None:
            values.setdefault(call.subject, []).append(call.raw_score)
    return values
