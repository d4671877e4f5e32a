"""A model's call on each recording, with warnings where one is unlike its training data."""

import dataclasses
from collections.abc import Iterator
from typing import Any

import numpy as np

from ..data.cohort import Cohort
from ..data.labels import LABEL_NAMES
from ..data.recording import Recording
from ..data.survey import Survey
from ..features.feature_set import Features
from ..methods.base import Method
from ..methods.identity import own_code
from ..runtime.progress import log
from ..training.task import Weights
from .metrics import pool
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


def predict_all(
    method: Method, weights: Weights, training: dict[str, Any], cohort: Cohort, features: Features
) -> list[Prediction]:
    p = probabilities(method, weights, Rows.of(method, features).x)
    p = p.reshape(len(features.values), -1)
    position = {recording.file: index for index, recording in enumerate(features.recordings)}
    reasons = {item["file"]: item["reason"] for item in features.excluded}
    predictions = []
    for recording in cohort.recordings:
        own = features.recording == position.get(recording.file, -1)
        pooled = pool(p[own], method.pooling) if own.any() else None
        warnings = [*_differences(method, training, recording, cohort.surveys[recording.file])]
        for warning in warnings:
            log.warning("%s: %s", recording.file, warning)
        predictions.append(
            Prediction(
                file=recording.file,
                subject=recording.subject,
                p_mdd=pooled,
                decision=None if pooled is None else LABEL_NAMES[pooled > 0.5],
                windows=int(own.sum()),
                label=None if recording.label is None else LABEL_NAMES[recording.label],
                warnings=(*warnings, *([] if own.any() else [reasons[recording.file]])),
                window_starts=features.start[own],
                window_p_mdd=p[own].mean(1),
            )
        )
    return predictions


def _differences(
    method: Method, known: dict[str, Any], recording: Recording, survey: Survey
) -> Iterator[str]:
    (low, high), lows, highs = survey.pass_band, known["low_edge"], known["high_edge"]
    if not (lows[0] - 0.3 <= low <= lows[1] + 0.3 and 0.85 * highs[0] <= high <= 1.15 * highs[1]):
        yield (
            f"its pass band, {low:.1f}–{high:.0f} Hz, is unlike the training data's (from "
            f"{lows[0]:.1f}–{lows[1]:.1f} to {highs[0]:.0f}–{highs[1]:.0f} Hz)"
        )
    quiet, loud = known["amplitude"]
    if not quiet / 2 <= survey.rms <= 2 * loud:
        yield (
            f"its amplitude, {survey.rms:.3g} µV, is unlike the training data's "
            f"({quiet:.3g} to {loud:.3g} µV)"
        )
    if recording.condition and method.condition not in ("both", recording.condition):
        yield f"it is {recording.condition}, but the model was trained on {method.condition}"
    if survey.checksums[method.channels[0]] in known["checksums"]:
        yield "it was in the training data, so this call says nothing about accuracy"
    if known.get("code") != own_code(method):
        yield f"the code of {method.name}, Python or a library has changed since it was fitted"
