"""Setting JAX up for this machine or cluster, before its first computation."""

import os
import re

import jax
import pooch
import threadpoolctl

from mdd_jax.errors import InputError
from mdd_jax.runtime import cores
from mdd_jax.runtime.team import Team

from .flags import FLAGS


def start() -> Team:
    os.environ.setdefault("PJRT_NPROC", str(cores.allowed()))  # XLA's threads
    if FLAGS.cores:
        threadpoolctl.threadpool_limits(1)
    if jax.config.values["jax_compilation_cache_dir"] is None:
        jax.config.update("jax_compilation_cache_dir", str(pooch.os_cache("mdd_jax") / "compiled"))
    explicit = [FLAGS.coordinator, FLAGS.num_processes, FLAGS.process_id]
    given = [value is not None for value in explicit]
    if any(given) and (not all(given) or FLAGS.process_id >= FLAGS.num_processes):
        raise InputError("Give --coordinator, --num_processes and a lower --process_id together.")
    joined = any(given) or (several_hosts() if FLAGS.distributed is None else FLAGS.distributed)
    if FLAGS.shard:
        match = re.fullmatch(r"(\d+)/(\d+)", FLAGS.shard)
        if not match or int(match[1]) >= int(match[2]):
            raise InputError(f"--shard={FLAGS.shard} must be INDEX/COUNT, from 0, such as 0/4.")
        if joined or FLAGS.mode != "evaluate":
            raise InputError(
                "--shard divides the folds of an evaluation between lone processes. Drop it."
            )
        return Team(int(match[1]), int(match[2]))
    if not joined:
        if jax.process_count() > 1:
            raise InputError("This is one host of several. Pass --distributed on all of them.")
        return Team()
    jax.config.update("jax_enable_preemption_service", False)  # it would take SIGTERM from us
    try:
        jax.distributed.initialize(
            FLAGS.coordinator,
            FLAGS.num_processes,
            FLAGS.process_id,
            coordinator_bind_address=FLAGS.coordinator,
            heartbeat_timeout_seconds=FLAGS.heartbeat_seconds,
        )
    except (ValueError, RuntimeError) as error:
        raise InputError(
            f"Could not join the other hosts ({error}). Check --coordinator."
        ) from None
    return Team(jax.process_index(), jax.process_count(), connected=jax.process_count() > 1)


def several_hosts() -> bool:
    """Whether `srun` or a TPU pod has started this command more than once."""
    tasks = int(os.environ.get("SLURM_STEP_NUM_TASKS", "1"))
    return tasks > 1 or "," in os.environ.get("TPU_WORKER_HOSTNAMES", "")
