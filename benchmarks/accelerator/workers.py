"""Rows run in other processes, so that an error, a crash or a hang costs one row."""

import concurrent.futures
import queue
import time
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

from joblib.externals.loky import ProcessPoolExecutor


class Verdict(NamedTuple):
    passed: bool
    text: str
    value: Any = None  # for the rows that follow


class Row(NamedTuple):
    name: str
    run: Callable[[], Verdict]
    share: float = 0.3  # of the whole run's time, that it may take


class _Worker:
    """It is replaced after a failure, which may have left the device's context unusable."""

    def __init__(self) -> None:
        self._process: Any = None

    def run(self, row: Row, seconds: float) -> Verdict:
        if seconds <= 0:
            return Verdict(False, "not run, since the time was up; name it, or raise --minutes")
        self._process = self._process or ProcessPoolExecutor(1)
        future = self._process.submit(row.run)
        if not concurrent.futures.wait([future], seconds).done:
            cause = f"stopped after {seconds:.0f} s; name it, and raise --minutes"
        elif error := future.exception():
            cause = f"{type(error).__name__}: {' '.join(str(error).split())[:300]}"
        else:
            return future.result()
        self.stop()
        return Verdict(False, cause.replace("|", "/"))

    def stop(self) -> None:
        if self._process:
            self._process.shutdown(kill_workers=True)
        self._process = None


def run_rows(
    rows: Sequence[Row], count: int, seconds: float, deadline: float
) -> Iterator[tuple[str, Verdict]]:
    """Starts them in order, on `count` workers, and gives each verdict as soon as it is known."""
    workers = [_Worker() for _ in range(count)]
    idle: queue.SimpleQueue[_Worker] = queue.SimpleQueue()
    for worker in workers:
        idle.put(worker)

    def run(row: Row) -> tuple[str, Verdict]:
        worker = idle.get()
        try:
            return row.name, worker.run(row, min(row.share * seconds, deadline - time.monotonic()))
        finally:
            idle.put(worker)

    threads = concurrent.futures.ThreadPoolExecutor(count)
    try:
        for future in concurrent.futures.as_completed([threads.submit(run, row) for row in rows]):
            yield future.result()
    finally:
        threads.shutdown(wait=False, cancel_futures=True)
        for worker in workers:
            worker.stop()
