"""The checks and the people of `Features.from_arrays`."""

import collections
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ..data.names.text import same_value
from ..data.recording import Recording, in_memory
from ..errors import InputError


def checked_values(x: Any) -> np.ndarray:
    try:
        values = np.asarray(x)
        is_real = not np.iscomplexobj(values)
        values = values.real.astype(np.float32)
    except (TypeError, ValueError, RuntimeError) as error:
        raise InputError(f"x must be one array of numbers, on the CPU ({error}).") from None
    if values.ndim < 2 or not values.size or not is_real:
        raise InputError(f"x must be real, as [row, feature], and has shape {values.shape}.")
    if len(bad := np.flatnonzero(~np.isfinite(values.reshape(len(values), -1)).all(1))):
        raise InputError(
            f"x has NaN or infinite values in {len(bad)} rows, first in row {bad[0]}. Mend those "
            "rows, or leave them out."
        )
    return values


def rows_as_recordings(
    count: int, traits: Mapping[str, Any], further: Mapping[str, Any]
) -> tuple[tuple[Recording, ...], np.ndarray, np.ndarray]:
    """One for each person, session and condition; each row's index; and its place in there."""
    own, others = ({n: _column(n, v, count) for n, v in d.items()} for d in (traits, further))
    if unnamed := [row for row, name in enumerate(own["subject"]) if name in (None, "")]:
        raise InputError(f"Row {unnamed[0]} has no subject. Say whose each row is.")
    members = collections.defaultdict(list)
    for row in range(count):
        members[tuple(own[name][row] for name in ("subject", "session", "condition"))].append(row)
    recordings, recording, place = [], np.zeros(count, int), np.zeros(count)
    for index, ((subject, *_), rows) in enumerate(members.items()):
        for name, cells in (*own.items(), *others.items()):
            if len({same_value(str(cells[row])) for row in rows}) > 1:
                raise InputError(
                    f"The rows of {subject} differ in {name}. Correct that, or give each visit "
                    "its own session."
                )
        about, columns = ({n: cells[rows[0]] for n, cells in d.items()} for d in (own, others))
        recordings.append(in_memory(lambda: None, columns=columns, **about))
        recording[rows], place[rows] = index, np.arange(len(rows))
    return tuple(recordings), recording, place


def _column(name: str, given: Any, count: int) -> list[Any]:
    """As Python's own values, with None where one is missing. True is the label 1."""
    cells = np.asarray(given, None if hasattr(given, "dtype") else object)
    if cells.shape not in ((), (count,)):
        raise InputError(f"{name} has shape {cells.shape}, and x has {count} rows. Give one each.")
    plain = np.broadcast_to(cells, count).tolist()
    plain = [cell.item() if isinstance(cell, np.generic) else cell for cell in plain]
    return [None if pd.isna(c) else int(c) if isinstance(c, bool) else c for c in plain]
