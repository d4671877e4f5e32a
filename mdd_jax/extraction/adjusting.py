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
from ..runtime.messages import Note
from ..runtime.progress import counted

_CATEGORIES = ("site", "sex", "session")  # even if they are coded as numbers
_MOST_OUTSIDE = 0.2  # of the other people, that may lie outside the controls' range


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
    columns_of(names, cohort.recordings)


def columns_of(names: Sequence[str], recordings: Sequence[Recording]) -> Columns:
    levels = Covariates.of([n for n in names if normalise(n) not in _CATEGORIES], recordings).levels
    return {name: _column(name, recordings, levels.get(name) == ()) for name in names}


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
    """On the controls among those training windows. `features` are `linearised`."""
    if features.outcome.classes and method.adjust_on != "all":
        windows = windows[features.label[windows] == 0]
    chosen, means = features.means(windows)
    columns = columns_of(method.adjust or (), cohort.recordings)
    place = {recording.file: at for at, recording in enumerate(cohort)}
    rows = np.array([place[recording.file] for recording in chosen], int)
    people = np.array([recording.subject for recording in chosen])
    return Adjustment.fit({name: column[rows] for name, column in columns.items()}, means, people)


def linearised(method: Method, features: Features) -> Features:
    return dataclasses.replace(features, values=method._linearised(features.values))


def adjusted(adjustment: Adjustment, features: Features) -> Features:
    effects = adjustment.effects(columns_for(adjustment, features.recordings))
    effects = effects.astype(features.values.dtype).reshape(-1, *features.values.shape[1:])
    return dataclasses.replace(features, values=features.values - effects[features.recording])


def adjustment_notes(method: Method, cohort: Cohort, by_site: bool = False) -> Iterator[str]:
    """Where the groups do not overlap, their difference and the column's effect are one."""
    names, outcome = method.adjust or (), cohort.outcome
    labels = outcome.as_array(recording.label for recording in cohort)
    subjects = np.array([recording.subject for recording in cohort])
    for name, column in columns_of(names, cohort.recordings).items():
        known = ~np.isnan(column) if column.dtype.kind == "f" else column != ""
        if not known.all():
            people = counted(len(set(subjects[~known])), "subject")
            yield f"--adjust: {name} is missing for {people}; the mean person stands in"
        for label, group in list(enumerate(outcome.classes))[1:]:
            first, other = (column[known & (labels == k)] for k in (0, label))
            if why := _apart(first, other, outcome.classes[0], group):
                yield Note.of(
                    "no overlap",
                    f"--adjust: the groups do not overlap in {name}: {why}. There its effect "
                    "cannot be told from the outcome's, and the adjustment is a guess",
                )
    if by_site and "site" in map(normalise, names):
        yield (
            "--adjust: a site that is left out has no training people, so its own offset stays. "
            "In --mode=predict, --controls fits one"
        )


def _apart(controls: np.ndarray, others: np.ndarray, first: str, second: str) -> str | None:
    if not (len(controls) and len(others)):
        return f"it is known for no {second if len(controls) else first}"
    if controls.dtype.kind != "f":
        lacking = {first: set(others) - set(controls), second: set(controls) - set(others)}
        said = [f"{', '.join(sorted(ls))} has no {name}" for name, ls in lacking.items() if ls]
        return "; ".join(said) or None
    low, high = controls.min(), controls.max()
    outside = np.mean((others < low) | (others > high))
    if outside <= _MOST_OUTSIDE:
        return None
    return f"{outside:.0%} of {second} lie outside {low:g} to {high:g}, the range of {first}"


def notes_on_new_people(
    adjustment: Adjustment, recordings: Sequence[Recording], has_controls: bool
) -> Iterator[str]:
    for name, column in columns_for(adjustment, recordings).items():
        term = adjustment.terms[name]
        unknown = np.isnan(column) if "knots" in term else ~np.isin(column, term["levels"])
        is_site = normalise(name) == "site"
        if unknown.any() and not (is_site and has_controls):
            yield (
                f"The model adjusts for {name}, which is missing or new in "
                f"{counted(int(unknown.sum()), 'recording')}; its mean person stands in"
                + (". --controls fits the site's offset" if is_site else "")
            )
        knots = term.get("knots")
        if knots and (outside := np.sum((column < knots[0]) | (column > knots[-1]))):
            yield (
                f"The model adjusts for {name} from {knots[0]:g} to {knots[-1]:g}, and "
                f"extrapolates for {counted(int(outside), 'recording')}"
            )
