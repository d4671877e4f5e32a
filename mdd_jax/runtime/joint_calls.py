"""Threads whose calls are made together, as one."""

import concurrent.futures
import contextlib
import threading
from collections.abc import Callable, Iterator
from typing import Any


class JointCalls:
    """A call waits until every member has one ready. Members may come and go between calls."""

    def __init__(self) -> None:
        self._changed, self._members = threading.Condition(), 0
        self._ready: list[tuple[Any, concurrent.futures.Future[Any]]] = []

    @contextlib.contextmanager
    def member(self) -> Iterator[None]:
        with self._changed:
            self._members += 1
        try:
            yield
        finally:
            with self._changed:
                self._members -= 1
                self._changed.notify_all()

    def call(self, together: Callable[[list[Any]], list[Any]], argument: Any) -> Any:
        """This member's part of `together` on all members' arguments, or its error."""
        mine: concurrent.futures.Future[Any] = concurrent.futures.Future()
        with self._changed:
            self._ready.append((argument, mine))
            self._changed.wait_for(lambda: mine.done() or len(self._ready) >= self._members)
            if not mine.done():
                calls, self._ready = self._ready, []
                try:
                    results = together([argument for argument, _ in calls])
                    for (_, future), result in zip(calls, results, strict=True):
                        future.set_result(result)
                except BaseException as error:
                    for _, future in calls:
                        future.set_exception(error)
                self._changed.notify_all()
        return mine.result()
