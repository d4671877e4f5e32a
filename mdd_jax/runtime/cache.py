"""Work that can be done again: each recording's features, and each fit.

An entry names the job that made it, so that a job which reuses nothing still finds its own.
"""

import contextlib
import dataclasses
import json
from collections.abc import Callable
from typing import Any

from .files import Arrays, json_bytes, npz_writer, parse_npz
from .locations import AnyFolder


@dataclasses.dataclass(frozen=True)
class Cache:
    folder: AnyFolder
    job: str
    fresh: bool

    def admits(self, about: dict[str, Any]) -> bool:
        return not self.fresh or about.get("job") == self.job

    def get(self, key: str, compute: Callable[[], Arrays]) -> Arrays:
        """Of several jobs that want an entry at once, one computes it."""
        if stored := self._stored(key):
            return stored
        with self.folder.lock(f"{key}.lock"):
            if stored := self._stored(key):
                return stored
            about, arrays = compute()
            self.folder.put(f"{key}.npz", npz_writer(about | {"job": self.job}, arrays))
        return about, arrays

    def _stored(self, key: str) -> Arrays | None:
        stored = parse_npz(self.folder.get(f"{key}.npz"))
        return stored if stored and self.admits(stored[0]) else None


@dataclasses.dataclass(frozen=True)
class StoredFit:
    """NAME.json says what was begun, NAME.checkpoint how far it got, and NAME.npz its result."""

    cache: Cache
    name: str
    inputs: str  # a fingerprint of the rows that it reads

    def lock(self) -> contextlib.AbstractContextManager[None]:
        """The same command may be running twice."""
        return self.cache.folder.lock(f"{self.name}.lock")

    def result(self) -> Arrays | None:
        return parse_npz(self.cache.folder.get(f"{self.name}.npz")) if self._has("npz") else None

    def begin(self) -> None:
        """Keeps only a checkpoint that may be resumed."""
        folder = self.cache.folder
        folder.delete(f"{self.name}.npz")
        if not self._has("checkpoint"):
            folder.delete(f"{self.name}.checkpoint")
        folder.put(f"{self.name}.json", json_bytes({"job": self.cache.job, "inputs": self.inputs}))

    def end(self, result: Arrays | None = None) -> None:
        if result:
            self.cache.folder.put(f"{self.name}.npz", npz_writer(*result))
        self.cache.folder.delete(f"{self.name}.checkpoint")

    def _has(self, suffix: str) -> bool:
        if not self.cache.folder.has(f"{self.name}.{suffix}"):
            return False
        try:
            begun = json.loads(self.cache.folder.get(f"{self.name}.json") or "{}")
        except ValueError:
            return False
        return begun.get("inputs") == self.inputs and self.cache.admits(begun)
