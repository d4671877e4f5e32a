"""Predictions and features that were made elsewhere, checked against a cohort's people."""

import collections
import dataclasses
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from ..data.cohort import Cohort
from ..data.names.conditions import parse_condition
from ..data.names.labels import usual_label
from ..data.names.text import is_missing, number, same_value
from ..data.recording import Recording, same_session, usual_spelling
from ..data.sources.feature_columns import some
from ..data.sources.prediction_table import PredictionTable
from ..errors import InputError
from ..outcomes.base import Label, Outcome
from ..outcomes.two_classes import DEPRESSION
from .out_of_fold import FoldResult, OutOfFold
from .protocols import Fold
from .rows import Rows

UNSEEN_TRAINING = (
    "These predictions were made elsewhere. We cannot see how the model was trained, so its scores "
    "hold only if it never saw the people that it predicts, and was not tuned on them."
)
_TELL_ROWS_APART = ("session", "condition", "file", "window", "start")


def owners(name: str, rows: Sequence[Mapping[str, str]], cohort: Cohort) -> list[Recording | None]:
    """The recording that each row is of. None where the cohort has left that one out."""
    by_name = collections.defaultdict(list)
    for recording in cohort:
        by_name[usual_spelling(recording.subject)].append(recording)
    left_out = {usual_spelling(r.subject) for r, _, _ in cohort.left_out}
    left_out |= set(map(usual_spelling, cohort.aliases))
    named = dict.fromkeys(row["subject"] for row in rows)
    if unknown := [s for s in named if usual_spelling(s) not in {*by_name, *left_out}]:
        raise InputError(
            f"{name} has subjects who are unknown in the cohort: {some(unknown)}. Remove them, or "
            f"name them as it does: {some(list(cohort.labels), 3)}."
        )
    return [
        _owner(name, row, by_name[usual_spelling(row["subject"])], cohort.outcome) for row in rows
    ]


def check_has_everyone(name: str, present: Collection[str], wanted: Iterable[str]) -> None:
    if missing := [subject for subject in wanted if subject not in present]:
        raise InputError(
            f"{name} is missing subjects of the cohort: {some(missing)}. Every row of a comparison "
            "is scored on the same people, so add them, or leave them out of the cohort."
        )


def label_in(cell: str, outcome: Outcome) -> Label | None:
    """None if the cell does not say."""
    if outcome == DEPRESSION:
        return usual_label(cell)
    if not outcome.classes:
        return number(cell)
    return {same_value(name): at for at, name in enumerate(outcome.classes)}.get(same_value(cell))


def _owner(
    name: str, row: Mapping[str, str], own: Sequence[Recording], outcome: Outcome
) -> Recording | None:
    own = [r for r in own if r.file == row.get("file")] or own
    if state := parse_condition(row.get("condition") or ""):
        own = [r for r in own if r.condition in (state, None)]
    if not is_missing(visit := row.get("session") or "") and any(r.session for r in own):
        own = [r for r in own if same_session(r.session) == same_session(visit)]
    if own and (label := label_in(row.get("label") or "", outcome)) is not None:
        if not (alike := [r for r in own if np.isclose(r.label or 0, label)]):
            raise InputError(
                f"{name} gives {row['subject']} the label {row['label']}, and the cohort "
                f"{outcome.name_of(own[0].label or 0)}. Correct one."
            )
        own = alike
    if len({r.label for r in own}) > 1:
        raise InputError(
            f"The label of {row['subject']} differs between visits. Add a column session to {name}."
        )
    return own[0] if own else None


def check_rows(table: PredictionTable, aliases: Mapping[str, str]) -> None:
    """`aliases` are further names of one person."""
    same = {usual_spelling(alias): usual_spelling(kept) for alias, kept in aliases.items()}
    folds: dict[Any, dict[str, str]] = collections.defaultdict(dict)
    seen = collections.Counter[Any]()
    for row in table.rows:
        person, repeat = usual_spelling(row["subject"]), same_value(row.get("repeat", ""))
        if "fold" in row and is_missing(row["fold"]):
            raise InputError(f"{table.name} has no fold for {row['subject']}. Fill it in.")
        folds[same.get(person, person), repeat][same_value(row.get("fold", ""))] = row["subject"]
        seen[person, repeat, *_place(row)] += 1
    if split := [" = ".join(dict.fromkeys(f.values())) for f in folds.values() if len(f) > 1]:
        raise InputError(
            f"The folds of {table.name} split a person, so its scores would leak: "
            f"{some(list(dict.fromkeys(split)))}. Train on the folds of mdd_jax.folds. If these "
            "are repeats of the cross-validation, number them in a column repeat."
        )
    if twice := {key[0] for key, count in seen.items() if count > 1}:
        names = dict.fromkeys(r["subject"] for r in table.rows)
        raise InputError(
            f"{table.name} has repeated rows for "
            f"{some([name for name in names if usual_spelling(name) in twice])}. Keep one each, or "
            "tell them apart by a column window, session or repeat."
        )


def by_repeat(table: PredictionTable) -> list[list[int]]:
    members = collections.defaultdict(list)
    for at, row in enumerate(table.rows):
        members[same_value(row.get("repeat", ""))].append(at)
    return [members[name] for name in sorted(members, key=lambda n: (number(n) or 0, n))]


def out_of_fold(
    table: PredictionTable, outcome: Outcome, cases: Mapping[int, tuple[str, Label]]
) -> tuple[OutOfFold, list[Fold]]:
    """`cases` has the subject and label of each row that is scored.

    Without a column `fold`, they count as cross-validated, whose intervals are the wider.
    """
    p, units, unit_of = table.estimates(outcome), dict[Any, int](), {}
    for at, case in cases.items():
        unit_of[at] = units.setdefault((*case, *_place(table.rows[at])), len(units))
    subjects, labels = ([key[k] for key in units] for k in (0, 1))
    every = np.arange(len(units))
    rows = Rows(outcome.as_array(labels), np.array(subjects), every, outcome)
    folds, results = [], []
    for repeat, members in enumerate(by_repeat(table)):
        tests = collections.defaultdict(list)
        for at in (at for at in members if at in cases):
            tests[same_value(table.rows[at].get("fold", ""))].append(at)
        for chosen in tests.values():
            test = np.array([unit_of[at] for at in chosen])
            train = np.setdiff1d(every, test) if len(tests) > 1 else every
            folds.append(Fold(repeat, train, every[:0], test))
            results.append(FoldResult(p[chosen], {}, {}))
    found = OutOfFold.gather(rows, folds, results, "mean")
    is_crossed = found.cross_validated or not ("fold" in table.header or table.is_of_one_model)
    return dataclasses.replace(found, cross_validated=is_crossed), folds


def _place(row: Mapping[str, str]) -> list[str]:
    return [row.get(name, "") for name in _TELL_ROWS_APART]
