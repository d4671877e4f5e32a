"""The scores of many shuffles of a linear model, which are fitted together and have no folders."""

import collections
import dataclasses
import functools
import threading
from collections.abc import Sequence

import numpy as np

from ..evaluation.out_of_fold import FoldResult, OutOfFold
from ..evaluation.protocols import derived_seed
from ..evaluation.rows import Rows, examples_of
from ..extraction.features import cache_features, with_values
from ..features.feature_set import Features
from ..methods.base import balances, logistic_model
from ..methods.identity import own_code
from ..planning.keys import folds_key
from ..planning.plan import Candidate, Plan
from ..runtime import preemption
from ..runtime.cores import parallel_map
from ..runtime.files import fingerprint
from ..runtime.progress import Progress, counted
from ..runtime.workdir import Workdir
from ..training.joint_fits import JointFits
from ..training.task import Task
from .scoring import Results

_BLOCK = 40  # shuffles that are stored together


def is_fitted_jointly(plan: Plan) -> bool:
    return not plan.is_reported and len(plan.candidates) == 1 and _is_linear(plan.candidates[0])


@functools.lru_cache(1)  # for all of a plan's shuffles
def _is_linear(candidate: Candidate) -> bool:
    code = own_code(candidate.method)
    return bool(logistic_model(candidate.method)) and not (code and code.whole.doubts)


def chance_scores(plans: Sequence[Plan], workdir: Workdir) -> dict[Plan, Results]:
    """Of each, the part of its results that a permutation test reads."""
    families = collections.defaultdict(list)
    for plan in plans:
        families[plan.candidates, repr(plan.protocol)].append(plan)
    found: dict[Plan, Results] = {}
    for family in families.values():
        outcome, place = family[0].cohort.outcome, workdir.within(family[0].place[:-1])
        features = cache_features(family[0].cohort, family[0].method, place)
        scores = workdir.shard.broadcast(functools.partial(_of_family, family, features, place))
        for plan, (window, subject) in zip(family, scores, strict=True):
            metrics = {"window": {outcome.tracked: window}, "subject": {outcome.tested: subject}}
            found[plan] = {"metrics": metrics}
    return found


def _of_family(plans: Sequence[Plan], features: Features, workdir: Workdir) -> list[list[float]]:
    method, guard = plans[0].method, threading.Lock()

    @functools.cache
    def prepared() -> tuple[np.ndarray, JointFits]:
        x = examples_of(
            method, with_values(features, plans[0].cohort, method, workdir, mapped=True).values
        )
        model = logistic_model(method)
        assert model is not None
        return x, JointFits(model, x)

    def stored(start: int) -> list[list[float]]:
        block = plans[start : start + _BLOCK]
        labels = fingerprint([[r.label for r in plan.cohort] for plan in block])
        name = f"progress/{folds_key(plans[0], method)[0]}/shuffles{start}"
        with workdir.lock_fit(name), progress.part():
            if not (found := workdir.get_fit(name, labels)):
                with guard:
                    x, joint = prepared()
                workdir.begin_fit(name, labels)
                found = {}, {"scores": _scores(block, features, x, joint)}
                workdir.end_fit(name, found)
        return found[1]["scores"].tolist()

    starts = list(range(0, len(plans), _BLOCK))
    first = len(starts) * workdir.shard.index // workdir.shard.size  # array tasks start apart
    order = starts[first:] + starts[:first]
    with Progress(f"Fitting {counted(len(plans), 'shuffle')}", len(starts)) as progress:
        blocks = dict(zip(order, parallel_map(stored, order), strict=True))
    return [scores for start in starts for scores in blocks[start]]


def _scores(
    plans: Sequence[Plan], features: Features, x: np.ndarray, joint: JointFits
) -> np.ndarray:
    """`[plan, level]`, in the folds and with the seeds of `plan_fits`."""
    first, outcome = plans[0], features.outcome
    common = Rows.of(features, len(x) // len(features))
    groups = np.arange(len(x)) if first.protocol.leaks_subjects else common.people
    about = {"outcome": outcome, "balanced": balances(first.method)}
    splits, tasks, tests = [], [], []
    for plan in plans:
        label = {recording.file: recording.label for recording in plan.cohort}
        y = outcome.as_array(label[r.file] for r in features.recordings)
        y = y[features.recording[common.window]]
        folds = plan.protocol.split(plan.cohort, common.subject, y, plan.seed)
        splits.append((dataclasses.replace(common, y=y), folds))
        for i, fold in enumerate(folds):
            seed = derived_seed(plan.seed, i, 1)
            tasks.append(Task(x, y, groups, fold.train, fold.validation, seed, **about))  # type: ignore[arg-type]
            tests.append(fold.test)
    results: collections.deque[FoldResult] = collections.deque()
    for at in range(0, len(tasks), joint.at_once):
        preemption.check()
        fitted = zip(joint.fit(tasks[at : at + joint.at_once]), tests[at:], strict=False)
        results += (FoldResult(p[test], {}, {}) for (_, p), test in fitted)
    scores = []
    for rows, folds in splits:
        own = [results.popleft() for _ in folds]
        levels = OutOfFold.gather(rows, folds, own, first.method.pooling).levels
        wanted = ("window", outcome.tracked), ("subject", outcome.tested)
        scores.append([np.mean([outcome.scores(s)[n] for s in levels[at]]) for at, n in wanted])
    return np.array(scores)
