"""Work side by side on the cores that this process may use.

Threads do it: XLA and NumPy release the interpreter's lock, features and compiled programs are
shared, and nothing needs a `__main__` guard or a pickle.
"""

import collections
import contextlib
import contextvars
import dataclasses
import numbers
import queue
import threading
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from typing import Any, TypeVar

import jax
import joblib
import mne
import threadpoolctl

from ..errors import InputError
from . import preemption
from .progress import log

T = TypeVar("T")
R = TypeVar("R")

_MEMORY = 2**31  # bytes that the items in progress may need together; one item may need more
_TURN_SECONDS = 0.25
_JAX_CONTEXTS = ("enable_x64", "default_matmul_precision", "disable_jit", "debug_nans")


class _Cores:
    """A semaphore that serves in order of arrival, so that those who take turns advance alike."""

    def __init__(self, count: int) -> None:
        self._free, self._guard = count, threading.Lock()
        self.waiting: collections.deque[threading.Event] = collections.deque()

    def take(self) -> None:
        with self._guard:
            if self._free:
                self._free -= 1
                return
            self.waiting.append(mine := threading.Event())
        mine.wait()

    def give(self) -> None:
        with self._guard:
            if self.waiting:
                self.waiting.popleft().set()
            else:
                self._free += 1


@dataclasses.dataclass
class _Worker:
    cores: _Cores
    stops: tuple[threading.Event, ...]  # of its own batch of work, and of those that started it
    since: float = 0.0

    def check(self) -> None:
        # After SIGTERM a fit must go on to its checkpoint.
        if any(stop.is_set() for stop in self.stops) and not preemption.stop_requested.is_set():
            raise _Abandoned


class _Abandoned(BaseException):
    """Other work has failed, or was interrupted."""


_limit: contextvars.ContextVar[int | None] = contextvars.ContextVar("limit", default=None)
_worker: contextvars.ContextVar[_Worker | None] = contextvars.ContextVar("worker", default=None)
_libraries: contextvars.ContextVar[Any] = contextvars.ContextVar("libraries", default=None)


def allowed() -> int:
    """By the process's affinity, its container's quota, and `limited`."""
    return min(filter(None, (joblib.cpu_count(), _limit.get())))


@contextlib.contextmanager
def limited(cores: int | None) -> Iterator[None]:
    if cores is not None and not (isinstance(cores, numbers.Integral) and cores >= 1):
        raise InputError(f"cores must be a whole number of at least 1, not {cores!r}.")
    token = _limit.set(cores or _limit.get())
    try:
        yield
    finally:
        _limit.reset(token)


def take_turns() -> None:
    """Long work calls this often, to stop if it must and to let waiting work have its core."""
    if worker := _worker.get():
        worker.check()
        if worker.cores.waiting and time.monotonic() - worker.since > _TURN_SECONDS:
            worker.cores.give()
            worker.cores.take()
            worker.since = time.monotonic()


def parallel_map(
    work: Callable[[T], R],
    items: Sequence[T],
    *,
    at_most: int | None = None,
    memory: Callable[[T], float] = lambda item: 0,
    in_turns: bool = False,
    cores: int | None = None,
) -> list[R]:
    """`[work(item) for item in items]`. Calls from inside `work` share the same cores.

    With `in_turns`, the last items all start and `take_turns`, so no core waits for a last one.
    `cores` replaces their number where the work runs on accelerators. Work that must run alone,
    with `at_most=1`, keeps the threads of its own libraries.
    """
    count, parent = cores or allowed(), _worker.get()
    width = min(at_most or count, count)
    with contextlib.nullcontext() if parent else _shared_state(count if at_most == 1 else 1):
        if width == 1 or len(items) < 2:
            return [_unless_stopped(work, item) for item in items]
        shared = parent.cores if parent else _Cores(count)
        stops = (*(parent.stops if parent else ()), threading.Event())
        if parent:
            shared.give()
        try:
            limit = 2 * width - 1 if in_turns else width
            return _in_threads(work, items, _Worker(shared, stops), width, limit, memory)
        finally:
            if parent:
                shared.take()


