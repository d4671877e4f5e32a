"""How well one nuisance alone predicts the label of unseen subjects."""

import itertools
import operator
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ..data.checks.survey import Survey
from ..data.cohort import Cohort
from ..data.names.text import plain
from ..data.recording import Recording
from ..outcomes.base import Label, Outcome
from ..outcomes.strata import shuffles
from ..outcomes.two_classes import DEPRESSION

ALPHA = 0.01  # for all nuisances together
PERMUTATIONS = 1999
_FOLDS = 10
_LINE_DB = 6.0  # a smaller peak is estimation noise


def measurements(survey: Survey) -> dict[str, list[float]]:
    lines = {name: db if db >= _LINE_DB else 0.0 for name, db in survey.lines.items()}
    return {
        "passband": list(survey.pass_band),
        "mains_power": [lines["50"], lines["60"]],
        "interference": [lines["other"]],
        "harmonics": [comb[1] if (comb := survey.harmonics) else 0.0],
        "channel_count": [survey.channel_count],
        "sampling_rate": [survey.fs],
        "length": [survey.seconds],
        "recording_year": [survey.year or 0],
    }


def nuisances(cohort: Cohort) -> dict[str, np.ndarray]:
    """Each nuisance as `[case, measurement]`, a median over recordings, or as categories."""
    cases: dict[Any, list[Recording]] = {case: [] for case in cohort.cases}
    for recording in cohort.recordings:
        cases[recording.subject, recording.label].append(recording)
    found = [[measurements(cohort.surveys[r.file]) for r in own] for own in cases.values()]
    measured = {
        name: np.array([np.median([m[name] for m in own], 0) for own in found])
        for name in found[0][0]
    }
    known = measured | _described(cohort, list(cases.values()))
    names = [name for name in cohort.covariates.levels if plain(name) not in ("age", "sex", "site")]
    return known | {
        f"{n} (covariate)" if n in known else n: _covariate(cohort, n, list(cases.values()))
        for n in names
    }


def _covariate(cohort: Cohort, name: str, people: list[list[Recording]]) -> np.ndarray:
    values = [cohort.covariates.values(name, own) for own in people]
    first = np.array([own[np.isnan(own[:, 0]).argmin()] for own in values])
    if cohort.covariates.levels[name]:
        return np.array(list(map(str, first)))  # so that being missing is a category too
    known = first[~np.isnan(first)]
    return np.nan_to_num(first, nan=np.median(known) if len(known) else 0)


def _described(cohort: Cohort, people: list[list[Recording]]) -> dict[str, np.ndarray]:
    """The reference, and the site, age, sex and session where any are given."""

    def categories(of: Callable[[Recording], str | None]) -> np.ndarray:
        return np.array([", ".join(sorted({of(r) or "" for r in own})) for own in people])

    found = {"reference": categories(lambda r: str(cohort.surveys[r.file].reference))}
    for name in ("site", "sex"):
        if any(values := categories(operator.attrgetter(name))):
            found[name] = values
    if len({r.session for r in cohort.recordings}) > 1:
        found["session"] = categories(lambda r: r.session)
    ages = [next((r.age for r in own if r.age is not None), None) for own in people]
    if known := [age for age in ages if age is not None]:
        found["age"] = np.array([[np.median(known) if age is None else age] for age in ages])
    return found


def majority_calls(
    values: np.ndarray, labels: np.ndarray, train: np.ndarray, test: np.ndarray
) -> np.ndarray:
    """Calls `[labelling, test]`: the commoner label in each category, or else in all of `train`."""
    votes = 2.0 * labels[:, train] - 1
    own = votes @ (values[train][:, None] == values[test])
    return np.where(own == 0, votes.sum(1, keepdims=True), own) > 0


def threshold_calls(
    values: np.ndarray, labels: np.ndarray, train: np.ndarray, test: np.ndarray
) -> np.ndarray:
    """Calls `[labelling, test]` from the threshold that best splits each labelling's `train`."""
    rules = [np.zeros((1, len(values)), bool)]
    for column in values.T:
        levels = np.unique(column[train])
        rules.append(column[None] > (levels[:-1, None] + levels[1:, None]) / 2)
    candidates = np.concatenate([*rules, *(~rule for rule in rules)])
    right = (2.0 * labels[:, train] - 1) @ candidates[:, train].T
    return candidates[:, test][right.argmax(1)]


def test_nuisances(
    values: dict[str, np.ndarray], cases: Sequence[tuple[str, Label]], outcome: Outcome = DEPRESSION
) -> list[dict[str, Any]]:
    """Each nuisance against the best of all nuisances under shuffled labels (the max-T test).

    Each is scored on whichever of the outcome's contrasts it predicts best.
    """
    rng, y = np.random.default_rng(0), outcome.as_array(label for _, label in cases)
    number = {name: at for at, name in enumerate(dict.fromkeys(name for name, _ in cases))}
    person = np.array([number[name] for name, _ in cases])
    contrasts = outcome.contrasts(y)
    # Each label's side of each contrast, through one case that has it.
    dealt = np.array([y, *itertools.islice(shuffles(y, person, rng), PERMUTATIONS)])
    levels, first = np.unique(y, return_index=True)
    sides = np.array(list(contrasts.values()))[:, first[np.searchsorted(levels, dealt)]]
    # Blind to the labels, as a permutation test needs.
    fold = (rng.permutation(len(number)) % _FOLDS)[person]
    scored = {n: np.array([_scores(v, own, fold) for own in sides]) for n, v in values.items()}
    best = np.max([own[:, 1] for own in scored.values()], (0, 1))
    # Even a nuisance that names everyone is matched by the shuffles that give the same split.
    alike = ((sides == sides[:, :1]).all(2) | (sides != sides[:, :1]).all(2)).all(0)
    fewest = np.minimum(sides[:, 0].sum(1), (~sides[:, 0]).sum(1)).max()
    least_p = max(np.mean(alike | (best >= 1 - 1e-12)), fewest < 2)
    needed = float(np.sort(best)[-int(ALPHA * len(best)) - 1])

    def entry(name: str) -> dict[str, Any]:
        at = int(scored[name][:, 1, 0].argmax())
        (accuracy, balanced), contrast = scored[name][at, :, 0].tolist(), list(contrasts)[at]
        return {
            "name": name,
            "subject_accuracy": accuracy,
            "balanced_accuracy": balanced,
            "varies": len(np.unique(values[name], axis=0)) > 1,
            "p": (p := float(np.mean(best >= balanced - 1e-12))),
            "flagged": p <= ALPHA,
            "testable": bool(p <= ALPHA or least_p <= ALPHA),
            "flagged_above": needed,  # in balanced accuracy
        } | ({"contrast": contrast} if contrast else {})

    return list(map(entry, values))


def _scores(values: np.ndarray, labellings: np.ndarray, fold: np.ndarray) -> np.ndarray:
    """The accuracy and the balanced accuracy under each labelling."""
    calls = np.empty_like(labellings)
    rule = threshold_calls if values.ndim == 2 else majority_calls
    for test in (fold == k for k in np.unique(fold)):
        calls[:, test] = rule(values, labellings, ~test, test)
    right = calls == labellings
    rates = [(right & side).sum(1) / side.sum(1) for side in (labellings, ~labellings)]
    return np.array([right.mean(1), (rates[0] + rates[1]) / 2])
