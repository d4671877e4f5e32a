"""Fitting a method on everyone."""

import dataclasses
from typing import Any, NamedTuple

import numpy as np

from ..data.cohort import Cohort
from ..evaluation.applicability import describe_setup
from ..evaluation.out_of_fold import mean_label
from ..evaluation.protocols import Fold, Protocol
from ..evaluation.rows import Rows, estimates
from ..fitting.examples import Examples
from ..fitting.fits import Fit, cache_windows, list_fits
from ..fitting.models import described, model_of
from ..fitting.precompile import precompiling_training
from ..fitting.running import run_and_gather
from ..fitting.selection import best_candidate, select
from ..methods.base import Method
from ..methods.identity import identity
from ..methods.suitability import remedy_for_constant_predictions
from ..methods.threading_rules import is_thread_safe, seeded
from ..methods.traits import Trait, declares
from ..outputs.saved_model import Model, check_savable, load_model, model_files
from ..planning.keys import columns_read, run_config
from ..planning.plan import Candidate, Plan
from ..planning.resolving import (
    HELD_OUT_FOLDS,
    check_trainable,
    resolve_training,
)
from ..runtime.cores import parallel_map
from ..runtime.files import fingerprint
from ..runtime.progress import Progress, log
from ..runtime.runs import Run
from ..runtime.workdir import Workdir
from ..training.task import Weights
from .job import Job

_SAMPLE = 256  # of the training rows, that show whether the model says the same of all


class Training(NamedTuple):
    model: Model | None  # None on the hosts that do not write it
    cohort: Cohort


def train(job: Job) -> Training:
    """The model is saved as `model/`."""
    options, workdir = job.options, job.workdir
    plan = resolve_training(options.data, options.experiment, options, workdir)
    if workdir.keeps_outputs:
        check_savable(plan.method)
    run, writes = _run_of(plan), workdir.shard.may_write
    job.begin(run, plan.cohort, plan.method)
    if workdir.shard.broadcast(lambda: workdir.finished(run)):
        stored = str(workdir.folder / "model"), type(plan.method), plan.method.cleaning
        return Training(load_model(*stored) if writes else None, plan.cohort)

    folder = f"progress/{run.key}"
    candidate, tuning = _tuned(plan, workdir, folder)
    with precompiling_training(candidate.method, plan.cohort.seconds, int(writes)):
        features, rows = cache_windows(plan, [candidate], workdir)[candidate]
    cohort = dataclasses.replace(plan.cohort, recordings=features.recordings)
    if plan.uses_labels:
        check_trainable(cohort)
    else:
        rows = dataclasses.replace(rows, y=np.zeros_like(rows.y))
    (fold,) = _everyone(rows)
    fit = Fit(plan, candidate, features, rows, fold, fold, plan.seed, f"{folder}/model")
    training = described(fit, cohort) | tuning
    training |= {"held_out": _held_out(plan, cohort, workdir, folder), "reuse": workdir.notes}

    model, progress = None, fit.stored_in(workdir)
    if writes:
        with progress.lock():
            progress.begin()
            weights, details = _fitted(fit, examples := Examples(fit, workdir))
            model = model_of(fit, cohort, weights, training | details, examples)
            if workdir.keeps_outputs:
                workdir.publish(run, [("model", model_files(model))])
            progress.end()
    workdir.shard.wait()
    return Training(model, plan.cohort)


def _run_of(plan: Plan) -> Run:
    cohort, method = plan.cohort, plan.method
    config = {"held_out_folds": plan.protocol.folds, "seed": plan.seed} | plan.fitting_config()
    config |= columns_read(method, cohort)
    setup = describe_setup(cohort)["references"], cohort.simulated, cohort.aliases
    stated = [(recording.site, recording.condition) for recording in cohort]
    return Run(
        fingerprint(identity(method), config, cohort.digest),
        outputs=("model",),
        config=run_config("training", cohort, method, **config),
        inputs=fingerprint(setup, stated),
    )


def _everyone(rows: Rows) -> list[Fold]:
    every = np.arange(len(rows.y))
    return [Fold(0, every, every[:0], every[:0])]


def _tuned(plan: Plan, workdir: Workdir, folder: str) -> tuple[Candidate, dict[str, Any]]:
    """By folds inside everyone. With what the model keeps of that choice."""
    candidates, inner = plan.candidates, plan.inner_folds
    if not inner:
        return candidates[0], {"chosen": candidates[0].chosen} if plan.is_tuned else {}
    count = len(candidates) * (inner + (plan.protocol.folds or 0) * (1 + inner)) + 1
    message = "Tuning %d candidates by %d inner folds takes up to %d fits."
    log.warning(message, len(candidates), inner, count)
    folders = {c: f"{folder}/candidate{n}-everyone" for n, c in enumerate(candidates)}
    fits = list_fits(plan, cache_windows(plan, candidates, workdir), folders, _everyone)
    best, scores = best_candidate(run_and_gather(fits, workdir), 0)
    name = plan.cohort.outcome.leading[0]
    each = [{"settings": c.chosen, name: s} for c, s in zip(candidates, scores, strict=True)]
    return best, {"chosen": best.chosen, "inner_scores": each}


def _held_out(
    plan: Plan, cohort: Cohort, workdir: Workdir, folder: str
) -> dict[str, list[float]] | None:
    """One recording's probability for each subject, from a model that did not see them."""
    if not plan.protocol.folds:
        return None
    if (smallest := int(np.bincount(cohort.case_arrays()[1]).min())) < HELD_OUT_FOLDS:
        return None
    protocol = Protocol("subject", min(plan.protocol.folds, smallest))

    def split(rows: Rows) -> list[Fold]:
        return protocol.split(cohort, rows.subject, rows.y, plan.seed)

    folders = {
        candidate: f"{folder}/candidate{n}" if plan.inner_folds else folder
        for n, candidate in enumerate(plan.candidates)
    }
    fits = list_fits(plan, cache_windows(plan, plan.candidates, workdir), folders, split)
    selection = select(run_and_gather(fits, workdir))
    every, outcome = selection.predictions.recordings(selection.features), cohort.outcome
    calls = {(call["subject"], call["label"]): call for call in reversed(every)}.values()
    return {
        name: sorted(outcome.estimate_in(call) for call in calls if call["label"] == name)
        for name in outcome.classes
    }


def _fitted(fit: Fit, examples: Examples) -> tuple[Weights, dict[str, Any]]:
    """The weights, and what a model keeps of their training."""
    method, rows = fit.method, fit.rows
    with Progress(f"Fitting {method.name} on everyone", 1) as progress:
        task = examples.task(fit, progress.advance)
        x = task.all_x
        at_most = None if is_thread_safe(method) else 1
        with seeded(method, task.seed):
            weights = parallel_map(method.fit, [task], at_most=at_most)[0]  # with a fold's threads
            kept = {}
            if fit.plan.uses_labels:
                kept["mean_label"] = mean_label(rows.y, rows.people)
                some = np.linspace(0, len(x) - 1, min(_SAMPLE, len(x)), dtype=int)
                _warn_if_constant(
                    method, estimates(method, weights, x[some], task.covariates_of(some))
                )
    if declares(method, Trait.PURE, "fit"):
        kept |= {name: task.details[name] for name in ("history", "steps") if name in task.details}
    return weights, kept


def _warn_if_constant(method: Method, p: np.ndarray) -> None:
    if what := method._outcome.constant_prediction(p):
        remedy = remedy_for_constant_predictions(method)
        log.warning("On its training data, the model %s. %s", what, remedy)
