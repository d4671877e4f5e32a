"""Setting JAX up for this machine or cluster, before its first computation."""

import os
import re
import socket

import jax
import threadpoolctl

from mdd_jax.errors import InputError
from mdd_jax.runtime import cores
from mdd_jax.runtime.memory import spare_addresses
from mdd_jax.runtime.progress import log
from mdd_jax.runtime.shard import Shard

from . import compiled_programs, launchers
from .flags import FLAGS

_TO_START = 0.5e9  # bytes of addresses, without which JAX aborts as it makes its threads


def start() -> Shard:
    if (spare := spare_addresses()) < _TO_START:
        raise InputError(
            f"`ulimit -v` leaves {spare / 1e9:.1f} GB once the libraries are loaded, and JAX needs "
            f"at least {_TO_START / 1e9:.1f} GB more. Raise it."
        )
    os.environ.setdefault("PJRT_NPROC", str(cores.allowed()))  # XLA's threads
    if FLAGS.cores:
        threadpoolctl.threadpool_limits(1)
    compiled_programs.keep()
    launch = launchers.detect(os.environ)
    numbers = FLAGS.num_processes, FLAGS.process_id
    if launch and FLAGS.coordinator and numbers == (None, None):
        numbers = launch.size, launch.rank
    given = [value is not None for value in (FLAGS.coordinator, *numbers)]
    if any(given) and (not all(given) or numbers[1] >= numbers[0]):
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
        return Shard(int(match[1]), int(match[2]))
    if not joined:
        if jax.process_count() > 1:
            raise InputError("This is one host of several. Pass --distributed on all of them.")
        return Shard()
    _join(*numbers, launchers.own_gpus(launch, os.environ))
    compiled_programs.keep_on_every_host()
    return Shard(jax.process_index(), jax.process_count(), connected=jax.process_count() > 1)


def several_hosts() -> bool:
    """Whether `srun`, `mpirun` or a TPU pod has started this command more than once."""
    launch = launchers.detect(os.environ)
    # mpirun also starts the tasks of a job array.
    launched = launch and launch.size > 1 and not (FLAGS.shard and launch.name == "mpirun")
    return bool(launched) or "," in os.environ.get("TPU_WORKER_HOSTNAMES", "")


def _join(size: int | None, rank: int | None, gpus: list[int] | None) -> None:
    jax.config.update("jax_enable_preemption_service", False)  # it would take SIGTERM from us
    address = FLAGS.coordinator or os.environ.get("JAX_COORDINATOR_ADDRESS")
    try:
        if None in (address, size, rank):
            from jax._src.clusters import ClusterEnv  # as `initialize` would, to learn the port

            detect = ClusterEnv.auto_detect_unset_distributed_params
            address, size, rank, _ = detect(address, size, rank, gpus, None, 300)
        if not address:
            raise ValueError("nothing names the first one")
        everywhere = f"[::]:{address.rpartition(':')[2]}"
        bound = os.environ.get("JAX_COORDINATOR_BIND_ADDRESS") or FLAGS.coordinator or everywhere
        if rank == 0:
            _check_free(bound)
        log.info("Waiting for all %s processes at %s. --nodistributed runs alone.", size, address)
        jax.distributed.initialize(
            address,
            size,
            rank,
            gpus,
            cluster_detection_method="deactivate",
            coordinator_bind_address=bound,
            heartbeat_timeout_seconds=FLAGS.heartbeat_seconds,
        )
    except InputError:
        raise
    except (ValueError, RuntimeError) as error:
        raise InputError(
            f"Could not join the other hosts ({error}). Give --coordinator=HOST:PORT of process 0, "
            "or --nodistributed to run alone."
        ) from None
    from . import stopping

    stopping.spread_sigterm()


def _check_free(address: str) -> None:
    """JAX's coordinator crashes on an address that it cannot listen at."""
    host, _, port = address.rpartition(":")
    host = host.strip("[]")
    if host == "::" and not socket.has_dualstack_ipv6():
        host = ""
    try:
        family, *_, place = socket.getaddrinfo(host or None, int(port), flags=socket.AI_PASSIVE)[0]
        socket.create_server(place, family=family, dualstack_ipv6=host == "::").close()
    except (OSError, OverflowError) as error:
        raise InputError(
            f"The coordinator cannot listen at {address} ({error}). Choose a free port, in "
            "--coordinator or JAX_COORDINATOR_PORT. JAX_COORDINATOR_BIND_ADDRESS names another "
            "address of this host."
        ) from None
