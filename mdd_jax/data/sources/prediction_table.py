"""A table of predictions that were made elsewhere."""

import contextlib
import dataclasses
import os
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ...errors import InputError
from ...outcomes.base import Outcome
from ...outcomes.choice import outcome_for
from ...runtime.files import as_meant
from ...runtime.locations import AnyPath, is_there, open_path
from ..formats.tables import Row, read_table, save_frame
from ..names.text import is_missing, normalise, number
from .feature_table import SUBJECT_ALIASES


@dataclasses.dataclass(frozen=True)
class PredictionTable:
    name: str
    header: Row  # as written, by key
    rows: list[Row]

    @property
    def outcome(self) -> Outcome | None:
        """That which its columns suggest. None if it has no predictions."""
        classes = [name[2:] for name in self.header.values() if name[:2].lower() == "p_"]
        if "pmdd" in self.header and {*map(normalise, classes)} <= {"mdd", "hc"}:
            return outcome_for()
        if "predicted" in self.header:
            return outcome_for(regress="label")
        return outcome_for(classes) if len(classes) > 1 else None

    @property
    def is_of_one_model(self) -> bool:
        """As `predict` writes it."""
        return {"rawscore", "applicable"} <= self.header.keys()

    def estimates(self, outcome: Outcome) -> np.ndarray:
        names = list(outcome.columns(None))
        names = names if outcome.shape else ["raw_score"] if self.is_of_one_model else names[-1:]
        if absent := [name for name in names if normalise(name) not in self.header]:
            raise InputError(
                f"{self.name} has no column {absent[0]}. Predictions need subject and "
                f"{', '.join(names)}, as in predictions.csv."
            )
        p = np.array([[self._number(row, name) for name in names] for row in self.rows])
        if outcome.classes and (p.min() < 0 or p.max() > 1):
            raise InputError(
                f"{self.name} has values from {p.min():g} to {p.max():g}. Give probabilities, "
                "from 0 to 1: a sigmoid or a softmax of logits, or percentages over 100."
            )
        if outcome.shape and not np.allclose(p.sum(1), 1, atol=0.02):
            raise InputError(f"In {self.name}, {', '.join(names)} must add up to 1 in every row.")
        return p.reshape(len(p), *outcome.shape)

    def _number(self, row: Row, name: str) -> float:
        cell = row[normalise(name)]
        value = number(cell.removesuffix("%"))
        if value is None:
            found = "nothing" if is_missing(cell) else repr(cell)
            raise InputError(
                f"{self.name} has {found} as the {name} of {row['subject']}. Give a number."
            )
        return value / 100 if cell.endswith("%") else value


def read_predictions(source: Any, name: str) -> PredictionTable:
    """From a DataFrame or a path."""
    with _as_file(source) as path:
        try:
            lines = read_table(path, ("subject",), aliases=SUBJECT_ALIASES, with_header=True)[0]
        except InputError as error:
            is_frame = isinstance(source, pd.DataFrame)
            raise InputError(str(error).replace(str(path), name) if is_frame else error) from None
    header, *rows = ({key: as_meant(cell) for key, cell in row.items()} for row in lines.values())
    if not rows:
        raise InputError(f"{name} has a header but no rows.")
    if not all(row["subject"] for row in rows):
        raise InputError(f"{name} has a row without a subject. Fill it in, or remove it.")
    return PredictionTable(name, header, rows)


@contextlib.contextmanager
def _as_file(source: Any) -> Iterator[AnyPath]:
    if isinstance(source, str | os.PathLike):
        if not is_there(path := open_path(source, "--methods")):
            raise InputError(f"{source} does not exist. Give a table of predictions or features.")
        yield path
        return
    with tempfile.TemporaryDirectory() as scratch:
        yield save_frame(source, Path(scratch))
