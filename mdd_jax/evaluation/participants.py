"""Who took part, and how each group of them was scored."""

import collections
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ..data.cohort import Cohort
from ..data.recording import Recording
from ..features.feature_set import Features
from ..methods.base import Method
from ..outcomes.base import Scored

Subjects = Sequence[Mapping[str, Any]]  # as in results.json


def participants(cohort: Cohort, features: Features, subjects: Subjects) -> dict[str, Any]:
    used, windows = features.recordings, np.bincount(features.recording)

    def stage(recordings: Sequence[Recording]) -> dict[str, int]:
        return {"recordings": len(recordings), "subjects": len({r.subject for r in recordings})}

    def described(members: Sequence[int]) -> dict[str, Any]:
        recordings = [used[index] for index in members]
        found: dict[str, Any] = stage(recordings) | {"windows": int(windows[members].sum())}
        found["age"] = _spread(list(_traits(recordings, "age").values()))
        for trait in ("sex", "site"):
            found[trait] = dict(
                sorted(collections.Counter(_traits(recordings, trait).values()).items())
            )
        if not cohort.outcome.classes:
            found["outcome"] = _spread([y for _, y in {(r.subject, r.label) for r in recordings}])
        return found

    classes = cohort.outcome.classes
    names = [classes[int(r.label or 0)] if classes else r.group for r in used]
    groups = {
        name: described([k for k, group in enumerate(names) if group == name])
        for name in classes or sorted(filter(None, set(names)))
        if name in names
    }
    tested = {subject["subject"] for subject in subjects}
    lost = cohort.lost_in_cleaning
    return {
        "flow": {
            "excluded_on_reading": len(cohort.excluded) - len(lost),
            "eligible": stage([*cohort.recordings, *lost]),
            **({"cleaned": stage(cohort.recordings)} if cohort.cleaning or lost else {}),
            "analysed": stage(used),
            "tested": stage([r for r in used if r.subject in tested]),
        },
        "by_class": groups,
        "all": described(list(range(len(used)))),
    }


def seconds_used(cohort: Cohort, method: Method, features: Features) -> dict[str, float] | None:
    """Of the analysed recordings in all: as recorded, and in the windows. A table has none."""
    if not (infos := [cohort.surveys[r.file] for r in features.recordings if not r.table]):
        return None
    windows = len(features.start) - (len(features.recordings) - len(infos))
    order = np.lexsort((features.start, features.recording))
    gaps = np.diff(features.start[order])[np.diff(features.recording[order]) == 0]
    shared = np.maximum(method.samples - np.round(gaps * method.fs), 0).sum() / method.fs
    return {
        "recorded": sum(info.seconds for info in infos),
        "in_windows": windows * method.window_seconds - float(shared),
    } | ({"recordings": len(infos)} if cohort.tables else {})


def by_trait(cohort: Cohort, subjects: Subjects, cases: Scored, trait: str) -> dict[str, Any]:
    """Scores of each sex, or of those up to the median age and above it."""
    known = _traits(cohort.recordings, trait)
    known = {s["subject"]: known[s["subject"]] for s in subjects if s["subject"] in known}
    if trait == "age" and known:
        cut = np.median(list(known.values()))
        known = {s: f"up to {cut:g}" if age <= cut else f"over {cut:g}" for s, age in known.items()}
    if len(names := sorted(set(known.values()), reverse=trait == "age")) < 2:
        return {}
    groups = np.array([known.get(s["subject"], "unknown") for s in subjects])
    present = [name for name in [*names, "unknown"] if name in groups]
    return {name: cohort.outcome.rates(cases.where(groups == name)) for name in present}


def _traits(recordings: Sequence[Recording], trait: str) -> dict[str, Any]:
    """Each subject's, at their first recording that states it."""
    stated = ((r.subject, getattr(r, trait)) for r in reversed(recordings))
    found = {subject: value for subject, value in stated if value is not None and value == value}
    return {s: float(value) if trait == "age" else str(value) for s, value in found.items()}


def _spread(values: Sequence[Any]) -> dict[str, Any] | None:
    if not values:
        return None
    sd = float(np.std(sorted(values), ddof=1)) if len(values) > 1 else None
    ends = {"least": min(values), "most": max(values)}
    return {"count": len(values), "mean": float(np.mean(sorted(values))), "sd": sd} | ends
