"""Evaluations, from their plans to their published results."""

import dataclasses
import functools
import math
from collections.abc import Sequence
from typing import NamedTuple

from ..extraction.features import with_values
from ..fitting.explain import explain
from ..fitting.fits import Fit, cached_fits
from ..fitting.learning_curve import learning_curve
from ..fitting.models import fold_models
from ..fitting.running import results_of, run_fits
from ..fitting.scoring import constant_predictions, papers_statistics, score
from ..fitting.selection import Selection, select
from ..fitting.shuffles import chance_scores, run_shuffles
from ..fitting.site_pairs import site_pairs
from ..methods.identity import our_code
from ..methods.threading_rules import is_thread_safe
from ..outputs.header import FORMAT_VERSION
from ..outputs.saved_model import model_files
from ..planning.keys import evaluation_key, run_config
from ..planning.plan import Plan
from ..planning.resolving import resolve
from ..reports.evaluation_files import evaluation_files
from ..reports.finding import finding
from ..reports.methods_text import methods_text
from ..reports.results import MODELS, Results
from ..runtime.cores import parallel_map
from ..runtime.files import Json, as_json, fingerprint, parse_versioned
from ..runtime.progress import counted, log
from ..runtime.runs import Run
from ..runtime.workdir import Workdir
from .job import Job

_MANY_FITS = 200


def evaluate(job: Job) -> Results | None:
    """The results, or None while other tasks of a job array still owe fits."""
    plan = resolve(job.options.data, job.options.experiment, job.options, job.workdir)
    if not (done := evaluate_plans([plan], job)):
        return None
    results = done[0] if isinstance(done[0], Results) else Results(done[0])
    if plan.keep_models and job.workdir.keeps_outputs:
        results._find_models(job.workdir.folder, type(plan.method), plan.method.cleaning)
    return results


def evaluate_plans(plans: Sequence[Plan], job: Job) -> list[Json] | None:
    """Such as the cells of a table. Their fits make one list, so that they share the cores."""
    workdir = job.workdir
    results = {plan: _begin(plan, job.within(plan.subdirectory)) for plan in plans}
    fits = {plan: cached_fits(plan, workdir) for plan in plans if not results[plan]}

    # Each plan starts dealing its fits at another task, whatever is finished by then.
    shares = (workdir.shard.share(fits[plan], first=plans.index(plan)) for plan in fits)
    run_fits([fit for share in shares for fit in share], workdir)
    for plan in fits:
        run_shuffles(fits[plan], workdir)

    gathered = {plan: _gathered(fits[plan], workdir) for plan in fits}
    fitted = {plan: found for plan, found in gathered.items() if found}
    finished = workdir.shard.broadcast(lambda: _finish_all(list(fitted.values()), job))
    results |= zip(fitted, finished, strict=True)
    done = [found for found in results.values() if found]
    return done if len(done) == len(plans) else None


def _begin(plan: Plan, job: Job) -> Json | None:
    """Claims its folder. Returns its results, if they are finished."""
    run = _run_of(plan)
    job.begin(run, plan.cohort, plan.method)
    if plan.keep_models:
        job.workdir.shard.broadcast(lambda: job.workdir.claim(_run_of_models(run)))
    stored = job.workdir.shard.broadcast(functools.partial(_stored, plan, run, job.workdir))
    if not stored:
        _warn_of_costs(plan)
    return stored


def _run_of(plan: Plan) -> Run:
    options = plan.config() | {"protocol": plan.protocol.describe()}
    options |= {"split": plan.protocol.lists, "permutations": plan.permutations}
    del options["method"]
    reported = plan.cohort.description, plan.published_scores(), our_code("reports", plan.method)
    return Run(
        evaluation_key(plan),
        outputs=("results.json", "predictions.csv", "report.html"),
        config=run_config("an evaluation", plan.cohort, plan.method, **options),
        inputs=fingerprint(*reported, plan.inner_folds),
    )


def _run_of_models(run: Run) -> Run:
    return dataclasses.replace(run, outputs=(MODELS,))


