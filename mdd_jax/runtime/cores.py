"""Work side by side on the cores that this process may use.

Threads do it: XLA and NumPy release the interpreter's lock, features and compiled programs are
shared, and nothing needs a `__main__` guard or a pickle.
"""

import concurrent.futures
import contextlib
import contextvars
import threading
import warnings
from collections.abc import Callable, Iterator, Sequence
from typing import Any, TypeVar

import jax
import joblib
import mne
import threadpoolctl

from . import preemption
from .progress import log

T = TypeVar("T")
R = TypeVar("R")

_MEMORY = 2**31  # bytes that the items in progress may need together; one item may need more
_JAX_CONTEXTS = ("enable_x64", "default_matmul_precision", "disable_jit", "debug_nans")


class _Abandoned(BaseException):
    """Other work has failed, or was interrupted."""


_limit: contextvars.ContextVar[int | None] = contextvars.ContextVar("limit", default=None)
_libraries: contextvars.ContextVar[Any] = contextvars.ContextVar("libraries", default=None)
# In a worker: the stop of its own batch of work, and of those that started it.
_stops: contextvars.ContextVar[tuple[threading.Event, ...]] = contextvars.ContextVar(
    "stops", default=()
)


def allowed() -> int:
    """By the process's affinity, its container's quota, and `limited`."""
    return min(filter(None, (joblib.cpu_count(), _limit.get())))


@contextlib.contextmanager
def limited(cores: int | None) -> Iterator[None]:
    token = _limit.set(cores or _limit.get())
    try:
        yield
    finally:
        _limit.reset(token)


def stop_if_abandoned() -> None:
    """Long work calls this often. After SIGTERM a fit must go on, to its checkpoint."""
    if any(stop.is_set() for stop in _stops.get()) and not preemption.stop_requested.is_set():
        raise _Abandoned


def parallel_map(
    work: Callable[[T], R],
    items: Sequence[T],
    *,
    at_most: int | None = None,
    memory: Callable[[T], float] = lambda item: 0,
    last_together: bool = False,
    cores: int | None = None,
) -> list[R]:
    """`[work(item) for item in items]`. Each worker has a share of the cores for its own calls.

    With `last_together`, five items on two cores run as two and then three, so no core waits for a
    last one. `cores` replaces their number where the work runs on accelerators. Work that must run
    alone, with `at_most=1`, keeps the threads of its own libraries.
    """
    count = cores or allowed()
    width = min(at_most or count, count, len(items))
    with contextlib.nullcontext() if _stops.get() else _shared_state(count if at_most == 1 else 1):
        if width < 2:
            return list(map(work, items))
        # Only the system's own limit keeps more threads within the cores.
        is_bounded = count == joblib.cpu_count()
        last = 2 * width - 1 if last_together and is_bounded else width
        with limited(max(allowed() // width, 1)):
            return _in_threads(work, items, width, last, memory)


def _in_threads(
    work: Callable[[T], R], items: Sequence[T], width: int, last: int, memory: Callable[[T], float]
) -> list[R]:
    """`width` items at a time, or all of the `last` that are unfinished."""
    pool, stop = concurrent.futures.ThreadPoolExecutor(last), threading.Event()
    futures: list[concurrent.futures.Future[R]] = []
    running: dict[concurrent.futures.Future[R], float] = {}  # with the memory that each needs

    def run(item: T) -> R:
        _stops.set((*_stops.get(), stop))
        stop_if_abandoned()
        return work(item)

    def has_room(item: T) -> bool:
        unfinished = len(items) - len(futures) + len(running)
        has_a_core = len(running) < width or unfinished <= last
        return has_a_core and sum(running.values()) + memory(item) <= _MEMORY

    def wait_for_one() -> None:
        # In short waits, since Windows handles Ctrl-C only between them.
        for future in concurrent.futures.wait(running, 0.2, "FIRST_COMPLETED").done:
            del running[future]
            if future.exception():
                stop.set()
        preemption.check_unless_saving()

    try:
        for item in items:
            while running and not has_room(item):
                wait_for_one()
            if stop.is_set():
                break
            futures.append(pool.submit(_as_in_this_thread(run), item))
            running[futures[-1]] = memory(item)
        while running:
            wait_for_one()
    except KeyboardInterrupt as interrupt:
        stop.set()
        if not isinstance(interrupt, preemption.Leaving):
            log.warning("Stopping the work in progress. Another Ctrl-C leaves it running.")
            pool.shutdown()  # or it would go on writing files after the call has returned
        raise
    finally:
        stop.set()
        pool.shutdown(wait=False)
    for error in (future.exception() for future in futures):
        if error and not isinstance(error, _Abandoned):
            raise error
    return [future.result() for future in futures]


@contextlib.contextmanager
def meanwhile(work: Callable[[], object]) -> Iterator[None]:
    """Runs it beside the block, and ignores its errors: a fault recurs on the real data."""
    pool = concurrent.futures.ThreadPoolExecutor(1)
    future = pool.submit(_as_in_this_thread(work))
    pool.shutdown(wait=False)
    yield  # a refusal does not wait for it
    concurrent.futures.wait([future])


def _as_in_this_thread(function: Callable[..., R]) -> Callable[..., R]:
    """For one call in another, with our context and JAX's settings, which are a thread's own."""
    context = contextvars.copy_context()
    settings = {name: getattr(jax.config, f"jax_{name}") for name in _JAX_CONTEXTS}

    def call(*arguments: Any) -> R:
        with contextlib.ExitStack() as stack:
            for name, value in settings.items():
                stack.enter_context(getattr(jax, name)(value))
            if libraries := context.get(_libraries):
                libraries.limit(limits=1)  # OpenMP and MKL keep theirs for each thread too
            return context.run(function, *arguments)

    return call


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
