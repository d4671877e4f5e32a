"""From parsed flags to a call into the library, and its summary on the terminal."""

from collections.abc import Callable
from typing import Any

from mdd_jax import Cohort, InputError, load_model
from mdd_jax.jobs import summaries
from mdd_jax.jobs.audit import as_band, audit, audited_channels, too_slow
from mdd_jax.jobs.compare import Comparison
from mdd_jax.jobs.evaluate.plan import Evaluation, check_explainable
from mdd_jax.jobs.evaluate.run import evaluate
from mdd_jax.jobs.export import export
from mdd_jax.jobs.paper_table import run_table
from mdd_jax.jobs.predict import FOR_CONTROLS, predict, reading_for
from mdd_jax.jobs.request import one_job
from mdd_jax.jobs.start_from import Start, started_from
from mdd_jax.jobs.train import train
from mdd_jax.runtime.cores import limited
from mdd_jax.runtime.files import local_path
from mdd_jax.runtime.options import Options

from . import catalogue
from .choices import chosen_cohort, chosen_options, chosen_request, request_for_one_method
from .flags import FLAGS
from .usage import ignore, log, refuse

_SPLITTING = ("protocol", "folds", "first_folds", "repeats", "split", "table", "permutations")


def run() -> None:
    if FLAGS.settings and FLAGS.experiment:
        _show_settings()
        return
    commands: dict[str, Callable[[Options], str]] = {
        "evaluate": _table if FLAGS.table else _evaluate,
        "train": _train,
        "features": _export,
        "predict": _predict,
        "audit": _audit,
        "compare": _compare,
    }
    with limited(FLAGS.cores), one_job(FLAGS.fresh):
        options = chosen_options()
        summary = commands.get(FLAGS.experiment, commands[FLAGS.mode])(options)
    if options.team.may_write:
        print(summary, flush=True)
    options.team.wait()  # JAX's own barrier at exit gives the writer five minutes, and kills it


def _show_settings() -> None:
    experiment = catalogue.experiment(FLAGS.experiment)
    if experiment:
        print(experiment.describe())
    if FLAGS.experiment not in ("audit", "compare"):
        method = request_for_one_method().method(FLAGS.experiment)
        print(summaries.of_settings(method, FLAGS.budget))
    for name, table in experiment.tables.items() if experiment else ():
        print(f"--table={name}: {table.title}")


def _evaluate(options: Options) -> str:
    request, start = request_for_one_method(), Start.of(FLAGS.start_from, FLAGS.experiment)
    choice = started_from(start, FLAGS.experiment)
    methods = [candidate.method for candidate in request.candidates(choice)]
    protocol = request.protocol_for(methods[0])
    check_explainable(protocol, FLAGS.explain)
    if not protocol.folds:
        ignore(["folds"], f"the protocol is {protocol.describe()}")
    cohort = chosen_cohort(options, methods, cohort_problems=protocol.problems)
    plan = Evaluation.of(
        cohort, request, FLAGS.experiment, start, FLAGS.permutations, FLAGS.explain
    )
    return summaries.of_results(evaluate(plan, options), options)


def _table(options: Options) -> str:
    experiment = catalogue.experiment(FLAGS.experiment)
    known = experiment.tables if experiment else {}
    if FLAGS.table not in known:
        raise InputError(
            f"--table={FLAGS.table} is not the paper's. It has: {', '.join(known) or 'none'}."
        )
    table, request = known[FLAGS.table], chosen_request()
    if fixed := request.settings.keys() & {name for row in table.rows for name in row.settings}:
        raise InputError(f"--table={FLAGS.table} sets {fixed.pop()} itself. Drop it.")
    methods = [request.method(row.method, **row.settings) for row in table.rows]
    cohort = chosen_cohort(options, methods, cohort_problems=Cohort.label_problems)
    results = run_table(FLAGS.experiment, table, cohort, request, options, FLAGS.permutations)
    return summaries.of_results(results, options)


def _compare(options: Options) -> str:
    refuse(["table"], "belongs to a single paper's experiment")
    plan = Comparison.of(FLAGS.methods, FLAGS.full_schedule, FLAGS.permutations)
    request = chosen_request()
    cohort = chosen_cohort(options, plan.check(request), cohort_problems=Cohort.label_problems)
    return summaries.of_results(plan.run(cohort, request, options), options)


def _audit(options: Options) -> str:
    ignore(["epochs", "mains", *_SPLITTING], "the audit fits no method")
    settings = dict(chosen_request().settings) if FLAGS.set else {}
    channels = audited_channels(settings.pop("channels", None))
    if unused := sorted(settings.keys() - {"condition", "passband", "epochs", "mains"}):
        log.warning("--set=%s has no effect: the audit takes channels only.", unused[0])
    condition, band = FLAGS.condition or "EC", as_band(FLAGS.passband)
    choices: Any = {"condition": condition, "channels": channels}
    choices["cohort_problems"] = Cohort.label_problems
    choices["unfit"] = lambda survey: too_slow(band, survey.fs)
    cohort = chosen_cohort(options, [], skip_contradictions=True, **choices)
    return summaries.of_results(audit(cohort, condition, band, options), options)


def _train(options: Options) -> str:
    ignore(_SPLITTING, "--mode=train fits on everyone")
    request, start = request_for_one_method(), Start.of(FLAGS.start_from, FLAGS.experiment)
    choice = started_from(start, FLAGS.experiment)
    methods = [candidate.method for candidate in request.candidates(choice)]
    cohort = chosen_cohort(options, methods, cohort_problems=Cohort.label_problems)
    candidates = request.for_cohort(cohort).candidates(choice)
    model = train(cohort, candidates, options, FLAGS.held_out_folds, FLAGS.tune_folds, start)
    return summaries.of_training(cohort, model, options)


def _export(options: Options) -> str:
    ignore(_SPLITTING, "--mode=features fits nothing")
    method = (request := request_for_one_method()).method(FLAGS.experiment)
    cohort = chosen_cohort(options, [method], labelled=False, keep_copies=False)
    method = request.for_cohort(cohort).method(FLAGS.experiment)
    return summaries.of_export(export(cohort, method, options), cohort, method, options)


def _predict(options: Options) -> str:
    if not FLAGS.model or not FLAGS["data"].present:
        raise InputError("--mode=predict needs --model=DIR and --data=PATH.")
    refuse(["set", "passband", "epochs", *_SPLITTING], "is fixed by the model; drop it")
    model = load_model(local_path(FLAGS.model, "--model").expanduser(), FLAGS.experiment)
    condition = FLAGS.condition or "both"
    local_path(FLAGS.controls or "", "--controls")
    own = reading_for(model, FLAGS.flag_values_dict())
    cohort = chosen_cohort(options, [model.method], condition=condition, labelled=False, **own)
    controls = None
    if FLAGS.controls:
        controls = chosen_cohort(
            options, [model.method], FLAGS.controls, keep_copies=False, **own | FOR_CONTROLS
        )
    calls, about = predict(model, cohort, options, controls, FLAGS.false_call_rate, FLAGS.mains)
    return summaries.of_predictions(calls, about, options)
