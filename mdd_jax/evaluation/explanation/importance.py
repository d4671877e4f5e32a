"""From each fold's predictions and attributions to the `explanation` of results.json."""

import collections
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ...outcomes.base import Outcome, Scored
from ..conditional import linear_test
from ..headline import is_above_chance
from .replacement import Part

_NAMED = ("channels", "bands")  # in the report's sentences


class Probed(NamedTuple):
    """One fold, on its unseen people."""

    repeat: int
    parts: Sequence[Part]
    axes: Mapping[str, Sequence[Any]]  # of an example
    arrays: Mapping[str, np.ndarray]  # subject, y, intact, replaced[part]; a network's attributions


def is_worth_explaining(outcome: Outcome, results: Mapping[str, Any]) -> bool:
    """A pooled score is enough, since the explanation may show that it reads a set-up."""
    return is_above_chance(outcome, results.get("within_sites") or results["metrics"]["subject"])


def importances(outcome: Outcome, folds: Sequence[Probed]) -> dict[str, Any]:
    """How far the score of windows falls without each part, with the folds pooled in a repeat."""
    cases: dict[Part, list[tuple[int, np.ndarray, np.ndarray, np.ndarray]]] = {}
    for repeat, parts, _, arrays in folds:
        for part, p in zip(parts, arrays["replaced"], strict=True):
            cases.setdefault(part, []).append((repeat, arrays["y"], arrays["intact"], p))

    def falls(groups: Any) -> list[tuple[float, float]]:
        found = []
        for group in groups:
            y, *both = (np.concatenate(column) for column in [*zip(*group, strict=True)][1:])
            scores = [outcome.scores(Scored(p, y, np.arange(len(y)))) for p in both]
            if outcome.tested in scores[0]:
                intact, replaced = (float(score[outcome.tested]) for score in scores)
                found.append((intact, intact - replaced))
        return found

    found: dict[str, Any] = collections.defaultdict(dict, score=outcome.tested)
    for part, of_part in cases.items():
        repeats = dict.fromkeys(case[0] for case in of_part)
        if pooled := falls([case for case in of_part if case[0] == r] for r in repeats):
            intact, found[part.group][part.name] = np.mean(pooled, 0).tolist()
            found.setdefault("intact", intact)
            by_fold = [fall for _, fall in falls([case] for case in of_part)]
            found["by_fold"].setdefault(part.group, {})[part.name] = by_fold
    return {"channels": {}, "bands": {}, **found}


def significances(outcome: Outcome, folds: Sequence[Probed]) -> dict[str, dict[str, float]]:
    """For each channel and band, the p that it moves people's predictions towards their labels.

    Any part that a model reads lowers its score about half the time, by chance. Bonferroni's
    correction is over the channels and bands together.
    """
    rows: dict[Part, list[np.ndarray]] = collections.defaultdict(list)
    for _, parts, _, arrays in folds:
        for part, p in zip(parts, arrays["replaced"], strict=True):
            if part.group in _NAMED:
                change = outcome.linear(arrays["intact"]) - outcome.linear(p)
                rows[part].append(np.column_stack([arrays["subject"], arrays["y"], change]))
    found: dict[str, dict[str, float]] = {group: {} for group in _NAMED}
    for part, each in rows.items():
        table = np.concatenate(each)
        cases, case = np.unique(table[:, :2], return_inverse=True, axis=0)
        sums = [np.bincount(case.ravel(), column) for column in table[:, 2:].T]
        changes = np.transpose(sums) / np.bincount(case.ravel())[:, None]
        subject, y = cases[:, 0].astype(int), cases[:, 1].astype(folds[0].arrays["y"].dtype)
        scored = Scored(changes, y, subject, cross_validated=len(folds) > 1)
        p = linear_test(outcome, scored, changes)["p"]
        found[part.group][part.name] = 1.0 if p is None else min(p * len(rows), 1.0)
    return found


def attributions(folds: Sequence[Probed]) -> dict[str, Any]:
    """The mean attribution along each axis but time, and to each pair of electrodes.

    Under --tune, it is of the folds whose examples are like the first's.
    """
    axes = folds[0].axes
    attributed = [f.arrays for f in folds if f.axes == axes and "attributions" in f.arrays]
    if not attributed:
        return {}
    each, names = np.array([arrays["attributions"] for arrays in attributed]), list(axes)

    def summed(kept: Sequence[str], labels: Sequence[str]) -> dict[str, Any]:
        others = tuple(1 + k for k, name in enumerate(names) if name not in kept)
        values = each.sum(others).reshape(len(each), -1)
        spread = values.std(0, ddof=1).tolist() if len(each) > 1 else [None] * len(labels)
        entries = zip(labels, values.mean(0).tolist(), spread, strict=True)
        return {label: {"mean": mean, "sd": sd} for label, mean, sd in entries}

    found = {
        name: summed([name], [f"{e:g}" if isinstance(e, float) else str(e) for e in entries])
        for name, entries in axes.items()
        if name != "time"
    }
    if pair := electrode_pair(axes):
        sign = "←" if pair == ("sink", "source") else "–"
        links = [f"{a} {sign} {b}" for a in axes[pair[0]] for b in axes[pair[1]]]
        found["connections"] = summed(pair, links)
    missed, whole = np.sum([arrays["completeness"] for arrays in attributed], 0)
    return {"attributions": found, "attribution_error": float(missed / (whole or 1))}


def electrode_pair(axes: Mapping[str, Sequence[Any]]) -> tuple[str, str] | None:
    """The two axes of a matrix between electrodes, if the features have one."""
    pairs = (("sink", "source"), ("row", "column"))
    return next((pair for pair in pairs if [n for n in axes if n in pair] == [*pair]), None)
