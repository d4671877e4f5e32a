"""Runs a list of fits: each once, by whichever task, core or device it falls to, and stored."""

import collections
import dataclasses
import functools
import hashlib
import time
from collections.abc import Callable, Hashable, Sequence
from pathlib import Path
from tempfile import gettempdir

import numpy as np

from ..errors import InputError
from ..evaluation.adjustment import Adjustment
from ..evaluation.out_of_fold import FoldResult
from ..evaluation.rows import estimates, examples_of
from ..extraction.adjusting import adjusted, fitted_on, linearised
from ..extraction.features import with_values
from ..features.feature_set import Features
from ..methods.base import Method, adjust_of, balances, logistic_model, training_rows
from ..methods.network_method import NetworkMethod
from ..methods.threading_rules import fits_in_threads, is_thread_safe, seeded
from ..methods.traits import Trait, declares
from ..runtime import preemption
from ..runtime.allocator import release_memory
from ..runtime.cores import allowed, parallel_map, take_turns
from ..runtime.folder import Folder
from ..runtime.progress import Progress
from ..runtime.shard import ALONE
from ..runtime.workdir import Workdir
from ..training.common_work import CommonWork
from ..training.joint_fits import LARGE, JointFits
from ..training.task import Task, Weights
from .fits import Fit, varied_numbers
from .placement import on_cores, on_devices, takes_the_devices
from .probing import Probe

_WORTH_JOINING = 30  # fits, that repay the compilation