def _unless_stopped(work: Callable[[T], R], item: T) -> R:
    if worker := _worker.get():
        worker.check()
    return work(item)


def _in_threads(
    work: Callable[[T], R],
    items: Sequence[T],
    template: _Worker,
    width: int,
    last: int,
    memory: Callable[[T], float],
) -> list[R]:
    """`width` items at a time, or all of the `last` that are unfinished."""
    finished: queue.SimpleQueue[tuple[int, Any, BaseException | None]] = queue.SimpleQueue()
    settings = {name: getattr(jax.config, f"jax_{name}") for name in _JAX_CONTEXTS}

    def run(index: int) -> None:
        _worker.set(worker := dataclasses.replace(template))
        worker.cores.take()
        worker.since = time.monotonic()
        try:
            with contextlib.ExitStack() as stack:
                for name, value in settings.items():  # JAX keeps these for each thread
                    stack.enter_context(getattr(jax, name)(value))
                if libraries := _libraries.get():
                    libraries.limit(limits=1)  # OpenMP and MKL keep theirs for each thread too
                finished.put((index, _unless_stopped(work, items[index]), None))
        except BaseException as error:
            finished.put((index, None, error))
        finally:
            worker.cores.give()

    def has_room(index: int) -> bool:
        wanted = len(running) < width or len(items) - len(results) <= last
        return not running or (wanted and sum(running.values()) + memory(items[index]) <= _MEMORY)

    running: dict[int, float] = {}
    results: dict[int, R] = {}
    errors: dict[int, BaseException] = {}
    threads: list[threading.Thread] = []
    unstarted = collections.deque(range(len(items)))
    try:
        while running or (unstarted and not errors):
            while unstarted and not errors and has_room(unstarted[0]):
                index = unstarted.popleft()
                running[index] = memory(items[index])
                context = contextvars.copy_context()
                threads.append(threading.Thread(target=context.run, args=(run, index), daemon=True))
                threads[-1].start()
            with contextlib.suppress(queue.Empty):  # Windows handles Ctrl-C only between waits
                index, result, error = finished.get(timeout=0.2)
                results[index] = result
                del running[index]
                if error:
                    errors[index] = error
                    template.stops[-1].set()
            preemption.check_unless_saving()
    except KeyboardInterrupt as interrupt:
        template.stops[-1].set()
        if not isinstance(interrupt, preemption.Leaving):
            _wait_for(threads)
        raise
    finally:
        template.stops[-1].set()
    if errors:
        raise errors[min(errors, key=lambda i: (isinstance(errors[i], _Abandoned), i))]
    return [results[index] for index in range(len(items))]


def _wait_for(threads: list[threading.Thread]) -> None:
    """Or they would go on computing, and writing files, after the call has returned."""
    log.warning("Stopping the work in progress. Another Ctrl-C leaves it running.")
    for thread in threads:
        while thread.is_alive():
            thread.join(0.2)


@contextlib.contextmanager
def _shared_state(library_threads: int) -> Iterator[None]:
    """What all threads share is set once around them, whatever their number.

    BLAS would round differently for each number of its own threads. MNE's level and the warning
    filters are saved and restored by each call that changes them, so threads would mix them up.
    """
    libraries = threadpoolctl.ThreadpoolController()
    usual = max((library["num_threads"] for library in libraries.info()), default=1)
    token = _libraries.set(libraries)
    try:
        with (
            libraries.limit(limits=min(library_threads, usual)),
            warnings.catch_warnings(),
            mne.use_log_level("error"),
        ):
            yield
    finally:
        _libraries.reset(token)


@contextlib.contextmanager
def meanwhile(work: Callable[[], object]) -> Iterator[None]:
    settings = {name: getattr(jax.config, f"jax_{name}") for name in _JAX_CONTEXTS}

    def run() -> None:
        with contextlib.ExitStack() as stack:
            stack.enter_context(contextlib.suppress(Exception))  # a fault recurs on the real data
            for name, value in settings.items():
                stack.enter_context(getattr(jax, name)(value))
            work()

    thread = threading.Thread(target=contextvars.copy_context().run, args=[run])
    thread.start()
    yield  # a refusal does not wait for it
    thread.join()
