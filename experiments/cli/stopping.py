"""Connected hosts stop together, each after its checkpoints.

The first host runs the coordinator, and JAX ends every other as soon as that is gone.
"""

import contextlib
import signal
import threading
import time
from typing import Any

import jax

from mdd_jax.runtime import preemption

_STOP, _SAVED = "mdd_jax/stop", "mdd_jax_saved"
_GRACE_SECONDS = 50


def spread_sigterm() -> None:
    """A SIGTERM on any host then reaches all."""
    client = _client()

    def watch() -> None:
        with contextlib.suppress(jax.errors.JaxRuntimeError):  # the job is over
            while not preemption.stop_requested.wait(1) and _client():
                if client.key_value_dir_get(_STOP):
                    signal.raise_signal(signal.SIGTERM)
                    return
            if preemption.stop_requested.is_set():
                _announce()

    threading.Thread(target=watch, daemon=True).start()


def wait_for_the_others() -> None:
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    if not jax.distributed.is_initialized():
        return
    with contextlib.suppress(jax.errors.JaxRuntimeError):  # one is lost, or too slow
        _announce()
        _client().wait_at_barrier(_SAVED, 1000 * _GRACE_SECONDS)
        if jax.process_index() == 0:
            time.sleep(1)


def _announce() -> None:
    _client().key_value_set(f"{_STOP}/now", "", allow_overwrite=True)


def _client() -> Any:
    from jax._src.distributed import global_state  # JAX has no public way to its key-value store

    return global_state.client
