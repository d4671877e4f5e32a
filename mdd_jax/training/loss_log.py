"""A fit's history as a file that TensorBoard can show while it grows."""

import struct
import time
from collections.abc import Mapping, Sequence
from typing import Any

from ..runtime.locations import AnyFolder


class LossLog:
    """It replaces the file of an earlier attempt."""

    def __init__(self, folder: AnyFolder) -> None:
        for earlier in folder.list("events.out.tfevents.*.mdd_jax"):
            folder.delete(earlier)
        self._folder, self._name = folder, f"events.out.tfevents.{time.time_ns()}.mdd_jax"
        self._epochs, self._pending, self._flushed = 0, b"", time.monotonic()
        self._append(file_version="brain.Event:2")

    def add(self, history: Mapping[str, Sequence[float]]) -> None:
        """The epochs that the file lacks."""
        while self._epochs < len(history.get("loss", ())):
            values = [
                {"tag": name, "simple_value": curve[self._epochs]}
                for name, curve in history.items()
            ]
            self._epochs += 1
            self._append(step=self._epochs, summary={"value": values})
        if time.monotonic() - self._flushed >= self._folder.append_seconds:
            self.flush()

    def flush(self) -> None:
        if self._pending:
            self._folder.append(self._name, self._pending)
            self._pending, self._flushed = b"", time.monotonic()

    def _append(self, **fields: Any) -> None:
        """As a TFRecord: the event's length and then the event, each with its checksum."""
        from tensorboardX.proto.event_pb2 import Event
        from tensorboardX.record_writer import masked_crc32c

        event = Event(wall_time=time.time(), **fields).SerializeToString()
        parts = struct.pack("<Q", len(event)), event
        record = b"".join(part + struct.pack("<I", masked_crc32c(part)) for part in parts)
        self._pending += record
