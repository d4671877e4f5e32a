"""A method's features, taken from the rows of a table."""

import dataclasses
import functools
from collections.abc import Iterator, Sequence

import numpy as np

from ..data.cohort import Cohort
from ..data.names.features import identities
from ..data.names.text import normalise
from ..data.recording import FeatureTable, Recording
from ..data.sources.feature_columns import feature_names, some
from ..errors import InputError
from ..options.types import show
from ..runtime.files import as_json
from .base import M, Method
from .identity import feature_settings, made_by_a_paper, own_feature_code
from .suitability import feature_axes, reads_signals


def for_tables(method: M, cohort: Cohort) -> M:
    """One that has no features of its own reads all that the tables share, as `[row, column]`."""
    if method._reads_any_table and made_by_a_paper(method) and cohort.with_signals.recordings:
        raise InputError(
            f"{method.name} reads embeddings or a table of features, and these are recordings. "
            "Give it those, or choose a method that makes its own features."
        )
    if not cohort.tables or cohort.with_signals.recordings or not _reads_any(method, cohort):
        return method
    first, *others = map(_filled_columns, cohort.tables)
    shared = tuple(name for key, name in first.items() if all(key in other for other in others))
    if not shared:
        each = "; ".join(f"{table.name} has {some(table.features, 3)}" for table in cohort.tables)
        raise InputError(f"The tables share no feature with a value: {each}. Name them alike.")
    return dataclasses.replace(method, _columns=shared)


def _reads_any(method: Method, cohort: Cohort) -> bool:
    """A user's class may expect signals, so it gets only what the user has marked as features."""
    if method._reads_any_table:
        return True
    is_plain = not own_feature_code(method) and not made_by_a_paper(method)
    return is_plain and all(t.is_arrays or t.chosen_by["feature_columns"] for t in cohort.tables)


def _filled_columns(table: FeatureTable) -> dict[object, str]:
    if table.is_arrays:
        return dict(zip(table.plain_names, table.features, strict=True))
    columns = zip(identities(table.features), table.features, np.isnan(table.values).T, strict=True)
    return {key: name for key, name, empty in columns if not empty.all()}


def _columns_for(names: Sequence[str], table: FeatureTable) -> dict[str, int]:
    """Where the table has each, as it is written or in another spelling."""
    as_written = {name: at for at, name in enumerate(table.plain_names)}
    if all(normalise(name) in as_written for name in names):
        return {name: as_written[normalise(name)] for name in names}
    as_meant = {key: at for at, key in enumerate(identities(table.features))}
    found = {
        name: as_written.get(normalise(name), as_meant.get(key))
        for name, key in zip(names, identities(names), strict=True)
    }
    return {name: at for name, at in found.items() if at is not None}


class TableReader:
    def __init__(self, method: Method, cohort: Cohort) -> None:
        self._method, self._interpolates = method, cohort.reading.interpolate
        self._columns = functools.cache(self._columns_in)
        if method._columns and cohort.with_signals.recordings:
            raise InputError(f"{method.name} was fitted on a table's columns, so give it a table.")

    @functools.cached_property
    def _shape(self) -> tuple[int, ...]:
        return tuple(map(len, feature_axes(self._method).values()))

    @functools.cached_property
    def _names(self) -> Sequence[str]:
        if self._method._columns or self._method._reads_any_table:
            return self._method._columns
        return feature_names(feature_axes(self._method))

    def windows(self, recording: Recording) -> dict[str, np.ndarray]:
        """The `values` and `starts` of one for each of its rows, less those with an empty cell."""
        table, rows = recording.table, list(recording.rows)
        assert table
        try:
            found = self._method._from_table(table, rows, self._interpolates)
        except InputError as error:
            raise InputError(f"{table.name} {error}") from None
        if found is None:
            found = table.values[rows][:, self._columns(table)]
        is_whole = ~np.isnan(found).any(1)
        starts = np.arange(is_whole.sum()) * self._method.window_seconds
        return {
            "values": found[is_whole].reshape(-1, *self._shape).astype(np.float32),
            "starts": starts if table.starts is None else table.starts[rows][is_whole],
        }

    def _columns_in(self, table: FeatureTable) -> np.ndarray:
        found = _columns_for(self._names, table)
        absent = [name for name in self._names if name not in found]
        if self._names and not absent:
            return np.array(list(found.values()))
        name, why = self._method.name, "it reads the signal itself"
        if absent and not reads_signals(self._method):
            why = (
                f"that lacks {len(absent)} of its {len(self._names)} features, such as {absent[0]}"
            )
        made_by = table.description.get("experiment", "relative_power")
        remedy = f"use {made_by}, as --experiment or in --methods"
        if made_by.startswith("embeddings"):
            remedy = "use linear_probe, a scikit-learn estimator or a class without `features`"
        elif made_by == name:
            remedy = f"the settings that made it: {' '.join(_as_made(self._method, table))}"
        raise InputError(
            f"{name} needs signals, and {table.name} is a table of features: {why}. Give "
            f"recordings, or {remedy}."
        )


def table_notes(method: Method, cohort: Cohort) -> Iterator[str]:
    """Where a table's features may not be the method's."""
    for table in cohort.tables:
        if names := method._columns:
            used = set(_columns_for(names, table).values())
            if left := [name for at, name in enumerate(table.features) if at not in used]:
                yield f"Left out of {table.name}, as empty or not in every table: {some(left, 20)}"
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
