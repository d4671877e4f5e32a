"""A lock on a bucket. No system frees it for a process that dies, so its holder keeps renewing it.

The object is empty or absent while the lock is free. Every change to it is a conditional write,
freeing it too, since S3's deletion has no condition. No two machines' clocks are compared.
"""

import contextlib
import math
import threading
import time
import uuid
from collections.abc import Iterator

from ..files import SILENT_WAIT_SECONDS, say_waiting
from .bucket import Bucket, BucketError

RENEW_SECONDS = 2.5
LAPSE_SECONDS = 10.0
_PROCESS = uuid.uuid4().hex
# For each process that let a lease lapse, its own clock then. Its other leases need no wait.
_stopped_at: dict[str, float] = {}


@contextlib.contextmanager
def leased(bucket: Bucket, key: str) -> Iterator[None]:
    lease, done = _Lease(bucket, key), threading.Event()
    lease.take()

    def keep() -> None:
        with contextlib.suppress(BucketError):  # the work's own next request will say so
            while not done.wait(RENEW_SECONDS):
                lease.replace(lease.content())
            lease.replace(b"")

    keeper = threading.Thread(target=keep, daemon=True)
    keeper.start()
    try:
        yield
    finally:
        done.set()
        keeper.join()


class _Lease:
    def __init__(self, bucket: Bucket, key: str) -> None:
        self._bucket, self._key = bucket, key
        self._name = f"{_PROCESS} {uuid.uuid4().hex} ".encode()
        self._version: bytes | None = None  # of the object, while it is ours

    def content(self) -> bytes:
        return self._name + repr(time.time()).encode()

    def take(self) -> None:
        # Only pauses are counted, so that a server's outage does not pass for a holder's death.
        last, unchanged, waited, pause = None, 0.0, 0.0, 0.05
        while not self._version:
            found, version = self._bucket.read_version(self._key)
            unchanged = unchanged if found == last else 0.0
            if found and found.startswith(self._name):  # a write whose answer was lost
                self._version = version
            elif not found or _has_lapsed(found, unchanged):
                self._version = self._bucket.write(self._key, self.content(), version)
            else:
                time.sleep(pause)
                if waited < SILENT_WAIT_SECONDS <= waited + pause:
                    say_waiting(f"{self._bucket}/{self._key}")
                last, unchanged, waited = found, unchanged + pause, waited + pause
                pause = min(1.5 * pause, 1.0)

    def replace(self, content: bytes) -> None:
        """Does nothing once another has taken it over."""
        while self._version:
            if version := self._bucket.write(self._key, content, self._version):
                self._version = version
                return
            found, version = self._bucket.read_version(self._key)
            self._version = version if found and found.startswith(self._name) else None


def _has_lapsed(content: bytes, unchanged: float) -> bool:
    try:
        process, _, clock = content.decode().split()
        renewed = float(clock)
    except ValueError:  # no lease, but such as a disk's lock file, copied here
        return True
    if unchanged >= LAPSE_SECONDS:
        _stopped_at[process] = renewed
    return renewed < _stopped_at.get(process, -math.inf) + LAPSE_SECONDS
