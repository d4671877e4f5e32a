"""Named files in one place. A `Store` reads and writes through these operations and no others."""

import contextlib
import dataclasses
import shutil
import uuid
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import IO, TypeAlias

from .files import atomic, locked

# A file's bytes, a function that writes a large file, or a folder's files by name.
Content: TypeAlias = "bytes | Callable[[IO[bytes]], None] | Mapping[str, Content]"
File: TypeAlias = tuple[str, Content]


@dataclasses.dataclass(frozen=True)
class Folder:
    path: Path

    def __str__(self) -> str:
        return str(self.path)

    def __truediv__(self, name: str) -> "Folder":
        return Folder(self.path / name)

    def has(self, name: str) -> bool:
        return (self.path / name).exists()

    def list(self, pattern: str) -> list[str]:
        return sorted(found.relative_to(self.path).as_posix() for found in self.path.glob(pattern))

    def get(self, name: str) -> bytes | None:
        try:
            return (self.path / name).read_bytes()
        except FileNotFoundError:
            return None

    def put(self, name: str, content: Content) -> None:
        """A reader sees the old content or the new, never a part."""
        if isinstance(content, Mapping):
            self._put_folder(self.path / name, content)
            return
        with atomic(self.path / name) as file:
            if isinstance(content, bytes):
                file.write(content)
            else:
                content(file)

    def append(self, name: str, content: bytes) -> None:
        """To a log that another program follows."""
        (self.path / name).parent.mkdir(parents=True, exist_ok=True)
        with (self.path / name).open("ab") as file:
            file.write(content)

    def delete(self, name: str) -> None:
        (self.path / name).unlink(missing_ok=True)

    def move(self, name: str, new_name: str) -> None:
        (self.path / name).rename(self.path / new_name)

    def create(self) -> None:
        self.path.mkdir(parents=True, exist_ok=True)

    @contextlib.contextmanager
    def lock(self, name: str) -> Iterator[None]:
        """Excludes other threads, processes and hosts that ask for the same name."""
        (self.path / name).parent.mkdir(parents=True, exist_ok=True)
        with locked(self.path / name):
            yield

    @staticmethod
    def _put_folder(target: Path, files: Mapping[str, Content]) -> None:
        hidden = f".{target.name}.{uuid.uuid4().hex}"
        new, old = target.with_name(f"{hidden}.new"), target.with_name(f"{hidden}.old")
        try:
            for name, content in files.items():
                Folder(new).put(name, content)
            if target.exists():
                target.rename(old)
            new.rename(target)
            shutil.rmtree(old, ignore_errors=True)
        finally:
            shutil.rmtree(new, ignore_errors=True)
