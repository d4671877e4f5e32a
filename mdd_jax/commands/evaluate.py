"""Evaluations, from their plans to their published results."""

import contextlib
import functools
import itertools
import json
import math
from collections.abc import Iterator, Mapping, Sequence

from ..compat.settings import former_values
from ..errors import InputError
from ..extraction.features import with_values
from ..features.feature_set import Features
from ..fitting.explain import explain
from ..fitting.fits import Fit, plan_fits, varied_numbers
from ..fitting.learning_curve import learning_curve
from ..fitting.precompile import precompiling_training
from ..fitting.running import run_fits
from ..fitting.scoring import Results, constant_predictions, papers_statistics, score
from ..fitting.selection import Selection, select
from ..fitting.shuffles import chance_scores, is_fitted_jointly
from ..fitting.site_pairs import site_pairs
from ..methods.base import Method
from ..methods.threading_rules import is_thread_safe
from ..options.types import show
from ..outputs.header import FORMAT_VERSION
from ..panels import Panel
from ..planning.keys import evaluation_key, folds_key, run_facts
from ..planning.plan import Plan
from ..reports.evaluation import evaluation_report
from ..reports.example_figures import contrast_charts, example_panels
from ..reports.finding import finding
from ..reports.methods_text import methods_text
from ..reports.outcome_charts import fold_roc_charts
from ..reports.quality import quality_parts
from ..runtime.cores import parallel_map
from ..runtime.files import as_csv, as_json, fingerprint, parse_versioned
from ..runtime.folder import File
from ..runtime.progress import counted, log
from ..runtime.runs import Run
from ..runtime.workdir import Workdir
from .job import begin, publish

_MANY_FITS = 200
_AT_ONCE = 64  # plans whose fits are listed together, which bounds the memory of the list


def evaluate(plan: Plan, workdir: Workdir) -> Results | None:
    """The results, or None while other tasks of a job array still owe fits."""
    results = evaluate_all([plan], workdir)
    return results[0] if results else None


def evaluate_all(plans: Sequence[Plan], workdir: Workdir) -> list[Results] | None:
    """Such as the cells of a table. The fits of all, and of their shuffles, make one list."""
    results: dict[Plan, Results] = {}
    shuffles: dict[Plan, list[Plan]] = {}
    _begin(plans, workdir, results)
    for plan in plans:
        count = 0 if plan in results else plan.permutations
        numbers = range(1, count + 1)
        shuffles[plan] = [plan.shuffled(n, count, (*plan.place, f"shuffle{n}")) for n in numbers]
        _begin(shuffles[plan], workdir, results)
    every = [one for plan in plans for one in (plan, *shuffles[plan])]
    results |= chance_scores(list(filter(is_fitted_jointly, every)), workdir)

    # Each plan starts dealing its fits at another task, whatever is finished by then.
    first_task: dict[Plan, int] = {}
    queue: list[Plan] = []
    for position, plan in enumerate(plans):
        first_task |= {each: position + n for n, each in enumerate([plan, *shuffles[plan]])}
        queue += [*shuffles[plan], plan]
    # Once this task has done its fits, another may have completed an early batch.
    for _ in range(2 if len(queue) > _AT_ONCE else 1):
        pending = [plan for plan in queue if plan not in results]
        for start in range(0, len(pending), _AT_ONCE):
            selections = _fit(pending[start : start + _AT_ONCE], workdir, first_task)
            _finish(
                [s for s in selections if s.plan.has_shuffled_labels], workdir, results, shuffles
            )
            _finish([s for s in selections if s.plan not in results], workdir, results, shuffles)
    return [results[plan] for plan in plans] if results.keys() >= set(plans) else None