def _stored(plan: Plan, run: Run, workdir: Workdir) -> Json | None:
    """None too if they lack models, an explanation or a learning curve that are now asked for."""
    if not workdir.finished(run):
        return None
    name = "results.json"
    results = parse_versioned(workdir.folder.get(name), workdir.folder / name, FORMAT_VERSION)
    if plan.keep_models and not workdir.finished(_run_of_models(run)):
        return None
    if plan.explain and "explanation" not in results:
        return None
    sizes = tuple(entry["people"] for entry in results.get("learning_curve", []))
    widths = tuple(entry["width"] for entry in results.get("sample_size", []))
    widths = widths or plan.interval_widths  # without a headline there is no sample size
    if plan.learning_curve and (sizes, widths) != (plan.learning_curve, plan.interval_widths):
        return None
    return results


def _warn_of_costs(plan: Plan) -> None:
    name = plan.method.name
    if plan.inner_folds:
        each = len(plan.candidates) * (1 + plan.inner_folds)
        why = f"Tuning {len(plan.candidates)} candidates" if plan.is_tuned else "Scoring covariates"
        log.warning(
            "%s",
            f"{why} by {plan.inner_folds} inner folds takes up to {plan.fold_count * each} fits of "
            f"{name}, {each} times as many as a plain run.",
        )
    if (count := plan.fold_count * (1 + plan.permutations)) > _MANY_FITS:
        repeats, shuffles = (
            counted(plan.protocol.repeats, "repeat"),
            counted(plan.permutations, "shuffle"),
        )
        log.warning("%s", f"With {repeats} and {shuffles}, {name} is scored in {count:,} folds.")


class _Fitted(NamedTuple):
    """All that a plan's fits found."""

    selection: Selection
    chance: list[dict[str, float]]  # the scores of its shuffles
    further: Json  # entries of results.json that took fits of their own


def _gathered(fits: Sequence[Fit], workdir: Workdir) -> _Fitted | None:
    """None while other tasks of a job array owe some. Every connected host must call it."""
    done, chance = results_of(fits, workdir), chance_scores(fits, workdir)
    if done is None or chance is None:
        return None
    selection = select(done)
    further = explain(selection, workdir) | site_pairs(selection, workdir)
    return _Fitted(selection, chance, further | learning_curve(selection, workdir))


def _finish_all(fitted: Sequence[_Fitted], job: Job) -> list[Json]:
    def memory(one: _Fitted) -> int:
        features = one.selection.fits[0].features
        return 16 * len(features) * math.prod(map(len, features.axes.values()))

    finish = functools.partial(_finish, job=job)
    if len(fitted) > 1 and all(is_thread_safe(one.selection.plan.method) for one in fitted):
        return parallel_map(finish, fitted, memory=memory)
    return list(map(finish, fitted))


def _finish(fitted: _Fitted, job: Job) -> Json:
    """Scores and publishes one plan."""
    selection, plan, shown = fitted.selection, fitted.selection.plan, fitted.selection.fits[0]
    job = job.within(plan.subdirectory)
    features = with_values(shown.features, plan.cohort, shown.method, job.workdir, mapped=True)
    statistics, panels = papers_statistics(shown.method, features)
    results = score(selection, features, statistics, fitted.chance, job.workdir.notes)
    results |= fitted.further
    results["finding"] = finding(results)
    if job.workdir.keeps_outputs:
        text = methods_text(plan, results)
        report = evaluation_files(selection, features, results, panels, text)
        job.publish(_run_of(plan), results, report, text)
    elif warning := constant_predictions(selection):
        log.warning("%s", warning)  # no report or summary will say it
    finished = Results(as_json(results))
    if plan.keep_models:
        finished.models = fold_models(selection, job.workdir)
    if plan.keep_models and job.workdir.keeps_outputs:
        files = {
            f"fold{number}/{name}": content
            for number, model in enumerate(finished.models)
            for name, content in model_files(model).items()
        }
        job.workdir.publish(_run_of_models(_run_of(plan)), [(MODELS, files)])
    return finished
