"""One method's fitted folds, tried on their unseen people with parts of the signal replaced."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any, Self

import numpy as np

from ...data.cohort import Cohort
from ...data.recording import Recording
from ...evaluation.explanation.gradients import integrated_gradients
from ...evaluation.explanation.replacement import Part, replaced
from ...evaluation.protocols import Fold
from ...evaluation.rows import Rows, estimates
from ...features.feature_set import Features
from ...methods import threading_rules
from ...methods.base import Method, as_needed
from ...methods.network_method import NetworkMethod, alike, compiled
from ...runtime import preemption
from ...runtime.code_digest import is_ours
from ...runtime.cores import side_by_side
from ...runtime.progress import Progress, log
from ...training.task import Task, Weights
from ..extraction import feature_function, memory_to_clean

_SECONDS, _SECONDS_IN_ALL = 120, 7200  # of a recording and of the cohort, which stay in memory
_ATTRIBUTED = 8  # examples of a recording


@dataclasses.dataclass(frozen=True, eq=False)
class Probe:
    method: Method
    parts: Sequence[Part]
    rows: Rows
    recording: np.ndarray  # of each row
    windows: Sequence[np.ndarray]  # of each recording: some of its cleaned ones, evenly spread
    subjects: Sequence[str]  # of the whole cohort, sorted, so that all candidates number them alike

    @classmethod
    def of(
        cls, cohort: Cohort, method: Method, features: Features, rows: Rows, parts: Sequence[Part]
    ) -> Self:
        method = as_needed(method, cohort.used_surveys)
        seconds = min(_SECONDS, _SECONDS_IN_ALL / len(features.recordings))
        most = max(int(seconds / method.window_seconds), 1)

        def cleaned(recording: Recording) -> np.ndarray:
            with progress.part():
                windows = method.windows(cohort.signal(recording).pick(method.channels))[0]
            return np.asarray(windows, np.float32)[_spread(len(windows), most)]

        with Progress("Cleaning again, to explain", len(features.recordings)) as progress:
            windows = side_by_side(
                cleaned,
                features.recordings,
                at_most=None if threading_rules.cleaning(method) else 1,
                memory=lambda recording: memory_to_clean(cohort, method, recording),
            )
        return cls(
            method, parts, rows, features.recording[rows.window], windows, sorted(cohort.labels)
        )

    def __call__(self, fold: Fold, task: Task, weights: Weights) -> Weights:
        method, rng = self.method, np.random.default_rng(task.seed)
        (tested, first), known = self._recordings(fold.test), self._recordings(fold.train)[0]
        own = np.concatenate([self.windows[index] for index in tested])
        donors = (self.windows[index] for index in rng.choice(known, len(own)))
        others = np.stack([windows[rng.integers(len(windows))] for windows in donors])
        people = np.searchsorted(self.subjects, self.rows.subject)
        each = np.count_nonzero(self.rows.window == self.rows.window[0])
        like = np.repeat(first, [each * len(self.windows[index]) for index in tested])
        compute, covariates = feature_function(method), task.covariates_of(like)

        def predicted(windows: np.ndarray) -> np.ndarray:
            preemption.check()
            return estimates(method, weights, method.examples(compute(windows)), covariates)

        changed = [predicted(windows) for windows in replaced(own, others, self.parts, method.fs)]
        found = {"y": self.rows.y[like], "intact": predicted(own), "replaced": np.array(changed)}
        found["subject"] = people[like]
        return found | self._attributed(fold, tested, weights)

    def _recordings(self, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Those of these rows, and a row of each."""
        recordings, first = np.unique(self.recording[rows], return_index=True)
        return recordings, rows[first]

    def _attributed(self, fold: Fold, tested: np.ndarray, weights: Weights) -> Weights:
        """Towards each example's own label, from the mean example of the training people."""
        if not (isinstance(self.method, NetworkMethod) and is_ours(self.method.predict)):
            return {}
        x, y = self.rows.x, self.rows.y
        owned = (np.flatnonzero(self.recording == index) for index in tested)
        chosen = np.concatenate([rows[_spread(len(rows), _ATTRIBUTED)] for rows in owned])
        trained = np.isin(np.arange(len(x)), fold.train).reshape(-1, *[1] * (x.ndim - 1))
        given = (
            x[chosen],
            x.mean(0, float, where=trained),
            self.rows.outcome.towards(y[chosen], y[fold.train]),
        )
        shares, wholes = integrated_gradients(
            compiled(alike(self.method)), weights, *(part.astype(np.float32) for part in given)
        )
        missed = np.abs(shares.reshape(len(shares), -1).sum(1) - wholes)
        if not np.isfinite(missed).all():
            log.warning("A fold has no attributions: its network's gradient is not finite.")
            return {}
        completeness = np.array([missed.sum(), np.abs(wholes).sum()])
        return {"attributions": shares.mean(0, float), "completeness": completeness}


def example_axes(features: Features, x: np.ndarray) -> Mapping[str, Sequence[Any]]:
    """The features' last axes, if an example has their shape."""
    named = list(features.axes.items())[len(features.axes) - x.ndim + 1 :]
    if tuple(len(entries) for _, entries in named) == x.shape[1:]:
        return dict(named)
    return {f"axis{k}": list(range(size)) for k, size in enumerate(x.shape[1:], 1)}


def _spread(count: int, most: int) -> np.ndarray:
    return np.linspace(0, count - 1, min(count, most)).round().astype(int)
