"""One method's fitted folds, tried on their unseen people with parts of the signal replaced."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any, Self

import numpy as np

from ..data.recording import Recording
from ..evaluation.explanation.gradients import integrated_gradients
from ..evaluation.explanation.replacement import replaced
from ..evaluation.protocols import Fold
from ..evaluation.refill import Refill
from ..evaluation.rows import estimates
from ..extraction.features import feature_function, memory_to_clean
from ..features.feature_set import Features
from ..methods.base import Method
from ..methods.network_method import NetworkMethod, compiled, step_template
from ..methods.threading_rules import cleans_in_threads
from ..methods.traits import overrides
from ..runtime import preemption
from ..runtime.cores import parallel_map
from ..runtime.progress import Progress, log
from ..training.task import Task, Weights
from .fits import Fit

_SECONDS, _SECONDS_IN_ALL = 120, 7200  # of a recording and of the cohort, which stay in memory
_ATTRIBUTED = 8  # examples of a recording


@dataclasses.dataclass(frozen=True, eq=False)
class Probe:
    """For the fits that share one fit's examples."""

    method: Method
    recording: np.ndarray  # of each row
    windows: Sequence[np.ndarray]  # of each recording: some of its cleaned ones, evenly spread

    @classmethod
    def of(cls, fit: Fit) -> Self:
        cohort, features = fit.plan.cohort, fit.features
        method = fit.method._simplified_for(cohort.used_infos)
        seconds = min(_SECONDS, _SECONDS_IN_ALL / len(features.recordings))
        most = max(int(seconds / method.window_seconds), 1)

        def cleaned(recording: Recording) -> np.ndarray:
            with progress.part():
                windows = method.windows(cohort.cleaned(recording, method.channels))[0]
            return np.asarray(windows, np.float32)[_spread(len(windows), most)]

        with Progress("Cleaning again, to explain", len(features.recordings)) as progress:
            windows = parallel_map(
                cleaned,
                features.recordings,
                at_most=None if cleans_in_threads(method) else 1,
                memory=lambda recording: memory_to_clean(cohort, method, recording),
            )
        feature_function(method)(windows[0])  # so that it can object before any training
        return cls(method, features.recording[fit.rows.window], windows)

    def __call__(self, fit: Fit, task: Task, weights: Weights, refill: Refill | None) -> Weights:
        method, rows, fold = self.method, fit.rows, fit.fold
        rng = np.random.default_rng(task.seed)
        (tested, first), known = self._recordings(fold.test), self._recordings(fold.train)[0]
        intact = np.concatenate([self.windows[index] for index in tested])
        donors = (self.windows[index] for index in rng.choice(known, len(intact)))
        others = np.stack([windows[rng.integers(len(windows))] for windows in donors])
        per_window = len(rows.y) // len(fit.features)
        like = np.repeat(first, [per_window * len(self.windows[index]) for index in tested])
        compute, covariates = feature_function(method), task.covariates_of(like)

        ends = np.cumsum([len(self.windows[index]) for index in tested])[:-1]

        def finished(values: np.ndarray, index: int) -> np.ndarray:
            values, recording = method._over_the_recording(values), fit.features.recordings[index]
            if not refill:
                return values
            return refill.of_recording(method, fit.plan.cohort, recording, values)

        def predicted(windows: np.ndarray) -> np.ndarray:
            preemption.check()
            each = map(finished, np.split(compute(windows), ends), tested)
            return estimates(method, weights, method.examples(np.concatenate([*each])), covariates)

        changed = [predicted(windows) for windows in replaced(intact, others, fit.parts, method.fs)]
        found = {"y": rows.y[like], "intact": predicted(intact), "replaced": np.array(changed)}
        # Among the whole cohort, so that every candidate gives a person the same number.
        found["subject"] = np.searchsorted(sorted(fit.plan.cohort.labels), rows.subject[like])
        return found | self._attributed(fold, tested, task, weights)

    def _recordings(self, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Those of these rows, and a row of each."""
        recordings, first = np.unique(self.recording[rows], return_index=True)
        return recordings, rows[first]

    def _attributed(self, fold: Fold, tested: np.ndarray, task: Task, weights: Weights) -> Weights:
        """Towards each example's own label, from the mean example of the training people."""
        method, x, y = self.method, task.all_x, task.all_y
        if not isinstance(method, NetworkMethod) or overrides(method, NetworkMethod, "predict"):
            return {}
        owned = (np.flatnonzero(self.recording == index) for index in tested)
        chosen = np.concatenate([rows[_spread(len(rows), _ATTRIBUTED)] for rows in owned])
        trained = np.isin(np.arange(len(x)), fold.train).reshape(-1, *[1] * (x.ndim - 1))
        given = (
            x[chosen],
            x.mean(0, float, where=trained),
            task.outcome.towards(y[chosen], y[fold.train]),
        )
        shares, wholes = integrated_gradients(
            compiled(step_template(method)), weights, *(part.astype(np.float32) for part in given)
        )
        missed = np.abs(shares.reshape(len(shares), -1).sum(1) - wholes)
        if not np.isfinite(missed).all():
            log.warning("A fold has no attributions: its network's gradient is not finite.")
            return {}
        completeness = np.array([missed.sum(), np.abs(wholes).sum()])
        return {"attributions": shares.mean(0, float), "completeness": completeness}


def example_axes(features: Features, probed: Weights) -> Mapping[str, Sequence[Any]]:
    """Of the attributions: the features' last axes, if an example has their shape."""
    shape = probed["attributions"].shape if "attributions" in probed else ()
    named = list(features.axes.items())[len(features.axes) - len(shape) :]
    if tuple(len(entries) for _, entries in named) == shape:
        return dict(named)
    return {f"axis{k}": list(range(size)) for k, size in enumerate(shape, 1)}


def _spread(count: int, most: int) -> np.ndarray:
    return np.linspace(0, count - 1, min(count, most)).round().astype(int)
