"""Joining other hosts, with JAX's own call replaced, so that nothing is detected or contacted."""

import os
import socket
import subprocess
import tempfile

import jax
import pytest

from experiments.cli import cluster, compiled_programs, launchers, stopping
from experiments.cli.flags import FLAGS
from mdd_jax import InputError
from mdd_jax.runtime.shard import Shard

FOUR = {"CUDA_VISIBLE_DEVICES": "0,1,2,3"}
MPI = {"OMPI_COMM_WORLD_SIZE": "4", "OMPI_COMM_WORLD_RANK": "3"}
MPI |= {"OMPI_COMM_WORLD_LOCAL_SIZE": "2", "OMPI_COMM_WORLD_LOCAL_RANK": "1"}


def srun(per_node, local, node=0):
    names = ("STEP_NUM_TASKS", "STEP_TASKS_PER_NODE", "LOCALID", "NODEID")
    return {f"SLURM_{n}": str(v) for n, v in zip(names, (9, per_node, local, node), strict=True)}


@pytest.mark.parametrize(
    ("environment", "gpus"),
    [
        (srun("4(x2),1", 3) | {"CUDA_VISIBLE_DEVICES": "3"}, [0]),
        (srun("4(x2),1", 3) | FOUR, [3]),
        (srun("4(x2),1", 0, node=2) | FOUR, [0, 1, 2, 3]),
        (srun("2", 1) | {"CUDA_VISIBLE_DEVICES": "2,3", "SLURM_GPUS_PER_TASK": "2"}, [0, 1]),
        (srun("4", 2) | FOUR | {"SLURM_GPUS_PER_TASK": "1"}, [2]),
        (srun("2", 1) | FOUR | {"SLURM_GPUS_PER_TASK": "a100:2"}, [2, 3]),
        (srun("2", 1) | FOUR | {"SLURM_TRES_PER_TASK": "cpu=4,gres/gpu:a100=1"}, [1]),
        (srun("4", 3) | {"CUDA_VISIBLE_DEVICES": "0", "SLURM_TRES_PER_TASK": "gres:gpu:1"}, [0]),
        (srun("1", 0) | MPI | FOUR, [1, 3]),
        (MPI | FOUR | {"JAX_LOCAL_DEVICE_IDS": "2"}, None),
        (MPI | {"CUDA_VISIBLE_DEVICES": ""}, None),
        (FOUR, None),
    ],
)
def test_a_task_takes_its_share_of_the_gpus_that_it_sees(environment, gpus):
    assert launchers.own_gpus(launchers.detect(environment), environment) == gpus


@pytest.fixture
def join(monkeypatch):
    calls = []
    monkeypatch.setattr(jax.distributed, "initialize", lambda *a, **k: calls.append((a, k)))
    monkeypatch.setattr(jax.config, "update", lambda *_: None)
    monkeypatch.setattr(stopping, "spread_sigterm", lambda: None)

    def join(*flags, **environment):
        for name, value in ({"PJRT_NPROC": "2"} | environment).items():
            monkeypatch.setenv(name, value)
        FLAGS.unparse_flags()
        FLAGS(["run.py", *flags])
        return cluster.start(), calls

    return join


def test_mpirun_gives_the_ranks_and_the_bind_address_is_kept(join):
    bind = {"JAX_COORDINATOR_BIND_ADDRESS": "127.0.0.1:2"}
    ((arguments, options),) = join("--coordinator=127.0.0.1:1", **MPI, **FOUR, **bind)[1]
    assert arguments == ("127.0.0.1:1", 4, 3, [1, 3])
    assert options["coordinator_bind_address"] == "127.0.0.1:2"


def test_mpirun_is_detected_unless_it_starts_an_array(join):
    assert join("--shard=3/4", **MPI) == (Shard(3, 4), [])
    FLAGS.unparse_flags()
    FLAGS(["run.py"])
    assert cluster.several_hosts()


def test_a_port_in_use_is_named(join):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        address = f"--coordinator=127.0.0.1:{taken.getsockname()[1]}"
        with pytest.raises(InputError, match="Choose a free port"):
            join(address, "--num_processes=2", "--process_id=0")


@pytest.mark.parametrize("index", [0, 1])
def test_only_the_first_host_looks_and_all_hear_its_refusal(index, monkeypatch):
    heard = [{"refusal": "taken"}, {"value": None}]

    def exchange(self, work, items):
        assert work(items) == [heard[index]]
        return heard

    def look():
        raise InputError("taken")

    monkeypatch.setattr(Shard, "map", exchange)
    with pytest.raises(InputError, match="taken"):
        Shard(index, 2, connected=True).broadcast(look)


def test_a_job_in_the_shell_of_srun_runs_alone_and_an_srun_within_it_does_not():
    in_a_shell = srun("4", 0) | {"SLURM_PTY_PORT": "1"}
    assert launchers.detect(in_a_shell) is None
    for (ours, its), is_alone in ((os.openpty(), True), (os.pipe()[::-1], False)):
        with subprocess.Popen(["sleep", "60"], stdin=its) as task:
            launch = launchers.detect(in_a_shell | {"SLURM_TASK_PID": str(task.pid)})
            task.kill()
        os.close(ours), os.close(its)
        assert (launch is None) == is_alone


def test_compiled_programs_are_kept_where_nobody_else_may_write(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    usual = compiled_programs.private_folder()
    assert usual == tmp_path / "cache/mdd_jax/compiled" and not usual.stat().st_mode & 0o077
    usual.chmod(0o777)
    other = compiled_programs.private_folder()
    assert other.parent == tmp_path and not other.stat().st_mode & 0o077
    monkeypatch.setattr(os, "getuid", lambda: other.stat().st_uid + 1)  # so they are another's
    assert compiled_programs.private_folder() is None


def test_too_small_an_address_space_is_refused_before_jax_starts(monkeypatch):
    monkeypatch.setattr(cluster, "spare_addresses", lambda: 1e8)
    with pytest.raises(InputError, match="ulimit -v"):
        cluster.start()
