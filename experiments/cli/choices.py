"""What the flags choose, as the library's objects."""

import dataclasses
import inspect
from typing import Any

from mdd_jax.planning.options import RunOptions, read_split

from mdd_jax import InputError, load_cohort
from mdd_jax.papers.lookup import takes_epochs
from mdd_jax.runtime.files import fingerprint
from mdd_jax.runtime.workdir import Workdir, open_workdir

from . import cluster
from .flags import FLAGS, GROUPS
from .usage import ignore

_READING = inspect.signature(load_cohort).parameters.keys() & set(FLAGS) - {"data", "condition"}
_AS_GIVEN = (
    *("folds", "repeats", "first_folds", "tune_folds", "held_out_folds"),
    *("permutations", "explain", "learning_curve", "interval_widths", "start_from", "seed"),
)
_CLUSTER = ("process_id", "num_processes", "coordinator", "shard")
_PLACEMENT = (*_CLUSTER, "overwrite", "fresh", "cache", "cores")  # none changes a result
_ELSEWHERE = (*_PLACEMENT, "workdir", "distributed", "heartbeat_seconds", "checkpoint_seconds")


def chosen_workdir() -> Workdir:
    given = {n: FLAGS[n].value for n in sorted(FLAGS) if FLAGS[n].present and n not in _PLACEMENT}
    name = (FLAGS.experiment or FLAGS.mode).rpartition(":")[2]
    workdir = open_workdir(
        FLAGS.workdir or f"runs/{name}-{fingerprint(given)[:6]}",
        FLAGS.cache,
        overwrite=FLAGS.overwrite,
        fresh=FLAGS.fresh,
        checkpoint_seconds=FLAGS.checkpoint_seconds,
        flags=_deciding(),
    )
    shard = cluster.start()
    return dataclasses.replace(workdir, shard=shard, job=shard.broadcast(lambda: workdir.job))


def _deciding() -> dict[str, Any]:
    """The given flags that bear on the results."""
    names = [name for group in GROUPS.values() for name in group.split() if name not in _ELSEWHERE]
    flags = {name: FLAGS[name].value for name in names if FLAGS[name].present}
    return flags | {"set": _pairs("set", "VALUE"), "tune": _pairs("tune", "A,B")}


def chosen_reading() -> dict[str, Any]:
    """Arguments of `load_cohort`."""
    reading = {name: FLAGS[name].value for name in _READING}
    return reading | {"condition": FLAGS.condition} if FLAGS.condition else reading


def chosen_settings() -> dict[str, Any]:
    shortcuts = ("condition", "passband", "epochs", "mains", "cleaning", "adjust")
    return _pairs("set", "VALUE") | {n: FLAGS[n].value for n in shortcuts if FLAGS[n].value}


def chosen(*, for_one_method: bool = False) -> RunOptions:
    settings, tune = chosen_settings(), _pairs("tune", "A,B")
    if len(tune) < len(FLAGS.tune):
        raise InputError("--tune names one setting twice. Give all its values at once.")
    if for_one_method and FLAGS.epochs and not takes_epochs(FLAGS.experiment):
        ignore(["epochs"], f"{FLAGS.experiment} is not a network")
        del settings["epochs"]
    as_given: dict[str, Any] = {name: FLAGS[name].value for name in _AS_GIVEN}
    return RunOptions(
        budget=FLAGS.budget,
        protocol="paper" if FLAGS.table and not FLAGS["protocol"].present else FLAGS.protocol,
        settings=settings,
        lists=read_split(FLAGS.split),
        tune=tune,
        reading=chosen_reading(),
        **as_given,
    )


def _pairs(flag: str, value: str) -> dict[str, Any]:
    for item in (item for item in getattr(FLAGS, flag) if "=" not in item):
        raise InputError(f"--{flag}={item} must be NAME={value}. See --settings.")
    return {
        name.strip(): text for name, text in (item.split("=", 1) for item in getattr(FLAGS, flag))
    }
