"""--adjust in a job: its columns, its people, and what it cannot do."""

import dataclasses
from collections.abc import Iterator, Sequence

import numpy as np

from ..data.cohort import Cohort
from ..data.covariates import Covariates, check_column
from ..data.names.text import is_missing, normalise, number, same_value
from ..data.recording import Recording
from ..errors import InputError
from ..evaluation.adjustment import Adjustment, Columns
from ..features.feature_set import Features
from ..methods.base import Method
from ..methods.suitability import reads_signals
from ..runtime.progress import counted

_CATEGORIES = ("site", "sex", "session")  # even if they are coded as numbers
_OF_THE_PERSON = ("age", *_CATEGORIES)  # where these give the outcome, the headline says so


def check_adjustable(method: Method, cohort: Cohort) -> None:
    if not (names := method.adjust):
        return
    if reads_signals(method):
        raise InputError(
            f"--adjust acts on features, and {method.name} reads the signal itself. Drop it, or "
            "use a method such as relative_power."
        )
    outcomes = {"label", normalise(cohort.outcome.config().get("regress", ""))}
    for name in names:
        if normalise(name) in outcomes:
            raise InputError(f"--adjust names {name}, which is the outcome. Drop it there.")
        check_column(name, "--adjust", cohort.recordings)
    labelled = [recording for recording in cohort if recording.label is not None]
    y = cohort.outcome.as_array(recording.label for recording in labelled)
    for name, column in columns_of(names, labelled).items():
        if normalise(name) not in _OF_THE_PERSON and _gives_the_outcome(column, y):
            raise InputError(
                f"--adjust names {name}, which alone gives everyone's outcome, as the column that "
                "the labels were cut from does. Each test person's outcome would enter their "
                "features. Drop it there."
            )


def _gives_the_outcome(column: np.ndarray, y: np.ndarray) -> bool:
    """Whether no category holds two outcomes, or the number puts the outcomes in order."""
    known = _is_known(column)
    column, y = column[known], y[known]
    if len(set(y)) < 2:
        return False
    if column.dtype.kind != "f":
        return len(set(zip(column, y, strict=True))) == len(set(column))
    ranges = np.array([[column[y == k].min(), column[y == k].max()] for k in np.unique(y)])
    orders = [ranges[ranges[:, 0].argsort()]] if y.dtype.kind != "f" else [ranges, ranges[::-1]]
    return any((order[1:, 0] > order[:-1, 1]).all() for order in orders)


def _is_known(column: np.ndarray) -> np.ndarray:
    return ~np.isnan(column) if column.dtype.kind == "f" else column != ""


def columns_of(names: Sequence[str], recordings: Sequence[Recording]) -> Columns:
    levels = Covariates.of([n for n in names if normalise(n) not in _CATEGORIES], recordings).levels
    return {name: _column(name, recordings, levels.get(name) == ()) for name in names}


def columns_by_subject(names: Sequence[str], cohort: Cohort, subjects: Sequence[str]) -> Columns:
    """From the first recording of each."""
    first = {recording.subject: at for at, recording in reversed(list(enumerate(cohort)))}
    rows = [first[subject] for subject in subjects]
    return {name: column[rows] for name, column in columns_of(names, cohort.recordings).items()}


def columns_for(adjustment: Adjustment, recordings: Sequence[Recording]) -> Columns:
    return {name: _column(name, recordings, "knots" in t) for name, t in adjustment.terms.items()}


def _column(name: str, recordings: Sequence[Recording], is_number: bool) -> np.ndarray:
    cells = ["" if is_missing(cell := r.cell(name) or "") else cell for r in recordings]
    return (
        np.array(list(map(number, cells)), float)
        if is_number
        else np.array(list(map(same_value, cells)))
    )


def fitted_on(
    method: Method, features: Features, windows: np.ndarray, cohort: Cohort
) -> Adjustment:
    """On those training windows. `features` are `linearised`."""
    if features.outcome.classes and method.adjust_on != "all":
        windows = windows[features.label[windows] == 0]
    chosen, means = features.means(windows)
    columns = columns_of(method.adjust or (), cohort.recordings)
    place = {recording.file: at for at, recording in enumerate(cohort)}
    rows = np.array([place[recording.file] for recording in chosen], int)
    people = np.array([recording.subject for recording in chosen])
    is_control = np.array([r.label == 0 for r in chosen]) if features.outcome.classes else None
    columns = {name: column[rows] for name, column in columns.items()}
    return Adjustment.fit(columns, means, people, is_control)


def linearised(method: Method, features: Features) -> Features:
    return dataclasses.replace(features, values=method._linearised(features.values))


def adjusted(adjustment: Adjustment, features: Features) -> Features:
    effects = adjustment.effects(columns_for(adjustment, features.recordings))
    effects = effects.astype(features.values.dtype).reshape(-1, *features.values.shape[1:])
    return dataclasses.replace(features, values=features.values - effects[features.recording])


def adjustment_notes(method: Method, cohort: Cohort, by_site: bool = False) -> Iterator[str]:
    names, subjects = method.adjust or (), np.array([recording.subject for recording in cohort])
    for name, column in columns_of(names, cohort.recordings).items():
        if not (known := _is_known(column)).all():
            people = counted(len(set(subjects[~known])), "subject")
            yield f"--adjust: {name} is missing for {people}; the mean person stands in"
    if by_site and "site" in map(normalise, names):
        yield (
            "--adjust: a site that is left out has no training people, so its own offset stays. "
            "In --mode=predict, --controls fits one"
        )


def never_seen(adjustment: Adjustment, recording: Recording, has_controls: bool) -> Iterator[str]:
    """Why the adjustment would be a guess for it. Local controls give a new site its offset."""
    for name, (value,) in columns_for(adjustment, [recording]).items():
        term, is_site = adjustment.terms[name], normalise(name) == "site"
        if knots := term.get("knots"):
            if not knots[0] <= value <= knots[-1]:
                its = "has none" if np.isnan(value) else f"has {value:g}"
                seen = f"from {knots[0]:g} to {knots[-1]:g}"
                yield f"the model adjusts for {name} {seen}, and it {its}"
        elif "levels" in term and value not in term["levels"] and not (is_site and has_controls):
            its = f"never saw {value}" if value else "it has none"
            yield f"the model adjusts for {name}, and {its}" + "; give --controls" * is_site
