"""A bar with a time estimate on a terminal, and an occasional log line without one."""

import contextlib
import logging
import sys
import threading
import time
from collections.abc import Callable, Iterator
from typing import Any, Self

from tqdm import tqdm

log = logging.getLogger("mdd_jax")

_SECONDS_BETWEEN_LINES = 30


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'' if count == 1 else 's'}"


class Progress:
    def __init__(self, task: str, total: float, done: float = 0) -> None:
        self.task, self.total, self.done, self._first = task, total, done, done
        self._started = self._logged = time.monotonic()
        self._guard = threading.Lock()
        visible = sys.stderr.isatty() and log.isEnabledFor(logging.INFO)
        layout = "{l_bar}{bar}| {elapsed}, {remaining} left"
        look: Any = {"disable": not visible, "bar_format": layout, "smoothing": 0.05}
        self._bar = tqdm(desc=task, total=total, initial=done, **look)
        if not visible and done < total:
            log.info("%s", task)

    def advance(self, amount: float = 1) -> None:
        with self._guard:
            self._advance(amount)

    def _advance(self, amount: float) -> None:
        amount = min(amount, self.total - self.done)
        self.done += amount
        self._bar.update(amount)
        now = time.monotonic()
        if self._bar.disable and amount and now - self._logged > _SECONDS_BETWEEN_LINES:
            self._logged = now
            left = (now - self._started) * (self.total - self.done) / (self.done - self._first)
            share = 100 * self.done / self.total
            log.info("%s: %.0f%%, about %s left", self.task, share, tqdm.format_interval(left))

    @contextlib.contextmanager
    def part(self) -> Iterator[Callable[[float], None]]:
        """One unit of the work, which may report shares of itself and counts whole at its end."""
        reported = 0.0

        def advance(share: float) -> None:
            nonlocal reported
            reported += share
            self.advance(share)

        yield advance
        self.advance(max(1 - reported, 0))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: Any) -> None:
        self._bar.close()
