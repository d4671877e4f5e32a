"""What the flags choose, as the library's objects."""

import dataclasses
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from mdd_jax.data import loading
from mdd_jax.data.channels import TEN_TWENTY
from mdd_jax.data.cohort import Cohort
from mdd_jax.errors import InputError
from mdd_jax.evaluation.fixed_splits import read_split
from mdd_jax.evaluation.tables import Request
from mdd_jax.methods import METHODS
from mdd_jax.methods.base import Method
from mdd_jax.runtime.files import fingerprint
from mdd_jax.runtime.options import Options
from mdd_jax.runtime.progress import log

from . import cluster
from .flags import FLAGS

_READING = (
    *("label_column", "mdd_values", "control_values", "task", "encoding"),
    *("interpolate", "scale", "skip_unusable"),
)
_PLACEMENT = ("process_id", "num_processes", "coordinator", "shard", "overwrite", "cache")


def refuse(names: Sequence[str], why: str) -> None:
    for name in names:
        if FLAGS[name].value != FLAGS[name].default:
            raise InputError(f"--{name} {why}.")


def ignore(names: Sequence[str], why: str) -> None:
    """For flags that a loop over experiments passes to all of them alike."""
    for name in names:
        if FLAGS[name].value != FLAGS[name].default:
            log.warning("--%s has no effect: %s.", name, why)


def chosen_options() -> Options:
    chosen = {n: FLAGS[n].value for n in sorted(FLAGS) if FLAGS[n].present and n not in _PLACEMENT}
    workdir = FLAGS.workdir or f"runs/{FLAGS.experiment or FLAGS.mode}-{fingerprint(chosen)[:6]}"
    options = Options(
        workdir=Path(workdir).expanduser(),
        seed=FLAGS.seed,
        cache=Path(FLAGS.cache).expanduser() if FLAGS.cache else None,
        overwrite=FLAGS.overwrite,
        checkpoint_seconds=FLAGS.checkpoint_seconds,
    )
    if options.workdir.is_file():
        raise InputError(f"--workdir={workdir} is a file. Give a folder.")
    return dataclasses.replace(options, team=cluster.start())


def chosen_request() -> Request:
    settings = {}
    for item in FLAGS.set:
        name, equals, value = item.partition("=")
        if not equals:
            raise InputError(f"--set={item} must be NAME=VALUE. See --settings.")
        settings[name.strip()] = value
    settings |= {
        n: FLAGS[n].value for n in ("condition", "passband", "epochs", "mains") if FLAGS[n].value
    }
    protocol = "paper" if FLAGS.table and not FLAGS["protocol"].present else FLAGS.protocol
    return Request(
        FLAGS.budget, protocol, settings, FLAGS.folds, FLAGS.repeats, read_split(FLAGS.split)
    )


def chosen_method() -> Method:
    request = chosen_request()
    if "epochs" not in METHODS[FLAGS.experiment].kinds() and FLAGS.epochs:
        ignore(["epochs"], f"{FLAGS.experiment} is not a network")
        request = dataclasses.replace(
            request, settings={n: v for n, v in request.settings.items() if n != "epochs"}
        )
    return request.method(FLAGS.experiment)


def chosen_cohort(options: Options, methods: Sequence[Method], **choices: Any) -> Cohort:
    """The recordings that `methods` need, checked against each of them."""
    for method in methods:
        method.check_shapes()
    conditions = {method.condition for method in methods}
    wanted = [name for method in methods for name in method.channels] or TEN_TWENTY
    needs: dict[str, Any] = {
        "condition": FLAGS.condition or (conditions.pop() if len(conditions) == 1 else "both"),
        "channels": [n for n in dict.fromkeys([*TEN_TWENTY, *wanted]) if n in wanted],
        "unfit": lambda survey: next(filter(None, (m.unfit(survey) for m in methods)), None),
        "cohort_problems": Cohort.label_problems,
    }
    reading: dict[str, Any] = {name: FLAGS[name].value for name in _READING}
    return loading.load(FLAGS.data, team=options.team, **reading | needs | choices)
