"""--adjust: each feature, less a linear model of columns such as age and site.

The model is `feature = intercept + f(age) + offset(site) + …`, fitted on one row for each of some
training people. Applying it reads a person's columns, and never their label.
"""

import dataclasses
from collections.abc import Mapping
from typing import Any, Self, TypeAlias

import numpy as np
from scipy import interpolate

from ..errors import InputError

# Each is a number with NaN where it is missing, or a category with "" there.
Columns: TypeAlias = Mapping[str, np.ndarray]

_FEWEST_FREE = 3  # degrees of freedom
_FEWEST_FOR_A_CURVE, _PER_KNOT, _MOST_KNOTS = 20, 40, 6  # people, and knots


@dataclasses.dataclass(frozen=True, eq=False)
class Adjustment:
    terms: dict[str, dict[str, Any]]  # each column's "levels" or "knots"
    centre: np.ndarray  # of the design, so that an unknown value stands for the mean person
    coef: np.ndarray  # [design, feature]
    mean: np.ndarray  # of each adjusted feature, in the controls
    deviation: np.ndarray
    offset: np.ndarray  # of a new site

    @classmethod
    def fit(
        cls,
        columns: Columns,
        values: np.ndarray,
        person: np.ndarray,
        is_control: np.ndarray | None = None,
    ) -> Self:
        """On `values[recording, feature]`. A person's recordings count as one."""
        count = len(np.unique(person))
        if count <= _FEWEST_FREE:
            raise _too_few(count)
        terms = {name: _term(column, count) for name, column in columns.items()}
        design = _design(terms, columns)
        centre = np.ma.masked_invalid(_by_person(design, person)).mean(0).filled(0)
        x, y = _by_person(np.nan_to_num(design - centre), person), _by_person(values, person)
        solved, _, rank, _ = np.linalg.lstsq(np.column_stack([np.ones(count), x]), y, 1e-8)
        if count - rank < _FEWEST_FREE:
            raise _too_few(count)
        left = y - x @ solved[1:]
        if is_control is not None:
            left = left[_by_person(is_control[:, None], person)[:, 0] > 0]
        free = max(len(left) - 1 - (rank - 1) * len(left) / count, 1)
        deviation = np.sqrt(np.sum((left - left.mean(0)) ** 2, 0) / free)
        return cls(terms, centre, solved[1:], left.mean(0), deviation, np.zeros_like(deviation))

    def effects(self, columns: Columns) -> np.ndarray:
        """`[recording, feature]`: what is to be subtracted."""
        return np.nan_to_num(_design(self.terms, columns) - self.centre) @ self.coef + self.offset

    def z_scores(self, columns: Columns, values: np.ndarray) -> np.ndarray:
        """0 for a feature that did not vary."""
        varies = self.deviation > 1e-6 * np.abs(self.mean)
        left = values - self.effects(columns) - self.mean
        return np.where(varies, left / np.where(varies, self.deviation, 1), 0)

    def at_new_site(self, columns: Columns, values: np.ndarray, person: np.ndarray) -> Self:
        """With the offset that puts these controls' mean on that of its own controls."""
        left = _by_person(values - self.effects(columns) - self.mean, person)
        return dataclasses.replace(self, offset=self.offset + left.mean(0))


def terms_of(columns: Columns) -> np.ndarray:
    """`[person, term]`, as an adjustment has them. Being missing is a term too."""
    parts = []
    for name, column in columns.items():
        design = _design({name: _term(column, len(column))}, columns)
        parts += [np.nan_to_num(design), np.isnan(design).any(1, keepdims=True)]
    return np.hstack(parts)


def as_curve(column: np.ndarray) -> np.ndarray:
    """`[person, term]`: a number's spline, which is a line for few people or few values."""
    return _natural_spline(column, _term(column, len(column))["knots"])


def _too_few(count: int) -> InputError:
    return InputError(
        f"--adjust is fitted on {count} people here, too few for these columns. Adjust for fewer."
    )


def _term(column: np.ndarray, people: int) -> dict[str, Any]:
    if column.dtype.kind != "f":
        return {"levels": sorted(set(column.tolist()) - {""})}
    known = column[~np.isnan(column)]
    count = min(people, len(known))
    curves = count >= _FEWEST_FOR_A_CURVE and len(np.unique(known)) > _MOST_KNOTS
    shares = np.linspace(0, 1, min(3 + count // _PER_KNOT, _MOST_KNOTS) if curves else 2)
    return {"knots": np.unique(np.quantile(known, shares)).tolist() if len(known) else []}


def _design(terms: Mapping[str, Mapping[str, Any]], columns: Columns) -> np.ndarray:
    """With NaN where a value is missing, or of a category that it has not seen."""
    parts = []
    for name, term in terms.items():
        if "levels" in term:
            found = columns[name][:, None] == np.array(term["levels"], str)
            parts.append(np.where(found.any(1, keepdims=True), found, np.nan))
        else:
            parts.append(_natural_spline(columns[name], term["knots"]))
    return np.hstack(parts)


def _natural_spline(values: np.ndarray, knots: list[float]) -> np.ndarray:
    """Its basis, which goes on straight beyond the outer knots."""
    if len(knots) < 2:
        return np.empty((len(values), 0))
    spline = interpolate.CubicSpline(knots, np.eye(len(knots)), bc_type="natural")
    inside = np.clip(values, knots[0], knots[-1])
    return spline(inside) + spline(inside, 1) * (values - inside)[:, None]


def _by_person(values: np.ndarray, person: np.ndarray) -> np.ndarray:
    _, member, counts = np.unique(person, return_inverse=True, return_counts=True)
    sums = np.zeros((len(counts), values.shape[1]))
    np.add.at(sums, member, values)
    return sums / counts[:, None]
