"""Named files on a disk. A `Workdir` reads and writes through these operations and no others."""

import contextlib
import dataclasses
import errno
import shutil
import uuid
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import IO, TypeAlias

from ..errors import InputError
from .files import atomic, locked
from .mounts import bucket_url

# A file's bytes, a function that writes a large file, or a folder's files by name.
Content: TypeAlias = "bytes | Callable[[IO[bytes]], None] | Mapping[str, Content]"
File: TypeAlias = tuple[str, Content]

_CANNOT_RENAME = (errno.ENOSYS, errno.ENOTSUP, errno.EXDEV, errno.EMFILE)  # the last is gcsfuse's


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

    def get_all(self, *names: str) -> dict[str, bytes]:
        """The files of those names or in folders of those names, as one `put_all` left them."""
        found = (file for name in names for file in (name, *self.list(f"{name}/**/*")))
        return {n: (self.path / n).read_bytes() for n in found if (self.path / n).is_file()}

    def put(self, name: str, content: Content) -> None:
        """A reader sees the old content or the new, never a part."""
        if isinstance(content, Mapping):
            (self / name).put_all(content)
            return
        with atomic(self.path / name) as file:
            if isinstance(content, bytes):
                file.write(content)
            else:
                content(file)

    def put_all(self, files: Mapping[str, Content]) -> None:
        """Replaces the whole folder."""
        target = self.path.absolute()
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

    def delete(self, name: str) -> None:
        (self.path / name).unlink(missing_ok=True)

    def create(self) -> None:
        self.path.mkdir(parents=True, exist_ok=True)

    @contextlib.contextmanager
    def lock(self, name: str) -> Iterator[None]:
        """Excludes other threads, processes and hosts that ask for the same name."""
        (self.path / name).parent.mkdir(parents=True, exist_ok=True)
        with locked(self.path / name):
            yield

    def check_writable(self) -> None:
        """Refuses a mounted bucket: by the mount's name, or else by what it cannot do."""
        if url := bucket_url(self.path):
            raise InputError(
                f"{self} is on a mounted bucket, where locks and renames do not hold. Give its URL "
                f"instead: {url} (with the prefix, if only one is mounted)."
            )
        present = next(up for up in (self.path, *self.path.absolute().parents) if up.exists())
        probe = Folder(present / f".{uuid.uuid4().hex}.probe")
        try:
            probe.put("folder", {"file": b""})
        except OSError as error:  # any other fault recurs, unless there is nothing to write
            if error.errno in _CANNOT_RENAME:
                raise InputError(
                    f"{self} is on a file system that cannot rename ({error.strerror}), such as a "
                    "mounted bucket. Give the bucket's URL instead, as gs://BUCKET/PATH or "
                    "s3://BUCKET/PATH, or a folder on a disk."
                ) from None
        finally:
            shutil.rmtree(probe.path, ignore_errors=True)
