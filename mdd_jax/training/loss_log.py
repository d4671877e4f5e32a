"""A fit's history as a file that TensorBoard can show while it grows.

Its few fields are encoded here, since tensorboardX imports PyTorch where it is installed.
"""

import struct
import time
from collections.abc import Mapping, Sequence

import numpy as np

from ..runtime.locations import AnyFolder

# Protocol buffers' keys, of an Event, its Summary and that one's Value.
_WALL_TIME, _STEP, _VERSION, _SUMMARY, _VALUE, _TAG, _NUMBER = 9, 16, 26, 42, 10, 10, 21


class LossLog:
    """It replaces the file of an earlier attempt."""

    def __init__(self, folder: AnyFolder) -> None:
        for earlier in folder.list("events.out.tfevents.*.mdd_jax"):
            folder.delete(earlier)
        self._folder, self._name = folder, f"events.out.tfevents.{time.time_ns()}.mdd_jax"
        self._epochs, self._pending, self._flushed = 0, b"", time.monotonic()
        self._append(_nested(_VERSION, b"brain.Event:2"))

    def add(self, history: Mapping[str, Sequence[float]]) -> None:
        """The epochs that the file lacks."""
        while self._epochs < len(history.get("loss", ())):
            values = [
                _nested(_TAG, name.encode())
                + bytes([_NUMBER])
                + np.array(curve[self._epochs], "<f4").tobytes()
                for name, curve in history.items()
            ]
            summary = _nested(_SUMMARY, b"".join(_nested(_VALUE, value) for value in values))
            self._epochs += 1
            self._append(bytes([_STEP]) + _varint(self._epochs) + summary)
        if time.monotonic() - self._flushed >= self._folder.append_seconds:
            self.flush()

    def flush(self) -> None:
        if self._pending:
            self._folder.append(self._name, self._pending)
            self._pending, self._flushed = b"", time.monotonic()

    def _append(self, fields: bytes) -> None:
        """As a TFRecord: the event's length and then the event, each with its checksum."""
        event = struct.pack("<Bd", _WALL_TIME, time.time()) + fields
        parts = struct.pack("<Q", len(event)), event
        self._pending += b"".join(part + struct.pack("<I", _checksum(part)) for part in parts)


def _varint(value: int) -> bytes:
    return bytes([value]) if value < 128 else bytes([value & 127 | 128]) + _varint(value >> 7)


def _nested(field: int, content: bytes) -> bytes:
    return bytes([field]) + _varint(len(content)) + content


def _checksum(content: bytes) -> int:
    """CRC-32C, masked."""
    crc = 0xFFFFFFFF
    for byte in content:
        crc ^= byte
        for _ in range(8):
            crc = crc >> 1 ^ 0x82F63B78 * (crc & 1)
    crc ^= 0xFFFFFFFF
    return ((crc >> 15 | crc << 17) + 0xA282EAD8) & 0xFFFFFFFF
