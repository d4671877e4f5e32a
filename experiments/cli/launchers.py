"""What `srun` or `mpirun` says of this process, and which GPUs are therefore its own."""

import dataclasses
import re
from collections.abc import Mapping
from pathlib import Path

_VISIBLE = ("CUDA_VISIBLE_DEVICES", "HIP_VISIBLE_DEVICES", "ROCR_VISIBLE_DEVICES")
_MPI = (  # Open MPI's names, then MPICH's and Intel's
    tuple(f"OMPI_COMM_WORLD_{name}" for name in ("SIZE", "RANK", "LOCAL_SIZE", "LOCAL_RANK")),
    ("PMI_SIZE", "PMI_RANK", "MPI_LOCALNRANKS", "MPI_LOCALRANKID"),
)


@dataclasses.dataclass(frozen=True)
class Launch:
    name: str
    size: int
    rank: int
    local_size: int  # processes on this node
    local_rank: int


def detect(environment: Mapping[str, str]) -> Launch | None:
    """mpirun comes first, since inside an allocation it leaves SLURM's variables set."""
    for names in _MPI:
        if all(name in environment for name in names):
            return Launch("mpirun", *(int(environment[name]) for name in names))
    if "SLURM_STEP_NUM_TASKS" not in environment or _is_in_a_shell(environment):
        return None
    size, rank, node, local_rank = (
        int(environment.get(f"SLURM_{name}", 0))
        for name in ("STEP_NUM_TASKS", "PROCID", "NODEID", "LOCALID")
    )
    runs = re.findall(r"(\d+)(?:\(x(\d+)\))?", environment.get("SLURM_STEP_TASKS_PER_NODE", ""))
    per_node = [int(tasks) for tasks, nodes in runs for _ in range(int(nodes or 1))]
    return Launch("srun", size, rank, per_node[node] if node < len(per_node) else size, local_rank)


def _is_in_a_shell(environment: Mapping[str, str]) -> bool:
    """Of `srun --pty`, whose other tasks never start this command.

    An srun within that shell inherits its variable, but gives its own tasks no terminal.
    """
    if "SLURM_PTY_PORT" not in environment:
        return False
    try:
        source = Path(f"/proc/{environment['SLURM_TASK_PID']}/fd/0").readlink()
    except (KeyError, OSError):
        return True
    return source.is_relative_to("/dev/pts")


def own_gpus(launch: Launch | None, environment: Mapping[str, str]) -> list[int] | None:
    """As positions among the visible ones, where JAX would take the local rank. None is all."""
    if not launch or environment.get("JAX_LOCAL_DEVICE_IDS"):
        return None
    listed = next((environment[name] for name in _VISIBLE if name in environment), None)
    count = len(
        list(Path("/dev").glob("nvidia[0-9]*")) if listed is None else re.findall("[^,]+", listed)
    )
    if not count:
        return None
    if each := _gpus_per_task(environment):
        # SLURM hides the other tasks' GPUs only where it is set up to.
        first = launch.local_rank * each if count > each else 0
        return [(first + offset) % count for offset in range(min(each, count))]
    return list(range(launch.local_rank % count, count, launch.local_size))


def _gpus_per_task(environment: Mapping[str, str]) -> int:
    """From `2` or `a100:2`, or from a list such as `cpu=4,gres/gpu:a100=2`."""
    asked = environment.get("SLURM_GPUS_PER_TASK", "").split(",")
    if not any(asked):
        asked = [e for e in environment.get("SLURM_TRES_PER_TASK", "").split(",") if "gpu" in e]
    counts = (re.split("[:=]", entry)[-1] for entry in asked)
    return sum(int(count) if count.isdecimal() else 1 for count in counts)
