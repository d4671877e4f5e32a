"""Named arrays on disk, through orbax."""

import shutil
import uuid
from pathlib import Path
from typing import Any

import jax
import numpy as np

from ..runtime.progress import log
from .task import Weights


def _checkpointer() -> Any:
    """One that involves this process alone, since each host saves folds of its own."""
    import orbax.checkpoint as ocp

    me = jax.process_index()
    alone = ocp.options.MultiprocessingOptions(
        primary_host=me, active_processes={me}, barrier_sync_key_prefix=uuid.uuid4().hex
    )
    return ocp.Checkpointer(
        ocp.StandardCheckpointHandler(multiprocessing_options=alone), multiprocessing_options=alone
    )


def save_arrays(folder: Path, arrays: Weights) -> None:
    try:
        _checkpointer().save(folder.absolute(), dict(arrays), force=True)
    except ValueError as error:  # how tensorstore reports a full disk
        raise OSError(f"could not write {folder}: {str(error)[:200]}") from error


def load_arrays(folder: Path) -> Weights:
    return {name: np.asarray(a) for name, a in _checkpointer().restore(folder.absolute()).items()}


def save_step(folder: Path, step: int, arrays: Weights) -> None:
    """Older steps go only once this one is whole."""
    save_arrays(folder / str(step), arrays)
    for other in folder.iterdir():
        if other.name != str(step):
            shutil.rmtree(other, ignore_errors=True)


def latest_step(folder: Path) -> tuple[int, Weights] | None:
    steps = [int(path.name) for path in folder.glob("*") if path.name.isdecimal()]
    for step in sorted(steps, reverse=True):
        try:
            return step, load_arrays(folder / str(step))
        except Exception as error:  # whatever the damage, training again gives the same result
            log.warning(
                "Checkpoint %s is unreadable (%s)", folder / str(step), type(error).__name__
            )
    return None
