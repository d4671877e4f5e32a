"""The rows of a comparison: methods, features to fit a model on, and finished predictions."""

import collections
import dataclasses
import os
import re
from collections.abc import Mapping, Sequence
from pathlib import PurePath
from typing import Any

import pandas as pd

from ..audit.candidates import of_the_signal
from ..data.checks.recording_info import RecordingInfo
from ..data.cohort import Cohort
from ..data.cohort_loader import feature_rows
from ..data.formats.tables import SUFFIXES
from ..data.recording import Recording
from ..data.sources.prediction_table import PredictionTable, read_predictions
from ..errors import InputError
from ..evaluation import outside
from ..features.feature_set import Features
from ..papers.lookup import MethodSpec, choose, split_name
from ..papers.registry import USUAL_METHODS


@dataclasses.dataclass(frozen=True)
class Compared:
    name: str
    method: MethodSpec | None = None
    features: Sequence[Recording] = ()  # that the method reads in place of the cohort's signals
    predictions: PredictionTable | None = None


def compared_rows(given: Any, feature_columns: Sequence[str]) -> dict[str, Compared]:
    """`given` is a list, or a dictionary from names."""
    if isinstance(given, Mapping):
        named = list(given.items())
    else:
        items = list(given or USUAL_METHODS)
        once = (x for at, x in enumerate(items) if not any(_is_same(x, y) for y in items[:at]))
        named = list(map(split_name, once))
    rows = [_row(item, name, feature_columns) for name, item in named]
    for name, count in collections.Counter(row.name for row in rows).items():
        if count > 1:
            raise InputError(
                f"Two methods are called {name}. Name them, as --methods=NAME=METHOD,... or from "
                "Python in a dictionary from names to methods."
            )
        if re.search(r"[/\\]", name):
            raise InputError(f"A method's name is also a folder's; {name} has a slash.")
    return {row.name: row for row in rows}


def with_features(cohort: Cohort, row: Compared) -> Cohort:
    """The same people in the same order, and so the same folds, with the row's features."""
    cells = [
        {"subject": r.subject, "file": r.file, "condition": r.condition or ""}
        | {"session": r.session or "", "label": _class_cell(r, cohort)}
        for r in row.features
    ]
    parts = collections.defaultdict(list)
    for part, owner in zip(row.features, outside.owners(row.name, cells, cohort), strict=True):
        parts[owner].append(part)
    outside.check_has_everyone(row.name, {r.subject for r in parts if r}, cohort.labels)

    def as_rows(recording: Recording) -> Recording:
        own = parts[recording]
        known = {**of_the_signal(cohort, recording)}
        known |= {"trained": True} if any(p.of_the_signal.get("trained") for p in own) else {}
        rows = tuple(at for part in own for at in part.rows)
        return dataclasses.replace(recording, table=own[0].table, rows=rows, of_the_signal=known)

    recordings = tuple(as_rows(recording) for recording in cohort if recording in parts)
    infos = {recording.file: RecordingInfo.of_row(recording) for recording in recordings}
    return dataclasses.replace(cohort, recordings=recordings, surveys=infos, cleaning=None)


def _class_cell(recording: Recording, cohort: Cohort) -> str:
    return (recording.cell("label") or "") if cohort.outcome.classes else ""


def _is_same(item: Any, other: Any) -> bool:
    return not (_is_data(item) or _is_data(other)) and item == other


def _is_data(item: Any) -> bool:
    if isinstance(item, str | os.PathLike):
        return PurePath(item).suffix.lower() in (*SUFFIXES, ".npz")
    return isinstance(item, pd.DataFrame | Features | tuple)


def _row(item: Any, name: str | None, feature_columns: Sequence[str]) -> Compared:
    if not _is_data(item):
        method = choose(item, name)
        return Compared(method.name, method)
    data, reader = item if isinstance(item, tuple) and len(item) == 2 else (item, None)
    is_file = isinstance(data, str | os.PathLike)
    name = name or (PurePath(data).stem if is_file else None)
    is_arrays = isinstance(data, Features) or (is_file and PurePath(data).suffix.lower() == ".npz")
    if reader is None and not is_arrays and (is_file or isinstance(data, pd.DataFrame)):
        table = read_predictions(data, name or "predictions")
        if table.outcome or _names_one_class(table):
            return Compared(table.name, predictions=table)
    name = name or "embeddings"
    try:
        features = feature_rows(data, () if is_arrays else feature_columns)
    except InputError as error:
        hint = "" if is_arrays or reader else " If it holds predictions, call their column p_mdd."
        raise InputError(f"{error}{hint}") from None
    return Compared(name, choose("linear_probe" if reader is None else reader, name), features)


def _names_one_class(table: PredictionTable) -> bool:
    return any(name[:2].lower() == "p_" for name in table.header.values())
