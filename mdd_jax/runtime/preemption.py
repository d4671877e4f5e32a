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


class Leaving(KeyboardInterrupt):
    """Ctrl-C in a process that is about to end, and so need not wait for its workers."""


def leave_at_once_on_sigint() -> None:
    def handler(*_: Any) -> None:
        raise Leaving

    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, handler)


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
