"""A saved model's weights, through orbax."""

import uuid
from pathlib import Path
from typing import Any

import jax
import numpy as np

from .task import Weights


def _checkpointer() -> Any:
    """One that waits for no other host. Orbax writes such arrays from process 0 only."""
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
    for marker in folder.glob("commit_success.txt"):
        marker.write_text("complete\n")  # orbax puts a local path there, and models get shared


def load_arrays(folder: Path) -> Weights:
    return {name: np.asarray(a) for name, a in _checkpointer().restore(folder.absolute()).items()}
