"""Keeping each person on one side of a scikit-learn estimator's own cross-validation."""

import inspect
import itertools
import numbers
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
import sklearn.compose
import sklearn.ensemble
import sklearn.model_selection
import sklearn.pipeline

from ..errors import InputError
from ..outcomes.strata import group_strata
from .splits import inner_folds
from .task import Task

_USUAL_FOLDS = 5


def split_by_people(estimator: Any, x: np.ndarray, task: Task) -> None:
    """Replaces each `cv` that sees all of the task's rows by splits of whole groups."""
    for name, cv, reached in _splitters(estimator):
        if reached:
            estimator.set_params(**{name: _splits(name, cv, x, task)})
        elif "Group" in type(cv).__name__:
            raise InputError(
                f"{name} needs groups, but lies inside an estimator that picks its own rows. Move "
                "it to the outermost search, or give it a number of folds."
            )


def unreached_splits(estimator: Any) -> list[str]:
    return [name for name, _, reached in _splitters(estimator) if not reached]


def groups_argument(estimator: Any, groups: np.ndarray) -> dict[str, np.ndarray]:
    """For an estimator, or a pipeline's steps, whose `fit` names `groups`."""
    return {
        f"{prefix}groups": groups
        for prefix, step in _steps(estimator)
        if "groups" in inspect.signature(step.fit).parameters
    }


def _steps(estimator: Any, prefix: str = "") -> Iterator[tuple[str, Any]]:
    if type(estimator) is sklearn.pipeline.Pipeline:
        for name, step in estimator.steps:
            yield from _steps(step, f"{prefix}{name}__")
    elif hasattr(estimator, "fit"):
        yield prefix, estimator


def _splitters(estimator: Any) -> Iterator[tuple[str, Any, bool]]:
    """Each `cv` parameter, and whether its owner sees all the rows."""
    parameters = estimator.get_params()
    for name, cv in parameters.items():
        *path, last = name.split("__")
        if last == "cv" and (
            isinstance(cv, numbers.Integral | None) or hasattr(cv, "get_n_splits")
        ):
            owners = [estimator, *(parameters["__".join(path[: i + 1])] for i in range(len(path)))]
            yield name, cv, all(map(_passes_all_rows, owners[:-1]))


def _passes_all_rows(owner: Any) -> bool:
    joining = sklearn.pipeline.Pipeline, sklearn.pipeline.FeatureUnion
    voting = sklearn.ensemble.VotingClassifier, sklearn.ensemble.VotingRegressor
    return type(owner) in (*joining, *voting, sklearn.compose.ColumnTransformer)


def _splits(name: str, cv: Any, x: np.ndarray, task: Task) -> list[tuple[np.ndarray, np.ndarray]]:
    y, groups = task.y, task.groups
    if not hasattr(cv, "split") or type(cv) in (
        sklearn.model_selection.KFold,
        sklearn.model_selection.StratifiedKFold,
    ):
        count = getattr(cv, "n_splits", cv or _USUAL_FOLDS)
        held_out = inner_folds(y, groups, count, task.seed)
        return [(np.flatnonzero(~held), np.flatnonzero(held)) for held in held_out]
    # Numbered class by class, since GroupKFold deals people of equal size out in turn.
    strata, member = group_strata(y, groups)
    groups = np.unique(np.c_[strata[member], groups], axis=0, return_inverse=True)[1].ravel()
    people, first = np.unique(groups, return_index=True)

    def keeps_people(split: tuple[np.ndarray, np.ndarray]) -> bool:
        return not np.isin(groups[split[0]], groups[split[1]]).any()

    def rows_of(chosen: np.ndarray) -> np.ndarray:
        return np.flatnonzero(np.isin(groups, people[chosen]))

    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "The groups parameter is ignored")
            splits = list(itertools.takewhile(keeps_people, cv.split(x, y, groups)))
            if splits and len(splits) == cv.get_n_splits(x, y, groups):
                return splits
            # It does not know groups, so it is given one row for each.
            return [(rows_of(a), rows_of(b)) for a, b in cv.split(x[first], y[first], people)]
    except ValueError as error:
        raise InputError(
            f"{name} cannot split {len(people)} training people ({error}). Give it fewer splits."
        ) from None
