"""From parsed flags to a command of the library, and its summary on the terminal."""

from typing import Any

from mdd_jax import InputError
from mdd_jax.commands.audit import audit
from mdd_jax.commands.compare import compare
from mdd_jax.commands.contrast import contrast
from mdd_jax.commands.evaluate import evaluate
from mdd_jax.commands.export import export
from mdd_jax.commands.folds import folds
from mdd_jax.commands.job import Job, started
from mdd_jax.commands.paper_table import paper_table
from mdd_jax.commands.predict import predict
from mdd_jax.commands.train import train
from mdd_jax.options.declaring import Command
from mdd_jax.options.running import RunOptions
from mdd_jax.papers.lookup import takes_epochs
from mdd_jax.planning.candidates import methods_for
from mdd_jax.reports import summaries
from mdd_jax.runtime.files import fingerprint
from mdd_jax.runtime.progress import log

from . import catalogue, cluster
from .flags import FLAGS

_OF_ONE_METHOD = Command.EVALUATE | Command.TRAIN | Command.FEATURES | Command.CONTRAST
# The same command finds its work directory again, whatever these say.
_NOT_IN_THE_NAME = (
    *("process_id", "num_processes", "coordinator", "shard"),
    *("overwrite", "fresh", "cache", "cores", "verbose"),
)


def run(command: Command, given: dict[str, Any]) -> None:
    workdir = FLAGS.workdir or _default_workdir(given)
    is_of_one_method = command in _OF_ONE_METHOD and FLAGS.experiment
    if is_of_one_method and FLAGS.epochs and not takes_epochs(FLAGS.experiment):
        log.warning("--epochs has no effect: %s is not a network.", FLAGS.experiment)
        del given["epochs"]
    if FLAGS.settings and FLAGS.experiment:
        _show_settings(RunOptions.of(given))
        return
    work, summary_of = _COMMANDS[command]
    with started(given | {"workdir": workdir}, cluster.start) as job:
        in_full = {"verbose": True} if FLAGS.verbose and summary_of is summaries.of_results else {}
        summary = summary_of(work(job), job.workdir, **in_full)
    if job.workdir.shard.may_write:
        print(summary, flush=True)
    # JAX's own barrier at exit gives the writer five minutes, and then kills it.
    job.workdir.shard.wait()


def _default_workdir(given: dict[str, Any]) -> str:
    named = {name: given[name] for name in sorted(given) if name not in _NOT_IN_THE_NAME}
    title = (FLAGS.experiment or FLAGS.mode).rpartition(":")[2]
    return f"runs/{title}-{fingerprint(named)[:6]}"


def _show_settings(options: RunOptions) -> None:
    experiment = catalogue.experiment(options.experiment)
    if experiment:
        print(experiment.describe())
    if options.experiment not in ("audit", "compare"):
        print(summaries.of_settings(methods_for(options.experiment, options)[0], options.budget))
    for name, table in experiment.tables.items() if experiment else ():
        print(f"--table={name}: {table.title}")


def _table(job: Job) -> dict[str, Any] | None:
    experiment = catalogue.experiment(FLAGS.experiment)
    known = experiment.tables if experiment else {}
    if FLAGS.table not in known:
        raise InputError(
            f"--table={FLAGS.table} is not the paper's. It has: {', '.join(known) or 'none'}."
        )
    return paper_table(job, known[FLAGS.table])


_COMMANDS: dict[Command, tuple[Any, Any]] = {
    Command.EVALUATE: (evaluate, summaries.of_results),
    Command.TABLE: (_table, summaries.of_results),
    Command.COMPARE: (compare, summaries.of_results),
    Command.AUDIT: (audit, summaries.of_results),
    Command.CONTRAST: (contrast, summaries.of_results),
    Command.TRAIN: (train, summaries.of_training),
    Command.FEATURES: (export, summaries.of_export),
    Command.PREDICT: (predict, summaries.of_predictions),
    Command.FOLDS: (folds, summaries.of_folds),
}
