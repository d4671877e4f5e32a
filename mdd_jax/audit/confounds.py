"""How well one nuisance alone predicts the label of unseen subjects."""

import operator
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ..data.checks.survey import Survey
from ..data.cohort import Cohort
from ..data.recording import Recording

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
    return measured | _described(cohort, list(cases.values()))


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


def _shuffled(y: np.ndarray, person: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Between people, except that the two labels of one person swap or stay."""
    twice, dealt = np.bincount(person)[person] > 1, y.copy()
    dealt[~twice] = rng.permutation(y[~twice])
    return dealt ^ (twice & (rng.random(len(y)) < 0.5)[person]) if twice.any() else dealt


def test_nuisances(
    values: dict[str, np.ndarray], cases: Sequence[tuple[str, int]]
) -> list[dict[str, Any]]:
    """Each nuisance against the best of all nuisances under shuffled labels (the max-T test)."""
    rng, y = np.random.default_rng(0), np.array([label for _, label in cases], bool)
    number = {name: at for at, name in enumerate(dict.fromkeys(name for name, _ in cases))}
    person = np.array([number[name] for name, _ in cases])
    labellings = np.array([y, *(_shuffled(y, person, rng) for _ in range(PERMUTATIONS))])
    # Blind to the labels, as a permutation test needs.
    fold = (rng.permutation(len(number)) % _FOLDS)[person]
    accuracy, balanced = {}, {}
    for name, measured in values.items():
        calls = np.empty_like(labellings)
        rule = threshold_calls if measured.ndim == 2 else majority_calls
        for test in (fold == k for k in np.unique(fold)):
            calls[:, test] = rule(measured, labellings, ~test, test)
        accuracy[name] = float(np.mean(calls[0] == y))
        hits = (calls & labellings).sum(1) / y.sum() + (~calls & ~labellings).sum(1) / (~y).sum()
        balanced[name] = hits / 2
    best = np.max(list(balanced.values()), 0)
    # Even a nuisance that names everyone is matched by the shuffles that give the same split.
    alike = (labellings == y).all(1) | (labellings != y).all(1)
    least_p = max(np.mean(alike | (best >= 1 - 1e-12)), (y.sum() < 2) | ((~y).sum() < 2))
    needed = float(np.sort(best)[-int(ALPHA * len(best)) - 1])
    return [
        {
            "name": name,
            "subject_accuracy": accuracy[name],
            "balanced_accuracy": float(balanced[name][0]),
            "varies": len(np.unique(values[name], axis=0)) > 1,
            "p": (p := float(np.mean(best >= balanced[name][0] - 1e-12))),
            "flagged": p <= ALPHA,
            "testable": bool(p <= ALPHA or least_p <= ALPHA),
            "flagged_above": needed,  # in balanced accuracy
        }
        for name in values
    ]
