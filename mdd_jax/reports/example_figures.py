"""The figures of the features in an evaluation's report."""

import contextlib
import itertools
from typing import Any

import numpy as np

from ..data.cohort import Cohort
from ..data.recording import Signal
from ..errors import InputError
from ..evaluation.contrast.effects import effects
from ..evaluation.contrast.people import as_measures
from ..evaluation.contrast.questions import between_people
from ..features.feature_set import Features
from ..methods.base import Method
from ..methods.traits import Trait, declares
from ..panels import Drawing, Panel, SideBySide, Traces
from ..papers.description import Example
from ..papers.registry import description_of
from ..training.task import Weights
from .contrasts import effect_charts
from .page import Chart

_TRACE_SECONDS, _PERMUTATIONS = 30, 999
_LETTERS = 28  # of a file's name, which must fit over a matrix
_ONLY_EXAMPLES = "These are single recordings, and no evidence that the groups differ."


def contrast_charts(cohort: Cohort, method: Method, features: Features) -> list[Chart]:
    """Of each group against the first, as --mode=contrast tests it."""
    measures, charts = as_measures(method, features), []
    known = [*cohort.covariates.levels, *["site"] * (len(set(cohort.sites.values())) > 1)]
    caption = (
        "It describes the data and not the model: the effect in subjects' mean features"
        f"{', adjusted for ' * bool(known)}{', '.join(known)}, corrected by the maximum over "
        f"{_PERMUTATIONS} permutations. --mode=contrast has more."
    )
    with contextlib.suppress(InputError):  # it has none, and that mode says why
        questions = list(between_people(measures, cohort.covariates))
        for question in questions:
            given: Any = {"permutations": _PERMUTATIONS, "contrasts": len(questions)}
            found = effects(question.y, question.design, **given)
            title = f"Group contrast: {question.name}"
            charts += effect_charts(title, found, measures.axes, caption, cohort.cap)[:1]
    return charts


def example_panels(
    cohort: Cohort, method: Method, features: Features, weights: Weights
) -> list[Panel]:
    """A trace as recorded and as it is read, and the method's own figures of a first window.

    A user's code gets none, since its cleaning may be slow and is meant to run once.
    """
    if not declares(method, Trait.PURE):
        return []
    shown = {}
    for at in _one_of_each(features):
        recording = features.recordings[features.recording[at]]
        signal = cohort.signal(recording).pick(method.channels)
        windows, starts = method.windows(cohort.cleaned(recording, method.channels))
        drawings: list[Drawing] = [_traces(method, signal, windows, starts)]
        if figures := description_of(method).figures:
            drawings += figures(method, Example(features.values[at], windows[0], weights))
        shown[f"{_described(features, at)}: {recording.file[-_LETTERS:]}"] = drawings
    captions = itertools.chain([_steps(cohort, method)], itertools.repeat(_ONLY_EXAMPLES))
    return [
        SideBySide(alike[0].title, dict(zip(shown, alike, strict=True)), caption)
        for alike, caption in zip(zip(*shown.values(), strict=True), captions, strict=False)
    ]


def _one_of_each(features: Features) -> list[int]:
    """The first window of each class, or of the lowest and the highest number."""
    has_signal = np.array([not r.table for r in features.recordings])[features.recording]
    windows = np.flatnonzero(has_signal)
    firsts = windows[np.unique(features.label[windows], return_index=True)[1]].tolist()
    return firsts if features.outcome.classes else firsts[:1] + firsts[1:][-1:]


def _described(features: Features, window: int) -> str:
    outcome, label = features.outcome, features.label[window]
    return outcome.classes[label] if outcome.classes else f"{outcome.config()['regress']} {label:g}"


def _steps(cohort: Cohort, method: Method) -> str:
    """What lies between the two traces."""
    text = "The last trace has passed the method's filters, and any scaling of its own."
    if method.reference == "average":
        text += (
            " The average reference subtracts the channels' mean, and so brings other electrodes' "
            "artefacts into this one, which can make it larger."
        )
    cleaning = "It has also passed --cleaning." if cohort.cleaning else "The run had no --cleaning."
    return f"{text} {cleaning} {_ONLY_EXAMPLES}"


def _traces(method: Method, recorded: Signal, windows: np.ndarray, starts: np.ndarray) -> Traces:
    time = np.arange(recorded.data.shape[1]) / recorded.fs
    end = starts[0] + max(_TRACE_SECONDS, method.window_seconds)
    shown, kept = (time >= starts[0]) & (time < end), starts + method.window_seconds <= end + 1e-6
    # A NaN after each window keeps a line from crossing what was dropped.
    times = starts[kept, None] + np.arange(method.samples + 1) / method.fs
    values = np.pad(windows[kept, 0], ((0, 0), (0, 1)), constant_values=np.nan)
    lines = {"recorded (µV)": (time[shown], recorded.data[0, shown])}
    if method.reference == "average":
        lines["channels' mean"] = time[shown], recorded.data[:, shown].mean(0)
    lines["as read"] = times.ravel(), values.ravel()
    return Traces(f"As recorded and as read ({method.channels[0]})", lines)
