"""A batch, as a training objective gets it."""

from typing import Any, NamedTuple

import numpy as np

from .task import Task


class Batch(NamedTuple):
    """The examples of one training step. Every field's first axis is the example.

    Attributes:
      x: the network's input, after `augment` and `inputs`.
      y: the labels, as `loss` gets them.
      subject: a number for each person of the cohort, from 0.
      site: likewise for each site. People without one share a number.
      covariates: `[example, column]`, as in `Task`.
      weight: 0 for padding. Otherwise 1, or the class's weight under `class_weight=balanced`.

    >>> mdd_jax.Batch._fields
    ('x', 'y', 'subject', 'site', 'covariates', 'weight')
    """

    x: Any
    y: Any
    subject: Any = None
    site: Any = None
    covariates: Any = None
    weight: Any = None


def columns_of(task: Task, y: np.ndarray, *, with_people: bool) -> np.ndarray:
    """`[row, column]`: what goes with each example, in one array so that it takes one transfer."""
    if not with_people:
        return y[:, None].astype(np.float32)
    covariates = task.covariates_of(np.arange(len(y)))
    sites = np.zeros(len(y)) if task.all_sites is None else task.all_sites
    return np.column_stack([y, task.people, sites, covariates]).astype(np.float32)


def batch_of(x: Any, columns: Any, real: Any) -> Batch:
    """From rows of `columns_of`, as NumPy's arrays or JAX's."""
    if columns.shape[1] == 1:
        return Batch(x, columns[:, 0], weight=real)
    subject, site = (columns[:, at].astype(np.int32) for at in (1, 2))
    return Batch(x, columns[:, 0], subject, site, columns[:, 3:], real)
