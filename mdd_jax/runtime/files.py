"""Atomic writes, locks, and the formats of what is stored."""

import contextlib
import csv
import hashlib
import io
import json
import os
import re
import uuid
import zipfile
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import IO, Any, TypeAlias

import numpy as np
from filelock import FileLock, Timeout

from ..errors import InputError, is_the_machines
from .npy import array_in
from .progress import log

SILENT_WAIT_SECONDS = 20

Json: TypeAlias = dict[str, Any]  # such as the contents of results.json
Arrays: TypeAlias = tuple[Any, dict[str, np.ndarray]]  # what they are about, as JSON, and each one


def say_waiting(lock: object) -> None:
    log.warning("Waiting for %s, which other work on the same files holds.", lock)


@contextlib.contextmanager
def locked(path: Path) -> Iterator[None]:
    lock = FileLock(path)
    try:
        lock.acquire(timeout=SILENT_WAIT_SECONDS)
    except Timeout:
        say_waiting(path)
        lock.acquire()
    try:
        yield
    finally:
        lock.release()


@contextlib.contextmanager
def atomic(path: Path) -> Iterator[IO[bytes]]:
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f".{uuid.uuid4().hex}.part")
    try:
        with partial.open("wb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from error
    finally:
        partial.unlink(missing_ok=True)


def write_bytes(path: Path, content: bytes) -> None:
    with atomic(path) as file:
        file.write(content)


def to_json(value: Any, indent: int | None = None) -> str:
    return json.dumps(value, indent=indent, default=lambda v: v.tolist(), allow_nan=False)


def as_json(value: Any) -> Any:
    """What a reader of its JSON would get."""
    return json.loads(to_json(value))


def json_bytes(value: Any) -> bytes:
    return (to_json(value, 1) + "\n").encode()


def parse_versioned(content: bytes | None, origin: object, newest: int) -> dict[str, Any]:
    """A JSON object whose `format_version` this release understands."""
    try:
        parsed = json.loads(content or b"")
        version = int(parsed["format_version"])
    except (ValueError, KeyError, TypeError) as error:
        raise InputError(f"{origin} is unreadable ({error}). Restore it or remove it.") from error
    if version > newest:
        raise InputError(
            f"{origin} has format version {version}, but this release reads up to {newest}. "
            "Upgrade mdd-jax."
        )
    return parsed


def npz_writer(about: Any, arrays: Mapping[str, Any]) -> Callable[[IO[bytes]], None]:
    """Of an `.npz` file; `np.savez` cannot name an array `file`."""

    def write(file: IO[bytes]) -> None:
        with zipfile.ZipFile(file, "w") as archive:
            for name, array in {"about": to_json(about), **arrays}.items():
                with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                    np.save(member, array, allow_pickle=False)

    return write


def parse_npz(content: bytes | None) -> Arrays | None:
    """What `npz_writer` wrote, or None if the file is absent or damaged."""
    if not content:
        return None
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            arrays = {
                name.removesuffix(".npy"): array_in(archive.read(name)).copy("K")
                for name in archive.namelist()
            }
        about = json.loads(str(arrays.pop("about")))
    except Exception as error:  # zipfile reports damage in many ways
        if is_the_machines(error):
            raise
        return None
    # No checksum covers the archive's directory, but its last record counts the entries.
    entries = int.from_bytes(content[-12:-10], "little")
    return (about, arrays) if entries == len(arrays) + 1 else None


def as_csv(rows: Sequence[Mapping[str, Any]]) -> bytes:
    """Quotes all text, and puts an apostrophe before any that a spreadsheet would evaluate."""
    text = io.StringIO()
    writer = csv.writer(text, quoting=csv.QUOTE_NONNUMERIC, lineterminator="\n")
    columns = list(dict.fromkeys(name for row in rows for name in row))
    csv.writer(text, lineterminator="\n").writerow(map(spreadsheet_safe, columns))
    for row in rows:
        cells = (row.get(name, "") for name in columns)
        writer.writerow(map(spreadsheet_safe, cells))
    return text.getvalue().encode(errors="replace")


def fingerprint(*parts: Any) -> str:
    return hashlib.sha256(to_json(parts).encode()).hexdigest()[:20]


def spreadsheet_safe(cell: Any) -> Any:
    is_formula = isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{cell}" if is_formula else cell


def as_meant(cell: str) -> str:
    """Undoes `spreadsheet_safe`."""
    return re.sub(r"^'(?=\s*[=+@-])", "", cell)
