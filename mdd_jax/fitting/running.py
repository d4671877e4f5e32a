"""Runs a list of fits: each once, by whichever task, core or device it falls to, and stored."""

import collections
import dataclasses
import functools
import time
from collections.abc import Callable, Hashable, Sequence

import numpy as np

from ..errors import InputError
from ..evaluation.out_of_fold import FoldResult
from ..evaluation.rows import estimates
from ..methods.base import Method, logistic_model
from ..methods.network_method import NetworkMethod
from ..methods.threading_rules import fits_in_threads, is_thread_safe, seeded
from ..methods.traits import Trait, declares
from ..outputs.saved_model import as_arrays
from ..runtime import preemption
from ..runtime.allocator import release_memory
from ..runtime.cores import allowed, parallel_map, stop_if_abandoned
from ..runtime.progress import Progress
from ..runtime.shard import ALONE
from ..runtime.workdir import Workdir
from ..training.joint_fits import LARGE, JointFits
from ..training.task import Task, Weights
from .examples import Examples
from .fits import Fit
from .placement import on_devices, takes_the_devices
from .probing import Probe

WORTH_JOINING = 30  # fits, that repay the compilation
_WEIGHT = "weight "  # starts its name among a stored fit's arrays


def run_fits(fits: Sequence[Fit], workdir: Workdir) -> None:
    """This process's share of a job's. Connected hosts then wait for each other."""
    groups = _grouped(fits)
    small = [group for group in groups if len(group) < allowed() and _can_share_cores(group[0])]
    if len(small) > 1:  # each holds its features, so only as many run as fill the cores
        at_most = -(-allowed() // min(map(len, small)))
        parallel_map(functools.partial(_run_group, workdir=workdir), small, at_most=at_most)
        groups = [group for group in groups if group not in small]
    for group in groups:
        _run_group(group, workdir)
    release_memory()
    workdir.shard.wait()


def results_of(fits: Sequence[Fit], workdir: Workdir) -> dict[Fit, FoldResult] | None:
    """Once they were run. None while other tasks of a job array still owe some."""
    results = {}
    for fit in fits:
        if result := _stored_result(fit, workdir):
            results[fit] = result
        elif workdir.shard.is_array:
            return None
        elif workdir.shard.connected:
            raise InputError(
                f"{workdir.folder} is not shared between the hosts. Put --workdir in a bucket, or "
                "on shared storage."
            )
        else:
            raise InputError(
                f"Another run has emptied {workdir.folder}. Run again once that one has ended."
            )
    return results


def run_and_gather(fits: Sequence[Fit], workdir: Workdir) -> dict[Fit, FoldResult]:
    """For fits that no other task of a job array will come to. Connected hosts divide them."""
    if workdir.shard.is_array:
        workdir = dataclasses.replace(workdir, shard=ALONE)
    run_fits(workdir.shard.share(fits), workdir)
    return results_of(fits, workdir) or {}


def _grouped(fits: Sequence[Fit]) -> list[list[Fit]]:
    """Fits that read the same examples, and can take the same compiled step."""
    groups: dict[Hashable, list[Fit]] = collections.defaultdict(list)
    keys: dict[Hashable, Hashable] = {}
    for fit in fits:
        if (source := (fit.plan, fit.candidate)) not in keys:
            files = tuple(recording.file for recording in fit.features.recordings)
            keys[source] = _as_compiled(fit), fit.plan.varied_numbers(fit.candidate), files
        groups[keys[source]].append(fit)
    return list(groups.values())


def _as_compiled(fit: Fit) -> Method:
    return fit.candidate.template if fit.plan.varied_numbers(fit.candidate) else fit.method


def _can_share_cores(fit: Fit) -> bool:
    return is_thread_safe(fit.method) and not takes_the_devices(fit.method)


def _run_group(fits: Sequence[Fit], workdir: Workdir) -> None:
    todo = [fit for fit in fits if _stored_result(fit, workdir) is None]
    if not todo:
        return
    for stored in (fit.stored_in(workdir) for fit in todo):
        if stored.cache.fresh:
            with stored.lock():  # so that, once stopped, it resumes without --fresh
                stored.begin()
    first, method = fits[0], fits[0].method
    examples = Examples(first, workdir)
    probe = Probe.of(first) if first.parts else None

    def run(fit: Fit) -> None:
        preemption.check()
        stored, started = fit.stored_in(workdir), time.monotonic()
        with stored.lock(), progress.part() as advance:
            if _stored_result(fit, workdir):
                return
            stored.begin()
            task = examples.task(fit, functools.partial(_advanced, advance))
            with seeded(fit.method, task.seed):
                weights = fit.fitted or fit.method.fit(task)
                arrays = {"p": _tested(fit, weights, task)}
                if probe:
                    refill = examples.refill(fit) if examples.refills else None
                    arrays |= _prefixed(probe(fit, task, weights, refill))
                else:
                    arrays |= _prefixed(_kept(fit, weights, workdir))
            stored.end((task.details | {"seconds": round(time.monotonic() - started, 1)}, arrays))

    verb = "Explaining" if probe else "Fitting"
    title = f"{verb} {method.name}: {len(todo)} of {len(fits)} folds to do"
    joint = set(() if examples.refills else _joint_among(fits, examples.x, workdir.shard.size))
    with Progress(title, len(fits), len(fits) - len(todo)) as progress:
        if together := [fit for fit in todo if fit in joint]:
            _run_jointly(together, examples, workdir, progress)
            todo = [fit for fit in todo if fit not in joint]
        if takes_the_devices(method):
            on_devices(run, todo, _as_compiled(first), examples.x, fits)
        elif isinstance(method, NetworkMethod):
            at_most = None if len(todo) > 1 and _trains_in_threads(first, examples.x) else 1
            parallel_map(run, todo, at_most=at_most, last_together=True)
        else:
            at_most = None if is_thread_safe(method) else 1
            parallel_map(run, todo, at_most=at_most, memory=lambda _: 8 * examples.x.nbytes)


def _trains_in_threads(fit: Fit, x: np.ndarray) -> bool:
    if fit.parts:  # a probe runs the method's features too
        return is_thread_safe(fit.method)
    return fits_in_threads(fit.method, x, len(fit.rows.covariate_names))


def _joint_among(fits: Sequence[Fit], x: np.ndarray, tasks: int) -> Sequence[Fit]:
    """A run's first folds stay with scikit-learn, the definition, unless it lacks the memory."""
    if fits[0].parts or not logistic_model(fits[0].method):
        return []
    if x.nbytes > LARGE:
        return fits
    further = [fit for fit in fits if fit.is_further]
    return further if len(further) * tasks >= WORTH_JOINING else []


def joint_solver(method: Method, examples: Examples) -> JointFits:
    model = logistic_model(method)
    assert model is not None
    return JointFits(model, examples.x)


def solve_jointly(fits: Sequence[Fit], examples: Examples, solver: JointFits) -> list[FoldResult]:
    """At most `solver.at_once`."""
    preemption.check()
    started, tasks = time.monotonic(), [examples.task(fit) for fit in fits]
    solved = solver.fit(tasks)
    seconds = {"seconds": round((time.monotonic() - started) / len(fits), 1)}
    return [
        FoldResult(p[fit.fold.test], task.details | seconds, weights if fit.keeps_weights else {})
        for fit, task, (weights, p) in zip(fits, tasks, solved, strict=True)
    ]


def _run_jointly(
    fits: Sequence[Fit], examples: Examples, workdir: Workdir, progress: Progress
) -> None:
    solver = joint_solver(fits[0].method, examples)

    def run(block: Sequence[Fit]) -> None:
        for fit, result in zip(block, solve_jointly(block, examples, solver), strict=True):
            stored = fit.stored_in(workdir)
            with stored.lock(), progress.part():
                stored.begin()
                stored.end((result.details, {"p": result.p} | _prefixed(result.weights)))

    blocks = [fits[at : at + solver.at_once] for at in range(0, len(fits), solver.at_once)]
    parallel_map(run, blocks, memory=lambda _: 16 * examples.x.nbytes)


def _tested(fit: Fit, weights: Weights, task: Task) -> np.ndarray:
    """In parts where that spares memory. A user's `predict` may look at all its rows together."""
    method, test = fit.method, fit.fold.test
    covariates, size = task.covariates_of(test), task.all_x[:1].nbytes * len(test)
    count = min(size // LARGE + 1, len(test)) if declares(method, Trait.PURE, "predict") else 1
    parts = np.array_split(np.arange(len(test)), count)
    return np.concatenate(
        [estimates(method, weights, task.all_x[test[at]], covariates[at]) for at in parts]
    )


def _kept(fit: Fit, weights: Weights, workdir: Workdir) -> Weights:
    """Unless the user asks for them, only ours, which a report draws."""
    if fit.keeps_weights and fit.plan.keep_models:
        if workdir.keeps_outputs:
            return as_arrays(weights)
        fit.plan.unsaved[fit.name] = weights
    if not (fit.keeps_weights and declares(fit.method, Trait.PURE, "fit")):
        return {}
    are_arrays = all(isinstance(w, np.ndarray) and w.dtype != object for w in weights.values())
    return weights if are_arrays else {}


def _prefixed(weights: Weights) -> Weights:
    return {_WEIGHT + name: array for name, array in weights.items()}


def _stored_result(fit: Fit, workdir: Workdir) -> FoldResult | None:
    """None too if an earlier run did not keep the weights that this one must."""
    found = fit.stored_in(workdir).result()
    if found is None or len(p := found[1].pop("p")) != len(fit.fold.test):
        return None
    weights = {name.removeprefix(_WEIGHT): array for name, array in found[1].items()}
    is_owed = fit.keeps_weights and fit.plan.keep_models and workdir.keeps_outputs
    return None if is_owed and not (weights or fit.parts) else FoldResult(p, found[0], weights)


def _advanced(advance: Callable[[float], None], share: float) -> None:
    advance(share)
    stop_if_abandoned()
