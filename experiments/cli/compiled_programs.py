"""JAX's cache of compiled programs, which spares a resumed job minutes on an accelerator."""

import contextlib
import os
import stat
import sys
import tempfile
import types
from pathlib import Path

import jax
import pooch


def keep() -> None:
    if jax.config.values["jax_compilation_cache_dir"] is None and (folder := private_folder()):
        jax.config.update("jax_compilation_cache_dir", str(folder))


def private_folder() -> Path | None:
    """JAX runs what it finds there, so nobody else may write to it. A user may have no home."""
    usual = pooch.os_cache("mdd_jax") / "compiled"
    if sys.platform == "win32":
        return usual
    for folder in (usual, Path(tempfile.gettempdir(), f"mdd_jax-compiled-{os.getuid()}")):
        with contextlib.suppress(OSError):
            folder.mkdir(0o700, parents=True, exist_ok=True)
            found = folder.lstat()
            if found.st_uid == os.getuid() and not found.st_mode & stat.S_IWOTH:
                folder.chmod(0o700)
                return folder
    return None


def keep_on_every_host() -> None:
    """JAX lets only process 0 write, taking all hosts to run one program. Ours each run their own.

    It has no option for that, so its writer is told that this is process 0. A test checks that
    this still acts; where it does not, the others only compile again.
    """
    with contextlib.suppress(ImportError, AttributeError):
        from jax._src import compiler

        write = compiler._cache_write
        first = types.SimpleNamespace(global_state=types.SimpleNamespace(process_id=0))
        names = write.__globals__ | {"distributed": first}
        compiler._cache_write = types.FunctionType(write.__code__, names, None, write.__defaults__)
