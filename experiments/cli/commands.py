"""From parsed flags to a call into the library, and its summary on the terminal."""

from collections.abc import Callable

from mdd_jax import InputError, load_model
from mdd_jax.commands.audit import audit
from mdd_jax.commands.compare import compare
from mdd_jax.commands.contrast import contrast
from mdd_jax.commands.evaluate import evaluate
from mdd_jax.commands.export import export
from mdd_jax.commands.paper_table import run_table
from mdd_jax.commands.predict import predict
from mdd_jax.commands.train import train
from mdd_jax.papers.lookup import one_job
from mdd_jax.planning.plan import methods_for, resolve, resolve_export, resolve_training
from mdd_jax.reports import summaries
from mdd_jax.runtime import devices
from mdd_jax.runtime.cores import limited
from mdd_jax.runtime.locations import open_path
from mdd_jax.runtime.workdir import Workdir

from . import catalogue
from .flags import FLAGS
from .options import chosen, chosen_reading, chosen_settings, chosen_workdir
from .usage import ignore, log, refuse

_SPLITTING = ("protocol", "folds", "first_folds", "repeats", "split", "table", "permutations")


def run() -> None:
    if FLAGS.settings and FLAGS.experiment:
        _show_settings()
        return
    commands: dict[str, Callable[[Workdir], str]] = {
        "evaluate": _table if FLAGS.table else _evaluate,
        "train": _train,
        "features": _export,
        "contrast": _contrast,
        "predict": _predict,
        "audit": _audit,
        "compare": _compare,
    }
    with limited(FLAGS.cores), one_job(FLAGS.fresh):
        workdir = chosen_workdir()
        devices.announce()  # only now, since hosts must join before JAX looks for devices
        summary = commands.get(FLAGS.experiment, commands[FLAGS.mode])(workdir)
    if workdir.shard.may_write:
        print(summary, flush=True)
    workdir.shard.wait()  # JAX's own barrier at exit gives the writer five minutes, and kills it


def _show_settings() -> None:
    experiment = catalogue.experiment(FLAGS.experiment)
    if experiment:
        print(experiment.describe())
    if FLAGS.experiment not in ("audit", "compare"):
        method = methods_for(FLAGS.experiment, chosen(for_one_method=True))[0]
        print(summaries.of_settings(method, FLAGS.budget))
    for name, table in experiment.tables.items() if experiment else ():
        print(f"--table={name}: {table.title}")


def _evaluate(workdir: Workdir) -> str:
    plan = resolve(FLAGS.data, FLAGS.experiment, chosen(for_one_method=True), workdir)
    return summaries.of_results(evaluate(plan, workdir), workdir)


def _table(workdir: Workdir) -> str:
    experiment = catalogue.experiment(FLAGS.experiment)
    known = experiment.tables if experiment else {}
    if FLAGS.table not in known:
        raise InputError(
            f"--table={FLAGS.table} is not the paper's. It has: {', '.join(known) or 'none'}."
        )
    table, options = known[FLAGS.table].only([name.strip() for name in FLAGS.rows]), chosen()
    if fixed := options.settings.keys() & {name for row in table.rows for name in row.settings}:
        raise InputError(f"--table={FLAGS.table} sets {fixed.pop()} itself. Drop it.")
    results = run_table(FLAGS.experiment, table, FLAGS.data, options, workdir)
    return summaries.of_results(results, workdir)


def _compare(workdir: Workdir) -> str:
    refuse(["table"], "belongs to a single paper's experiment")
    results = compare(FLAGS.data, FLAGS.methods, FLAGS.full_schedule, chosen(), workdir)
    return summaries.of_results(results, workdir)


def _audit(workdir: Workdir) -> str:
    ignore(["epochs", "mains", *_SPLITTING], "the audit fits no method")
    settings, reading = chosen_settings(), chosen_reading()
    if "channels" in settings:
        reading["channels"] = settings.pop("channels")
    cleaning = settings.pop("cleaning", None)
    if unused := sorted(settings.keys() - {"condition", "passband", "epochs", "mains"}):
        log.warning("--set=%s has no effect: the audit takes channels only.", unused[0])
    results = audit(FLAGS.data, workdir, FLAGS.condition or "EC", FLAGS.passband, reading, cleaning)
    return summaries.of_results(results, workdir)


def _train(workdir: Workdir) -> str:
    ignore(_SPLITTING, "--mode=train fits on everyone")
    plan = resolve_training(FLAGS.data, FLAGS.experiment, chosen(for_one_method=True), workdir)
    return summaries.of_training(plan.cohort, train(plan, workdir), workdir)


def _export(workdir: Workdir) -> str:
    ignore(_SPLITTING, "--mode=features fits nothing")
    options = chosen(for_one_method=True)
    cohort, method = resolve_export(FLAGS.data, FLAGS.experiment, options, workdir)
    return summaries.of_export(export(cohort, method, workdir), cohort, method, workdir)


def _contrast(workdir: Workdir) -> str:
    ignore([name for name in _SPLITTING if name != "permutations"], "a contrast has no folds")
    options = chosen(for_one_method=bool(FLAGS.experiment))
    results = contrast(
        FLAGS.data, FLAGS.experiment, options, workdir, FLAGS.correction, FLAGS.paired
    )
    return summaries.of_results(results, workdir)


def _predict(workdir: Workdir) -> str:
    if not FLAGS.model or not FLAGS["data"].present:
        raise InputError("--mode=predict needs --model=DIR and --data=PATH.")
    refuse(["set", "passband", "epochs", "adjust", *_SPLITTING], "is fixed by the model; drop it")
    model = load_model(FLAGS.model, FLAGS.experiment, FLAGS.cleaning)
    open_path(FLAGS.controls or "", "--controls")  # fails before the data are read
    controls, rate = FLAGS.controls or None, FLAGS.false_call_rate
    calls, about = predict(
        model, FLAGS.data, workdir, chosen_reading(), controls, rate, FLAGS.mains
    )
    return summaries.of_predictions(calls, about, workdir)