def _begin(plans: Sequence[Plan], workdir: Workdir, results: dict[Plan, Results]) -> None:
    """Claims each plan's place, and adds the results of those that are finished."""
    for plan in itertools.filterfalse(is_fitted_jointly, plans):
        run, place = _run_of(plan), workdir.within(plan.place)
        try:
            begin(run, place, plan.cohort, plan.method)
        except InputError as refusal:
            raise InputError(f"{refusal}{_other_settings(plan.method, place)}") from None
        if stored := workdir.shard.broadcast(functools.partial(_finished, plan, run, place)):
            results[plan] = stored
        elif not plan.has_shuffled_labels:
            for cost in _costs(plan):
                log.warning("%s.", cost)


def _fit(
    plans: Sequence[Plan], workdir: Workdir, first_task: Mapping[Plan, int]
) -> list[Selection]:
    """Of those plans whose fits are all done."""
    fits = {plan: _fits_of(plan, workdir.within(plan.place)) for plan in plans}
    every = [fit for plan in plans for fit in fits[plan]]
    mine = [fit for plan in plans for fit in workdir.shard.share(fits[plan], first_task[plan])]
    done = run_fits(every, workdir, mine)
    complete = (plan for plan in plans if all(fit in done for fit in fits[plan]))
    return [select({fit: done[fit] for fit in fits[plan]}) for plan in complete]


def _fits_of(plan: Plan, workdir: Workdir) -> list[Fit]:
    folders = {c: workdir.progress(folds_key(plan, c.method)) for c in plan.candidates}
    begun = not workdir.reuses_nothing and workdir.folder.list(
        f"{folders[plan.candidates[0]]}/fold*"
    )
    varied = varied_numbers(plan, plan.candidates[0])
    count = plan.fold_count * (1 + plan.inner_folds) * (len(plan.candidates) if varied else 1)
    share = 0 if begun or plan.has_shuffled_labels else len(workdir.shard.share(range(count)))
    with precompiling_training(plan.method, plan.cohort.seconds, share, varied):
        return plan_fits(plan, workdir, folders)


def _finish(
    selections: Sequence[Selection],
    workdir: Workdir,
    results: dict[Plan, Results],
    shuffles: Mapping[Plan, Sequence[Plan]],
) -> None:
    """Scores and publishes each whose shuffles have their results, and adds its own."""
    ready = [s for s in selections if all(p in results for p in shuffles.get(s.plan, ()))]
    explanations = {selection: explain(selection, workdir) for selection in ready}

    pairs = {selection: site_pairs(selection, workdir) for selection in ready}

    curves = {selection: learning_curve(selection, workdir) for selection in ready}

    def finish(selection: Selection) -> Results:
        plan, shown = selection.plan, selection.fits[0]
        place = workdir.within(plan.place)
        features = with_values(shown.features, plan.cohort, shown.method, place, mapped=True)
        statistics, panels = papers_statistics(shown.method, features)
        chance = [results[shuffled] for shuffled in shuffles.get(plan, ())]
        found = score(selection, features, statistics, chance, explanations[selection], place.notes)
        found["finding"] = finding(found)
        found |= {"site_pairs": pairs[selection]} if pairs[selection] else {}
        found |= curves[selection]
        if workdir.keeps_outputs and not plan.is_reported:
            publish(_run_of(plan), place, ("results.json", found), ())
        elif workdir.keeps_outputs:
            text = methods_text(plan, found)
            report = _report(selection, features, found, panels, text)
            publish(_run_of(plan), place, ("results.json", found), report, text)
        elif not plan.has_shuffled_labels and (warning := constant_predictions(selection)):
            log.warning("%s", warning)  # no report or summary will say it
        return as_json(found)

    def finish_all() -> list[Results]:
        if len(ready) > 1 and all(is_thread_safe(s.plan.method) for s in ready):
            return parallel_map(finish, ready, memory=lambda s: 4 * _bytes(s.fits[0].features))
        return [finish(selection) for selection in ready]

    results |= zip((s.plan for s in ready), workdir.shard.broadcast(finish_all), strict=True)


