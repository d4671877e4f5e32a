"""A saved model's weights, through orbax."""

import tempfile
import uuid
from collections.abc import Mapping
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


def as_files(arrays: Weights) -> dict[str, bytes]:
    """Those of a folder `weights`. Orbax writes only to a disk, and they may go to a bucket."""
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch, "weights").absolute()
        try:
            _checkpointer().save(folder, dict(arrays), force=True)
        except ValueError as error:  # how tensorstore reports a full disk
            raise OSError(f"could not write {folder}: {str(error)[:200]}") from error
        for marker in folder.glob("commit_success.txt"):
            marker.write_text("complete\n")  # orbax puts a local path there, and models get shared
        files = (path for path in folder.rglob("*") if path.is_file())
        return {path.relative_to(folder.parent).as_posix(): path.read_bytes() for path in files}


def from_files(files: Mapping[str, bytes]) -> Weights:
    with tempfile.TemporaryDirectory() as scratch:
        for name, content in files.items():
            if ".." not in Path(name).parts:  # which a bucket's key may hold
                Path(scratch, name).parent.mkdir(parents=True, exist_ok=True)
                Path(scratch, name).write_bytes(content)
        arrays = _checkpointer().restore(Path(scratch, "weights").absolute())
    return {name: np.asarray(array) for name, array in arrays.items()}
