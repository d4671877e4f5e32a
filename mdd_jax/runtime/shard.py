"""This process's share of a run that several processes carry out."""

import contextlib
import dataclasses
import itertools
import json
import queue
import threading
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import numpy as np
from jax.experimental import multihost_utils

from ..errors import InputError
from .files import to_json

T = TypeVar("T")

_PATIENCE_MS = 30 * 24 * 3600 * 1000  # a lost host is noticed by its heartbeat, not by this
_meetings = itertools.count()


@dataclasses.dataclass(frozen=True)
class Shard:
    """Hosts joined by `jax.distributed` (`connected`), or the independent tasks of a job array."""

    index: int = 0
    size: int = 1
    connected: bool = False

    @property
    def is_array(self) -> bool:
        return self.size > 1 and not self.connected

    @property
    def may_write(self) -> bool:
        """Connected hosts leave the outputs to the first; in an array, any task may be last."""
        return self.index == 0 or not self.connected

    def share(self, items: Sequence[T], first: int = 0) -> Sequence[T]:
        """When they are dealt out in turn, starting at the process `first`."""
        return items[(self.index - first) % self.size :: self.size]

    def wait(self) -> None:
        if self.connected:
            _meet(f"mdd_jax_{next(_meetings)}")

    def broadcast(self, decide: Callable[[], T]) -> T:
        """The first host's answer, in plain JSON, or its refusal.

        A network file system remembers that a file was absent, so hosts that each looked for
        themselves could disagree and part ways.
        """
        if not self.connected:
            return decide()

        def answer(_: Sequence[int]) -> list[Any]:
            try:
                return [{"value": decide() if self.index == 0 else None}]
            except InputError as error:
                return [{"refusal": str(error)}]

        first = self.map(answer, range(self.size))[0]
        if "refusal" in first:
            raise InputError(first["refusal"])
        return first["value"]

    def map(self, work: Callable[[Sequence[T]], list[Any]], items: Sequence[T]) -> list[Any]:
        """`work(items)`, divided between connected hosts. Its results must be plain JSON."""
        if not self.connected:
            return work(items)
        mine = np.frombuffer(to_json(work(self.share(items))).encode(), np.uint8)
        self.wait()  # a collective gives up on a host that is merely slow
        sizes = multihost_utils.process_allgather(np.int32(len(mine)))
        gathered = multihost_utils.process_allgather(np.pad(mine, (0, sizes.max() - len(mine))))
        shares = [json.loads(row[:n].tobytes()) for row, n in zip(gathered, sizes, strict=True)]
        return [shares[i % self.size][i // self.size] for i in range(len(items))]


ALONE = Shard()


def _meet(name: str) -> None:
    """A barrier. It waits in a thread, since Python handles no signal inside a blocking call."""
    from orbax.checkpoint import multihost

    barrier = multihost.get_barrier_sync_fn()
    outcome: queue.SimpleQueue[Exception | None] = queue.SimpleQueue()

    def wait() -> None:
        try:
            barrier(key=name, timeout_ms=_PATIENCE_MS)
            outcome.put(None)
        except Exception as error:
            outcome.put(error)

    threading.Thread(target=wait, daemon=True).start()
    while True:
        with contextlib.suppress(queue.Empty):
            if error := outcome.get(timeout=0.2):
                raise error
            return
