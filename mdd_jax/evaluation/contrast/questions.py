"""The contrasts that a study asks, each with its people and its design."""

import dataclasses
from collections.abc import Iterator, Sequence

import numpy as np

from ...data.covariates import Covariates
from ...data.recording import Recording
from ...errors import InputError
from ...features.feature_set import Features
from ...runtime.progress import counted
from .effects import Design
from .people import People, by_person, levels_of, pairs

_FEWEST = 2  # people in a group


@dataclasses.dataclass(frozen=True, eq=False)
class Question:
    name: str
    unit: str  # what d is the effect of
    y: np.ndarray  # [person, feature]
    design: Design
    recordings: Sequence[Recording]  # one of each person's
    sides: tuple[People, ...] = ()  # of a paired one


def between_people(features: Features, covariates: Covariates) -> Iterator[Question]:
    """Each class against the first, with everyone in each model; or the slope of a number."""
    people, outcome = by_person(features), features.outcome
    if len({recording.subject for recording in people.recordings}) < len(people.recordings):
        raise InputError(
            "A subject's label differs between sessions, and a contrast has one row for each. "
            "Choose a visit with --sessions, or compare two with --paired=session."
        )
    rows, design = _complete(people.recordings, covariates)
    recordings, y = [people.recordings[at] for at in rows], people.values[rows]
    labels = outcome.as_array(recording.label for recording in recordings)
    if not outcome.classes:
        name, x = outcome.config()["regress"], labels / (labels.std(ddof=1) or 1)
        unit = f"one standard deviation of {name}"
        yield Question(name, unit, y, dataclasses.replace(design, x=x), recordings)
        return
    counts = np.bincount(labels, minlength=len(outcome.classes))
    if counts.min() < _FEWEST:
        lacked = [name for name, who in covariates.missing(people.recordings).items() if who]
        remedy = f", with a value for {', '.join(lacked)}. Fill it in, or drop the covariate"
        raise InputError(
            f"A contrast needs two subjects labelled {outcome.classes[counts.argmin()]}"
            f"{remedy if lacked else ''}."
        )
    members = (labels[:, None] == np.arange(1, len(counts))).astype(float)
    for at, name in enumerate(outcome.classes[1:]):
        others = np.column_stack([design.covariates, np.delete(members, at, 1)])
        own = dataclasses.replace(design, x=members[:, at], covariates=others)
        first = outcome.classes[0]
        yield Question(f"{name} against {first}", f"{name} less {first}", y, own, recordings)


def within_people(features: Features, covariates: Covariates, pairing: str) -> Question:
    if len(levels := levels_of(features.recordings, pairing)) != 2:
        remedy = "Choose two with --sessions" if pairing == "session" else "Load EC and EO"
        raise InputError(
            f"--paired={pairing} needs two, and the recordings have {', '.join(levels) or 'none'}. "
            f"{remedy}, and state each one's in a manifest."
        )
    (first, second), (before, after) = levels, pairs(features, *levels.values())
    if len(before.recordings) <= _FEWEST:
        raise InputError(f"Under three subjects have both {first} and {second}.")
    rows, design = _complete(before.recordings, covariates)
    recordings, y = [before.recordings[at] for at in rows], (after.values - before.values)[rows]
    sides = tuple(People(recordings, side.values[rows], side.axes) for side in (before, after))
    name = f"{second} against {first}"
    return Question(name, f"{second} less {first}, in each person", y, design, recordings, sides)


def left_out(question: Question, features: Features) -> list[str]:
    tested = {recording.subject for recording in question.recordings}
    others = list(dict.fromkeys(r.subject for r in features.recordings if r.subject not in tested))
    if not others:
        return []
    lacking = ["one of the pair"] * bool(question.sides)
    why = " or ".join(lacking + ["a covariate"] * bool(question.design.covariates.size))
    people = counted(len(others), "subject")
    return [f"The contrast leaves out {people} without {why}: {', '.join(others)}"]


def _complete(recordings: Sequence[Recording], covariates: Covariates) -> tuple[np.ndarray, Design]:
    matrix = covariates.matrix(recordings)
    rows = np.flatnonzero(~np.isnan(matrix).any(1))
    sites = np.array([recording.site or "" for recording in recordings])[rows]
    return rows, Design(None, matrix[rows], np.unique(sites, return_inverse=True)[1])
