"""A method's features, taken from the rows of a table."""

import dataclasses
import functools
from collections.abc import Iterator

import numpy as np

from ..data.cohort import Cohort
from ..data.names.text import normalise, number
from ..data.recording import FeatureTable, Recording
from ..errors import InputError
from ..features.layout import feature_names
from ..options.types import show
from ..runtime.files import as_json
from .base import M, Method
from .estimator import EstimatorMethod
from .identity import feature_settings
from .suitability import feature_axes, reads_signals


def for_tables(method: M, cohort: Cohort) -> M:
    """A scikit-learn estimator reads all the features that the tables share, as `[row, column]`."""
    if (
        not (isinstance(method, EstimatorMethod) and cohort.tables)
        or cohort.with_signals.recordings
    ):
        return method
    first, *others = (table.features for table in cohort.tables)
    shared = tuple(name for key, name in first.items() if all(key in other for other in others))
    return dataclasses.replace(method, _columns=shared)


class TableReader:
    def __init__(self, method: Method, cohort: Cohort) -> None:
        self._method, self._interpolates = method, cohort.reading.interpolate
        if getattr(method, "_columns", ()) and cohort.with_signals.recordings:
            raise InputError(f"{method.name} was fitted on a table's columns, so give it a table.")

    @functools.cached_property
    def _shape(self) -> tuple[int, ...]:
        return tuple(map(len, feature_axes(self._method).values()))

    @functools.cached_property
    def _names(self) -> dict[str, str]:
        """Of its features, by their plain spelling."""
        if isinstance(method := self._method, EstimatorMethod):
            return {normalise(name): name for name in method._columns}
        names = [] if reads_signals(method) else feature_names(feature_axes(method))
        return {normalise(name): name for name in names}

    def values(self, recording: Recording) -> np.ndarray:
        """As of one window, with NaN where cells are empty."""
        assert recording.table
        cells = {name: number(recording.columns[name]) for name in recording.table.features}
        row = {name: np.nan if value is None else value for name, value in cells.items()}
        try:
            found = self._method._from_table(row, recording.table, self._interpolates)
        except InputError as error:
            raise InputError(f"{recording.table.name} {error}") from None
        if found is None:
            self._check_has_columns(recording.table)
            found = np.array([row[name] for name in self._names])
        return found.reshape(1, *self._shape).astype(np.float32)

    def _check_has_columns(self, table: FeatureTable) -> None:
        absent = [name for key, name in self._names.items() if key not in table.features]
        if self._names and not absent:
            return
        name, why = self._method.name, "it reads the signal itself"
        if absent:
            why = (
                f"that lacks {len(absent)} of its {len(self._names)} features, such as {absent[0]}"
            )
        made_by = table.description.get("experiment", "relative_power")
        remedy = f"use {made_by}, as --experiment or in --methods"
        if made_by == name:
            remedy = f"the settings that made it: {' '.join(_as_made(self._method, table))}"
        raise InputError(
            f"{name} needs signals, and {table.name} is a table of features: {why}. Give "
            f"recordings, or {remedy}."
        )


def table_notes(method: Method, cohort: Cohort) -> Iterator[str]:
    """Where a table's features may not be the method's."""
    for table in cohort.tables:
        if table.description.get("experiment") == method.name:
            if flags := _as_made(method, table):
                yield f"{table.name} was made with other settings: {' '.join(flags)}"
        elif idle := [name for name in ("passband", "cleaning") if getattr(method, name, None)]:
            yield f"The rows of {table.name} are read as they are, without --{' and --'.join(idle)}"


def _as_made(method: Method, table: FeatureTable) -> list[str]:
    made, now = table.description["config"], as_json(feature_settings(method))
    return [
        f"--set={n}={show(made[n])}" for n in sorted(now.keys() & made.keys()) if made[n] != now[n]
    ]
