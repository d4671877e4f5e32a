"""SIGTERM ends a run at once, except in training, which saves a checkpoint first."""

import contextlib
import signal
import threading
from collections.abc import Iterator
from typing import Any

stop_requested = threading.Event()
_savers: set[int] = set()


class Preempted(BaseException):
    """The run was told to stop, and the same command resumes it."""


def handle_sigterm() -> None:
    def handler(*_: Any) -> None:
        stop_requested.set()
        check_unless_saving()

    signal.signal(signal.SIGTERM, handler)


def check() -> None:
    if stop_requested.is_set():
        raise Preempted


def check_unless_saving() -> None:
    if not _savers:
        check()


@contextlib.contextmanager
def deferred() -> Iterator[None]:
    """The block polls `stop_requested` and stops by itself."""
    _savers.add(threading.get_ident())
    try:
        yield
    finally:
        _savers.discard(threading.get_ident())
    check()