def _bytes(features: Features) -> int:
    return 4 * len(features) * math.prod(map(len, features.axes.values()))


def _report(
    selection: Selection, features: Features, results: Results, panels: list[Panel], text: str
) -> Iterator[File]:
    shown, predictions = selection.fits[0], selection.predictions
    yield "windows.csv", as_csv(predictions.windows(selection.features, selection.folds))
    weights = selection.results[0].weights
    examples = example_panels(selection.plan.cohort, shown.method, features, weights)
    folds = [predictions.scored(f.repeat, f.test, predictions.people) for f in selection.folds]
    figures = [
        *fold_roc_charts(predictions.outcome, [levels["window"] for levels in folds]),
        *contrast_charts(selection.plan.cohort, shown.method, features),
        *panels,
        *examples,
    ]
    if not (plan := selection.plan).place:  # a part of a job has that job's cleaning
        figures += quality_parts([plan.cohort.cleaning], plan.cohort.outcome)
    calls = predictions.recordings(selection.features)
    yield from evaluation_report(results, calls, predictions.levels, figures, text)


def _run_of(plan: Plan) -> Run:
    options = plan.config() | {"protocol": plan.protocol.describe()}
    options |= {"split": plan.protocol.lists, "permutations": plan.permutations}
    del options["method"]
    return Run(
        evaluation_key(plan),
        outputs=("results.json", *(("predictions.csv", "report.html") if plan.is_reported else ())),
        facts=run_facts("an evaluation", plan.cohort, plan.method, **options),
        inputs=fingerprint(plan.cohort.description, plan.published_scores(), plan.inner_folds),
    )


def _finished(plan: Plan, run: Run, workdir: Workdir) -> Results | None:
    if not workdir.finished(run):
        return None
    name = "results.json"
    results = parse_versioned(workdir.folder.get(name), workdir.folder / name, FORMAT_VERSION + 1)
    if plan.explain and "explanation" not in results:
        return None
    asked = [*plan.learning_curve, *plan.interval_widths]
    stored = [entry["people"] for entry in results.get("learning_curve", [])]
    stored += [entry["width"] for entry in results.get("sample_size", [])]
    if plan.learning_curve and stored != asked:
        return None
    if "reuse" in results:
        return results
    # Releases up to 0.2.0 kept no record of these columns, so their audit must show them.
    flagged = {"site", "age", "sex"}.intersection(plan.findings.flagged)
    return results if all(f"{name} " in results["audit"] for name in flagged) else None


def _other_settings(method: Method, workdir: Workdir) -> str:
    """Names what a stored run set otherwise, which a change of our defaults would hide."""
    with contextlib.suppress(OSError, ValueError, KeyError, TypeError):
        stored = json.loads(workdir.folder.get("results.json") or "")["config"]["method"]
        stored, now = former_values(type(method)) | stored, as_json(method.settings())
        flags = [f"--set={n}={show(value)}" for n, value in stored.items() if value != now[n]]
        if flags and stored.keys() == now.keys():
            return f" That run had {' '.join(flags)}."
    return ""


def _costs(plan: Plan) -> Iterator[str]:
    if plan.inner_folds:
        yield _inner_cost(plan)
    if (fits := plan.fold_count * (1 + plan.permutations)) > _MANY_FITS:
        why = counted(plan.protocol.repeats, "repeat"), counted(plan.permutations, "shuffle")
        yield f"With {' and '.join(why)}, {plan.method.name} is scored in {fits:,} folds"


def _inner_cost(plan: Plan) -> str:
    each = len(plan.candidates) * (1 + plan.inner_folds)
    why = f"Tuning {len(plan.candidates)} candidates" if plan.is_tuned else "Scoring covariates"
    return (
        f"{why} by {plan.inner_folds} inner folds takes up to {plan.fold_count * each} fits of "
        f"{plan.method.name}, {each} times as many as a plain run"
    )
