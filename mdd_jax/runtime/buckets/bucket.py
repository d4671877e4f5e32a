"""One bucket's objects, through tensorstore. Every request that we make passes through here."""

import concurrent.futures
import importlib
import math
import random
import re
import time
from collections.abc import Callable, Iterable
from typing import Any, TypeVar

from ...errors import InputError
from ..progress import log
from .providers import CREDENTIALS, SECONDS_BETWEEN_WRITES, endpoint_of, spec_of

T = TypeVar("T")
R = TypeVar("R")

PATIENCE_SECONDS = 60.0  # with a server that has answered before
FIRST_PATIENCE_SECONDS = 8.0
_AT_ONCE = 16
_PASSING = re.compile(r"ABORTED|UNAVAILABLE|DEADLINE_EXCEEDED|RESOURCE_EXHAUSTED|.*CURL error")


class BucketError(OSError):
    """The fault is the server's or the account's, and no file's. It names the cause and remedy."""


class Refused(BucketError, PermissionError):
    pass


class Unanswered(BucketError, ConnectionError):
    """It may pass, so it is never blamed on what the user gave."""


class _PastTheEnd(Exception):
    pass


class Bucket:
    def __init__(self, scheme: str, name: str) -> None:
        self.scheme, self.name = scheme, name
        self._endpoint, self._patience = endpoint_of(scheme), FIRST_PATIENCE_SECONDS
        # Shared by all threads, so that each does not wait in its turn for a server that is lost.
        self._first_failure = self._last_failure = -math.inf
        self._written: dict[str, float] = {}  # when each key last was
        self._library = importlib.import_module("tensorstore")
        spec = spec_of(scheme, name)
        try:
            self._store = self._library.KvStore.open(spec).result()
        except ValueError:
            raise InputError(f"{name!r} is not a valid name for a bucket. Correct it.") from None

    def __str__(self) -> str:
        return f"{self.scheme}://{self.name}"

    def __reduce__(self) -> tuple[Any, ...]:
        return Bucket, (self.scheme, self.name)

    def read(self, key: str, most: int | None = None) -> bytes | None:
        """An object, or its first bytes. None if it is absent."""
        try:
            return self.read_version(key, most)[0]
        except _PastTheEnd:
            return self.read_version(key)[0]

    def read_version(self, key: str, most: int | None = None) -> tuple[bytes | None, bytes]:
        """With the version that `write` may be asked to replace. Absence has one too."""
        part = None if most is None else slice(0, most)
        found = self._ask("read", key, lambda: self._store.read(key, byte_range=part))
        return found.value if found.state == "value" else None, found.stamp.generation

    def write(self, key: str, content: bytes, replacing: bytes | None = None) -> bytes | None:
        """The new version, or None if the object is no longer the version to be replaced.

        It is also None if the write took effect, but its answer was lost and it was sent again.
        """
        stamp = self._change("write", key, content, if_equal=replacing)
        return stamp.generation or None

    def delete(self, key: str) -> None:
        self._change("delete", key, None)

    def keys(self, prefix: str) -> list[str]:
        """All that start with it, in order."""
        start = prefix.encode()
        span = self._library.KvStore.KeyRange(start, start + b"\xff")  # which UTF-8 never holds
        found = self._ask("list", prefix, lambda: self._store.list(span))
        return sorted(key.decode() for key in found)

    def _change(self, verb: str, key: str, content: bytes | None, **condition: Any) -> Any:
        allowed_at = self._written.get(key, -math.inf) + SECONDS_BETWEEN_WRITES[self.scheme]
        time.sleep(max(allowed_at - time.monotonic(), 0))
        stamp = self._ask(verb, key, lambda: self._store.write(key, content, **condition))
        self._written[key] = time.monotonic()
        return stamp

    def _ask(self, verb: str, key: str, request: Callable[[], Any]) -> Any:
        pause = 0.2
        while True:
            asked = time.monotonic()
            try:
                answer = request().result()
            except (ValueError, RuntimeError, OSError) as error:
                text = str(error)
            else:
                self._patience, self._last_failure = PATIENCE_SECONDS, -math.inf
                return answer
            # Raised out here, without the server's own words, which may quote the credentials.
            if text.startswith("OUT_OF_RANGE"):
                raise _PastTheEnd
            if not _is_passing(text):
                raise self._refusal(verb, key, text)
            self._bear_with(asked, text)
            time.sleep(pause * random.SystemRandom().uniform(0.5, 1))
            pause = min(2 * pause, 4)

    def _bear_with(self, asked: float, text: str) -> None:
        where = f"{self} at {self._endpoint}" if self._endpoint else str(self)
        if asked - self._last_failure > self._patience:
            self._first_failure = asked
            if self._patience == PATIENCE_SECONDS:
                log.info("A request to %s failed (%s); trying again.", where, _cause(text))
        self._last_failure = time.monotonic()
        if (waited := self._last_failure - self._first_failure) > self._patience:
            raise Unanswered(
                f"{where} has not answered for {waited:.0f} s ({_cause(text)}). Check the "
                "endpoint, the network and the server. The same command resumes this run."
            )

    def _refusal(self, verb: str, key: str, text: str) -> BucketError:
        status, at = _status(text), f" at {self._endpoint}" if self._endpoint else ""
        if status == 404 or text.startswith("NOT_FOUND"):
            return BucketError(f"The bucket {self} does not exist{at}. Correct it, or create it.")
        refusal = f"The server{at} refused to {verb} {self}/{key} ({_cause(text)})."
        if status in (401, 403) or re.match("PERMISSION_DENIED|UNAUTHENTICATED", text):
            return Refused(
                f"{refusal} Check the credentials, which come from {CREDENTIALS[self.scheme]}, "
                f"and that they may {verb} there."
            )
        return BucketError(
            f"{refusal} Check the endpoint, the region and the credentials, and that the server "
            "takes conditional writes."
        )


def side_by_side(request: Callable[[T], R], items: Iterable[T]) -> list[R]:
    """Requests wait for the network and not for a core."""
    with concurrent.futures.ThreadPoolExecutor(_AT_ONCE) as threads:
        return list(threads.map(request, items))


def _status(text: str) -> int | None:
    found = re.search(r"http_response_code='(\d+)'", text)
    return int(found[1]) if found else None


def _is_passing(text: str) -> bool:
    status = _status(text) or 0
    return bool(_PASSING.match(text)) or (status >= 500 and status != 501)


def _cause(text: str) -> str:
    """Only the fixed words of a status."""
    if curl := re.search(r"CURL error ([A-Za-z ]+)", text):
        return curl[1].strip()
    code = re.search(r"<Code>([A-Za-z]+)</Code>", text) or re.match(r"([A-Z_]+):", text)
    status = _status(text)
    words = [f"HTTP {status}"] if status else []
    return ", ".join([*words, code[1]] if code else words) or "no cause given"
