"""A `Folder`'s operations on the objects under one prefix of a bucket."""

import contextlib
import dataclasses
import io
import uuid
import zipfile
from collections.abc import Mapping
from pathlib import PurePosixPath

from ..folder import Content
from ..progress import log
from .bucket import Bucket, Refused, side_by_side
from .lease import leased

_ARRIVING = ".arriving.zip"


@dataclasses.dataclass(frozen=True)
class BucketFolder:
    bucket: Bucket
    prefix: str  # empty, or ending in a slash

    def __str__(self) -> str:
        return f"{self.bucket}/{self.prefix}".removesuffix("/")

    def __truediv__(self, name: str) -> "BucketFolder":
        return BucketFolder(self.bucket, f"{self.prefix}{name}/") if name else self

    def has(self, name: str) -> bool:
        return any(_is_in(file, name) for file in self._names(name))

    def list(self, pattern: str) -> list[str]:
        """Only the pattern's last part may have wildcards."""
        folder, slash, last = pattern.rpartition("/")
        start = folder + slash
        children = {name.removeprefix(start).partition("/")[0] for name in self._names(start)}
        return sorted(start + name for name in children if PurePosixPath(name).match(last))

    def get(self, name: str) -> bytes | None:
        return self.bucket.read(self.prefix + name)

    def get_all(self, *names: str) -> dict[str, bytes]:
        if content := self.get(_ARRIVING):
            with zipfile.ZipFile(io.BytesIO(content)) as archive:
                files = {file: archive.read(file) for file in archive.namelist()}
            return {file: files[file] for name in names for file in files if _is_in(file, name)}
        chosen = [file for name in names for file in self._names(name) if _is_in(file, name)]
        found = zip(chosen, side_by_side(self.get, chosen), strict=True)
        return {file: content for file, content in found if content is not None}

    def put(self, name: str, content: Content) -> None:
        if isinstance(content, Mapping):
            (self / name).put_all(content)
        else:
            self.bucket.write(self.prefix + name, _as_bytes(content))

    def put_all(self, files: Mapping[str, Content]) -> None:
        """No folder can be renamed here. It goes up as one object first, which `get_all` reads
        until the last of its files is in place."""
        contents, buffer = {name: _as_bytes(file) for name, file in files.items()}, io.BytesIO()
        with zipfile.ZipFile(buffer, "w") as archive:
            for name, content in contents.items():
                archive.writestr(name, content)
        self.put(_ARRIVING, buffer.getvalue())
        side_by_side(lambda name: self.put(name, contents[name]), contents)
        side_by_side(self.delete, set(self._names("")) - {*contents, _ARRIVING})
        self.delete(_ARRIVING)

    def delete(self, name: str) -> None:
        self.bucket.delete(self.prefix + name)

    def create(self) -> None:
        """A prefix needs no making."""

    def lock(self, name: str) -> contextlib.AbstractContextManager[None]:
        return leased(self.bucket, self.prefix + name)

    def check_writable(self) -> None:
        """Unless it holds something, which may be all that is wanted of it."""
        key = f"{self.prefix}.{uuid.uuid4().hex}.probe"
        absent = self.bucket.read_version(key)[1]
        try:
            self.bucket.write(key, b"first", absent)
        except Refused:
            if not self._names(""):
                raise
            return
        if self.bucket.write(key, b"second", absent):
            log.warning(
                "The server of %s ignores conditional writes, so no lock holds there. Run one job "
                "at a time in it, and no job array.",
                self,
            )
        self.bucket.delete(key)

    def _names(self, start: str) -> tuple[str, ...]:
        """Some programs mark a folder by an object whose name ends in a slash."""
        keys = self.bucket.keys(self.prefix + start)
        return tuple(key.removeprefix(self.prefix) for key in keys if not key.endswith("/"))


def _is_in(file: str, name: str) -> bool:
    return file == name or file.startswith(f"{name}/")


def _as_bytes(content: Content) -> bytes:
    assert not isinstance(content, Mapping)
    if isinstance(content, bytes):
        return content
    content(buffer := io.BytesIO())
    return buffer.getvalue()
