"""Signals between a job's check of them and its use of them, so that each file is read once."""

import contextlib
import dataclasses
import shutil
import tempfile
import threading
import weakref
from typing import IO

import numpy as np

from .recording import Signal

_MOST_BYTES = 2**31


class KeptSignals:
    """The samples go in a scratch file without a name, so they take none of the job's memory and
    outlast no run. What does not fit is read again from its own file."""

    def __init__(self) -> None:
        self._places: dict[tuple[str, float], tuple[int, tuple[int, ...], Signal]] = {}
        self._guard, self._end, self._room = threading.Lock(), 0, 0
        with contextlib.suppress(OSError):
            self._file: IO[bytes] = tempfile.TemporaryFile(buffering=0)  # noqa: SIM115
            weakref.finalize(self, self._file.close)
            self._room = min(_MOST_BYTES, shutil.disk_usage(tempfile.gettempdir()).free // 4)

    def keep(self, key: tuple[str, float], signal: Signal) -> None:
        """`key` is the digest of its samples, and its seconds outside its condition."""
        data = np.ascontiguousarray(signal.data, float)
        with self._guard, contextlib.suppress(OSError):
            if self._end + data.nbytes <= self._room:
                self._file.seek(self._end)
                if self._file.write(data.data) == data.nbytes:
                    self._places[key] = self._end, data.shape, signal.with_data(np.empty(0))
                    self._end += data.nbytes

    def get(self, key: tuple[str, float]) -> Signal | None:
        if key not in self._places:
            return None
        start, shape, signal = self._places[key]
        data = np.empty(shape)
        with self._guard:
            self._file.seek(start)
            whole = self._file.readinto(data.data.cast("B")) == data.nbytes  # type: ignore[attr-defined]
        return dataclasses.replace(signal, data=data) if whole else None