def run_fits(
    fits: Sequence[Fit], workdir: Workdir, mine: Sequence[Fit] | None = None
) -> dict[Fit, FoldResult]:
    """The result of each, except those that other tasks of a job array still owe.

    This task runs `mine`, which is by default its share of the list.
    """
    groups = _grouped(workdir.shard.share(fits) if mine is None else mine)
    small = [group for group in groups if len(group) < allowed() and _can_share_cores(group[0])]
    if len(small) > 1:  # each holds its features, so only as many run as fill the cores
        at_most = -(-allowed() // min(map(len, small)))
        parallel_map(functools.partial(_run_group, workdir=workdir), small, at_most=at_most)
        groups = [group for group in groups if group not in small]
    for group in groups:
        _run_group(group, workdir)
    release_memory()
    workdir.shard.wait()
    results = {fit: result for fit in fits if (result := _stored_result(fit, workdir))}
    if len(results) < len(fits) and workdir.shard.connected:
        raise InputError(
            f"{workdir.folder} is not shared between the hosts. Put --workdir in a bucket, or on "
            "shared storage."
        )
    if len(results) < len(fits) and workdir.shard.size == 1:
        raise InputError(
            f"Another run has emptied {workdir.folder}. Run again once that one has ended."
        )
    return results


def run_further_fits(fits: Sequence[Fit], workdir: Workdir) -> dict[Fit, FoldResult]:
    """Those that follow from the folds' results. The other tasks of a job array have ended."""
    return run_fits(
        fits, workdir if workdir.shard.connected else dataclasses.replace(workdir, shard=ALONE)
    )


class Examples:
    """Of all the rows of some fits. They are the same for each, unless the method adjusts."""

    def __init__(self, fit: Fit, workdir: Workdir) -> None:
        place, self._common = workdir.within(fit.plan.place), CommonWork()
        self._features = with_values(fit.features, fit.plan.cohort, fit.method, place, mapped=True)
        if adjust_of(fit.method):
            self._features = linearised(fit.method, self._features)
        self.x = self._of(fit, self._features)

    def of(self, fit: Fit) -> tuple[np.ndarray, CommonWork, Adjustment | None]:
        if not adjust_of(fit.method):
            return self.x, self._common, None
        features = dataclasses.replace(fit.features, values=self._features.values)  # its own labels
        windows = np.unique(fit.rows.window[fit.fold.train])
        adjustment = fitted_on(fit.method, features, windows, fit.plan.cohort)
        return self._of(fit, adjusted(adjustment, features)), CommonWork(), adjustment

    def _of(self, fit: Fit, features: Features) -> np.ndarray:
        return examples_of(fit.method, features.values, len(fit.rows.y) // len(features))


def task_for(
    fit: Fit,
    x: np.ndarray,
    workdir: Workdir,
    advance: Callable[[float], None],
    common: CommonWork,
    varied: tuple[str, ...] = (),
) -> Task:
    """`workdir` is at the plan's place."""
    plan, rows, people = fit.plan, fit.rows, fit.rows.people
    leaks = plan.protocol.leaks_subjects and not fit.is_inner
    # The trainer takes only its name, and keeps it in `folder`. A user's `fit` may open it.
    disk = (
        workdir.folder.path
        if isinstance(workdir.folder, Folder)
        else Path(gettempdir(), workdir.job)
    )
    checkpoint = disk / f"{fit.name}.checkpoint"
    return Task(
        x,
        rows.y,
        np.arange(len(rows.y)) if leaks else people,  # then its own inner splits may leak too
        training_rows(fit.method, fit.fold.train, rows.y, fit.seed),
        fit.fold.validation,
        fit.seed,
        checkpoint,
        workdir.checkpoint_seconds,
        advance,
        outcome=rows.outcome,
        balanced=balances(fit.method),
        all_covariates=rows.covariates,
        covariate_names=rows.covariate_names,
        all_people=people,
        all_sites=rows.site,
        folder=workdir.folder / fit.name.rpartition("/")[0],
        start=plan.start.weights(fit.method) if plan.start else {},
        varied=varied,
        common=common,
    )


def _grouped(fits: Sequence[Fit]) -> list[list[Fit]]:
    """Fits that read the same examples, and can take the same compiled step."""
    groups: dict[Hashable, list[Fit]] = collections.defaultdict(list)
    keys: dict[Hashable, Hashable] = {}
    for fit in fits:
        if (source := (fit.plan, fit.candidate)) not in keys:
            files = tuple(recording.file for recording in fit.features.recordings)
            keys[source] = _as_compiled(fit), varied_numbers(fit.plan, fit.candidate), files
        groups[keys[source]].append(fit)
    return list(groups.values())


def _as_compiled(fit: Fit) -> Method:
    return fit.candidate.template if varied_numbers(fit.plan, fit.candidate) else fit.method


def _can_share_cores(fit: Fit) -> bool:
    return is_thread_safe(fit.method) and not takes_the_devices(fit.method)


def _run_group(fits: Sequence[Fit], workdir: Workdir) -> None:
    todo = [fit for fit in fits if _stored_result(fit, workdir) is None]
    if not todo:
        return
    for fit in todo:
        if (place := workdir.within(fit.plan.place)).reuses_nothing:
            with place.lock_fit(fit.name):  # so that, once stopped, it resumes without --fresh
                place.begin_fit(fit.name, _inputs(fit))
    first = fits[0]
    method, varied = first.method, varied_numbers(first.plan, first.candidate)
    x = (examples := Examples(first, workdir)).x
    probe = Probe.of(first) if first.parts else None
    joint = set(_joint_among(fits, x, workdir.shard.size))

    def run(fit: Fit) -> None:
        preemption.check()
        place = workdir.within(fit.plan.place)
        with place.lock_fit(fit.name), progress.part() as advance:
            if _stored_result(fit, workdir) is None:
                place.begin_fit(fit.name, _inputs(fit))
                own, common, _ = examples.of(fit)
                task = task_for(
                    fit, own, place, functools.partial(_in_turn, advance), common, varied
                )
                place.end_fit(fit.name, _fit_and_test(fit, task, probe))

    verb = "Explaining" if probe else "Fitting"
    title = f"{verb} {method.name}: {len(todo)} of {len(fits)} folds to do"
    with Progress(title, len(fits), len(fits) - len(todo)) as progress:
        if together := [fit for fit in todo if fit in joint]:
            _run_jointly(together, x, workdir, progress)
            todo = [fit for fit in todo if fit not in joint]
        if takes_the_devices(method):
            on_devices(run, todo, _as_compiled(first), x, len(fits))
        elif isinstance(method, NetworkMethod) and len(todo) > 1 and not probe:
            in_threads = fits_in_threads(method, x, len(first.rows.covariate_names))
            on_cores(run, todo, method, x, in_threads)
        else:
            on_cores(run, todo, method, x, is_thread_safe(method))


def _joint_among(fits: Sequence[Fit], x: np.ndarray, tasks: int) -> Sequence[Fit]:
    """A plain run's own fits stay with the plain definition, unless it lacks the memory."""
    if fits[0].parts or not logistic_model(fits[0].method):
        return []
    if x.nbytes > LARGE:
        return fits
    further = [fit for fit in fits if not fit.is_of_a_plain_run]
    return further if len(further) * tasks >= _WORTH_JOINING else []


def _run_jointly(fits: Sequence[Fit], x: np.ndarray, workdir: Workdir, progress: Progress) -> None:
    model = logistic_model(fits[0].method)
    assert model is not None
    joint, common = JointFits(model, x), CommonWork()

    def run(some: Sequence[Fit]) -> None:
        preemption.check()
        started, places = time.monotonic(), [workdir.within(fit.plan.place) for fit in some]
        pairs = list(zip(some, places, strict=True))
        tasks = [task_for(fit, x, place, lambda share: None, common) for fit, place in pairs]
        found = joint.fit(tasks)
        seconds = {"seconds": round((time.monotonic() - started) / len(some), 1)}
        for (fit, place), task, (weights, p) in zip(pairs, tasks, found, strict=True):
            kept = {"p": p[fit.fold.test]} | (weights if fit.keeps_weights else {})
            with place.lock_fit(fit.name), progress.part():
                place.begin_fit(fit.name, _inputs(fit))
                place.end_fit(fit.name, (task.details | seconds, kept))

    blocks = [fits[at : at + joint.at_once] for at in range(0, len(fits), joint.at_once)]
    parallel_map(run, blocks, memory=lambda _: 16 * x.nbytes)


def _fit_and_test(fit: Fit, task: Task, probe: Probe | None) -> tuple[dict, Weights]:
    """What is stored: its details, and its estimates with any weights or measurements."""
    method, test, started = fit.method, fit.fold.test, time.monotonic()
    with seeded(method, task.seed):
        weights = fit.fitted or method.fit(task)
        p = _tested(method, weights, task, test)
        if probe:
            kept = probe(fit, task, weights)
        else:
            kept = weights if fit.keeps_weights and _can_be_stored(method, weights) else {}
    return task.details | {"seconds": round(time.monotonic() - started, 1)}, {"p": p, **kept}


def _tested(method: Method, weights: Weights, task: Task, test: np.ndarray) -> np.ndarray:
    """In parts where that spares memory. A user's `predict` may look at all its rows together."""
    covariates, size = task.covariates_of(test), task.all_x[:1].nbytes * len(test)
    count = min(size // LARGE + 1, len(test)) if declares(method, Trait.PURE, "predict") else 1
    parts = np.array_split(np.arange(len(test)), count)
    return np.concatenate(
        [estimates(method, weights, task.all_x[test[at]], covariates[at]) for at in parts]
    )


def _stored_result(fit: Fit, workdir: Workdir) -> FoldResult | None:
    found = workdir.within(fit.plan.place).get_fit(fit.name, _inputs(fit))
    if found is None or len(p := found[1].pop("p")) != len(fit.fold.test):
        return None
    return FoldResult(p, *found)


def _can_be_stored(method: Method, weights: Weights) -> bool:
    """Unlike a fitted scikit-learn estimator, which only a pickle could hold."""
    if not declares(method, Trait.PURE, "fit"):
        return False
    arrays = all(isinstance(w, np.ndarray) and w.dtype != object for w in weights.values())
    return arrays and not weights.keys() & {"p", "about"}  # the file's own names


def _in_turn(advance: Callable[[float], None], share: float) -> None:
    advance(share)
    take_turns()


def _inputs(fit: Fit) -> str:
    """Another split, other windows or other parts to replace make another fit."""
    digest = hashlib.sha256()
    for rows in (fit.fold.train, fit.fold.validation, fit.fold.test):
        digest.update(np.stack([rows, fit.rows.y[rows]]).astype("<i8").tobytes() + b"/")
    return digest.hexdigest()[:20] + (f"{fit.parts!r} by subject" if fit.parts else "")
