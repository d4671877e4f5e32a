"""The options that say where a run is computed and stored. None of them changes a result."""

import dataclasses
from typing import Annotated, Any

from pydantic import Field

from .declaring import Group, Options, option
from .types import Count, CountOrZero, NonNegative

Seconds = Annotated[int, "a whole number of at least 2", Field(ge=2)]


@dataclasses.dataclass(frozen=True)
class ExecutionOptions(Options):
    workdir: Any = option(
        None,
        Group.WHAT,
        "A folder, s3:// or gs://, that keeps the job's files and lets it resume. The command "
        "line's default is in runs/.",
    )
    settings: bool = option(
        False, Group.WHAT, "Shows the experiment's settings and tables, and exits."
    )
    verbose: bool = option(
        False, Group.WHAT, "Prints every score and check, as the report has them."
    )

    overwrite: bool = option(False, Group.REUSE, "Replaces the finished results of another run.")
    fresh: bool = option(False, Group.REUSE, "Reuses no stored feature, fold or result.")
    cache: Any = option(
        None, Group.REUSE, "A folder of features to share between jobs. By default WORKDIR/cache."
    )
    checkpoint_seconds: NonNegative = option(60.0, Group.REUSE, "Between checkpoints in a fold.")

    cores: Count | None = option(
        None, Group.CLUSTER, "Uses at most so many; all allowed ones by default."
    )
    distributed: bool | None = option(
        None, Group.CLUSTER, "Joins hosts by jax.distributed; detected by default."
    )
    coordinator: str | None = option(
        None, Group.CLUSTER, "HOST:PORT of process 0, where nothing detects it."
    )
    num_processes: Count | None = option(None, Group.CLUSTER, "With --coordinator.")
    process_id: CountOrZero | None = option(None, Group.CLUSTER, "With --coordinator.")
    heartbeat_seconds: Seconds = option(100, Group.CLUSTER, "A silent host is lost after this.")
    shard: str | None = option(
        None, Group.CLUSTER, "INDEX/COUNT, from 0: this task's folds in a job array."
    )
