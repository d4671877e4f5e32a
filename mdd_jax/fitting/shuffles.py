"""--permutations: a plan's fits again, with shuffled labels. Only their scores are kept."""

import dataclasses
import functools
import threading
from collections.abc import Sequence

import numpy as np

from ..evaluation.out_of_fold import FoldResult
from ..methods.base import logistic_model
from ..planning.plan import Plan
from ..runtime.cores import parallel_map
from ..runtime.files import fingerprint
from ..runtime.progress import Progress, counted
from ..runtime.workdir import Workdir
from ..training.joint_fits import JointFits
from .examples import Examples
from .fits import Fit, list_fits
from .running import WORTH_JOINING, joint_solver, results_of, run_fits, solve_jointly
from .selection import Done, select

_BLOCK = 40  # shuffles whose fits are listed together, which bounds the memory of the list

Scores = dict[str, float]  # of one shuffle, as "window_accuracy" and "subject_auc"


def run_shuffles(fits: Sequence[Fit], workdir: Workdir) -> None:
    """This process's share. `fits` are the plan's own."""
    plan = fits[0].plan
    if _is_linear(plan):
        return  # so quick that whoever gathers the results solves them
    for block in _blocks(plan):
        shares = (workdir.shard.share(_shuffled(fits, n), first=n) for n in block)
        run_fits([fit for share in shares for fit in share], workdir)


def chance_scores(fits: Sequence[Fit], workdir: Workdir) -> list[Scores] | None:
    """None while other tasks of a job array still owe fits. Every connected host must call it."""
    plan = fits[0].plan
    if _is_linear(plan):
        return workdir.shard.broadcast(lambda: _solved_jointly(fits, workdir))
    scores = []
    for number in range(1, plan.permutations + 1):
        if (done := results_of(_shuffled(fits, number), workdir)) is None:
            return None
        scores.append(_scores(done))
    return scores


def _is_linear(plan: Plan) -> bool:
    """And has so many fits that they are solved together."""
    is_worth_it = plan.permutations * plan.fold_count >= WORTH_JOINING
    return is_worth_it and len(plan.candidates) == 1 and bool(logistic_model(plan.method))


def _blocks(plan: Plan) -> list[range]:
    numbers = range(1, plan.permutations + 1)
    return [numbers[at : at + _BLOCK] for at in range(0, len(numbers), _BLOCK)]


def _shuffled(fits: Sequence[Fit], number: int) -> list[Fit]:
    """Each shuffle has folds of its own, since they are stratified by its labels."""
    plan = fits[0].plan.shuffled(number)
    relabelled = {recording.file: recording for recording in plan.cohort}
    windows, folders = {}, {}
    for candidate, fit in {fit.candidate: fit for fit in fits}.items():
        recordings = tuple(relabelled[recording.file] for recording in fit.features.recordings)
        features = dataclasses.replace(fit.features, recordings=recordings)
        rows = dataclasses.replace(fit.rows, y=features.label[fit.rows.window])
        windows[candidate], folders[candidate] = (features, rows), f"{fit.folder}/shuffle{number}"
    return list_fits(plan, windows, folders)


def _scores(done: Done) -> Scores:
    """Means over the repeats, as in `metrics`, but without their intervals."""
    predictions = select(done).predictions
    outcome = predictions.outcome
    return {
        f"{level}_{name}": float(
            np.mean([outcome.scores(s)[name] for s in predictions.levels[level]])
        )
        for level, name in (("window", outcome.tracked), ("subject", outcome.tested))
    }


def _solved_jointly(fits: Sequence[Fit], workdir: Workdir) -> list[Scores]:
    """A file for each fit would take longer than the fit, so a block stores only its scores."""
    plan, guard = fits[0].plan, threading.Lock()
    inputs = fingerprint(plan.shuffle_groups)

    @functools.cache
    def prepared() -> tuple[Examples, JointFits]:
        examples = Examples(fits[0], workdir, refills_once=True)
        return examples, joint_solver(plan.method, examples)

    def solved(block: range) -> list[Scores]:
        with guard:
            examples, solver = prepared()
        shuffles = [_shuffled(fits, number) for number in block]
        every = [fit for own in shuffles for fit in own]
        results: dict[Fit, FoldResult] = {}
        for at in range(0, len(every), solver.at_once):
            some = every[at : at + solver.at_once]
            results |= zip(some, solve_jointly(some, examples, solver), strict=True)
        return [_scores({fit: results[fit] for fit in own}) for own in shuffles]

    def stored(block: range) -> list[Scores]:
        name = f"{fits[0].folder}/shuffles{block[0]}to{block[-1]}-of{plan.fold_count}folds"
        entry = workdir.within(plan.subdirectory).fit(name, inputs)
        with entry.lock(), progress.part():
            if not (found := entry.result()):
                entry.begin()
                entry.end(found := (solved(block), {}))
        return found[0]

    blocks = _blocks(plan)
    first = len(blocks) * workdir.shard.index // workdir.shard.size  # array tasks start apart
    order = blocks[first:] + blocks[:first]
    with Progress(f"Fitting {counted(plan.permutations, 'shuffle')}", len(blocks)) as progress:
        by_block = dict(zip(order, parallel_map(stored, order), strict=True))
    return [scores for block in blocks for scores in by_block[block]]
