"""What every way of fitting receives and returns."""

import dataclasses
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from ..data.covariates import filled, training_means
from ..outcomes.base import Outcome
from ..outcomes.strata import balancing
from ..outcomes.two_classes import DEPRESSION
from ..runtime.locations import AnyFolder
from .common_work import CommonWork

Weights: TypeAlias = dict[str, np.ndarray]


@dataclasses.dataclass(frozen=True, eq=False)
class Task:
    """What a method's `fit` is given.

    Attributes:
      x: the training examples.
      y: their labels.
      groups: their people, as numbers, for any inner split.
      seed: for whatever is random.
      classes: the labels' names.
      covariates: `[example, column]`.
      details: a dictionary for whatever `fit` wants in the results.

    The other fields let a trainer read batches without copying the features. It may read only
    the rows in `train` and `validation`.

    >>> rows = np.arange(4)
    >>> mdd_jax.Task(np.eye(4), rows % 2, rows, rows[:3], rows[:0], seed=0).y.tolist()
    [0, 1, 0]
    """

    all_x: np.ndarray
    all_y: np.ndarray
    all_groups: np.ndarray
    train: np.ndarray
    validation: np.ndarray  # empty unless the protocol sets these rows aside
    seed: int
    checkpoint: Path | None = None
    checkpoint_seconds: float = 60.0
    advance: Callable[[float], None] = lambda share: None
    details: dict[str, Any] = dataclasses.field(default_factory=dict, init=False)  # for results
    _: dataclasses.KW_ONLY
    outcome: Outcome = DEPRESSION
    balanced: bool = False
    all_covariates: np.ndarray | None = None  # with NaN where one is missing
    covariate_names: tuple[str, ...] = ()
    all_people: np.ndarray | None = None  # as numbers, if `all_groups` are not the people
    all_sites: np.ndarray | None = None  # as numbers
    folder: AnyFolder | None = None  # of a job's store, that holds `checkpoint`
    start: Mapping[str, np.ndarray] = dataclasses.field(default_factory=dict)  # weights
    varied: tuple[str, ...] = ()  # settings that are not compiled in, so that others can share it
    common: CommonWork = dataclasses.field(default_factory=CommonWork)  # to all folds on `all_x`

    @property
    def x(self) -> np.ndarray:
        """The training examples."""
        return self.all_x[self.train]

    @property
    def y(self) -> np.ndarray:
        """Their labels: 1 for MDD and 0 for a control, an index into `classes`, or a number."""
        return self.all_y[self.train]

    @property
    def groups(self) -> np.ndarray:
        """Examples of one group, usually a person, must stay together in any inner split."""
        return self.all_groups[self.train]

    @property
    def people(self) -> np.ndarray:
        """Each row's person as a number, for all rows."""
        if self.all_people is None:
            return np.unique(self.all_groups, return_inverse=True)[1]
        return self.all_people

    @property
    def classes(self) -> tuple[str, ...]:
        """Their names; none in a regression."""
        return self.outcome.classes

    @property
    def sample_weight(self) -> np.ndarray | None:
        """Under `class_weight=balanced`, each training example's weight."""
        return balancing(self.y)[self.y] if self.balanced else None

    @property
    def covariates(self) -> np.ndarray:
        """`[example, column]`, named in `covariate_names`, with the training mean where missing."""
        return self.covariates_of(self.train)

    def covariates_of(self, rows: np.ndarray) -> np.ndarray:
        if self.all_covariates is None:
            return np.empty((len(rows), 0))
        means = training_means(self.all_covariates[self.train], self.groups)
        return filled(self.all_covariates[rows], means)
