"""As much of `pathlib.Path` as it takes to find and read data in a bucket.

It is no `os.PathLike`, so code that needs a real file fails instead of finding none.
"""

import bisect
import dataclasses
import errno
import fnmatch
import posixpath
from collections.abc import Iterator
from pathlib import PurePosixPath

from .bucket import Bucket


class Snapshot:
    """What has been learnt of a bucket, so that no question goes to the server twice."""

    def __init__(self, bucket: Bucket) -> None:
        self.bucket = bucket
        self._listings: dict[str, list[str]] = {}
        self._starts: dict[tuple[str, int], bytes | None] = {}

    def keys_under(self, prefix: str) -> list[str]:
        if (keys := self._listing_with(prefix)) is None:
            keys = self._listings[prefix] = self.bucket.keys(prefix)
        end = prefix + chr(0x10FFFF)
        return keys[bisect.bisect_left(keys, prefix) : bisect.bisect_left(keys, end)]

    def has(self, key: str) -> bool:
        if (keys := self._listing_with(key)) is None:
            return self.start_of(key, 0) is not None
        at = bisect.bisect_left(keys, key)
        return keys[at : at + 1] == [key]

    def start_of(self, key: str, count: int) -> bytes | None:
        if (key, count) in self._starts:
            return self._starts[key, count]
        content = self.bucket.read(key, count)
        if count <= 1024:
            self._starts[key, count] = content
        return content

    def _listing_with(self, key: str) -> list[str] | None:
        above = ("", *(key[: at + 1] for at, mark in enumerate(key) if mark == "/"))
        return next((self._listings[p] for p in above if p in self._listings), None)


@dataclasses.dataclass(frozen=True, order=True)
class BucketPath:
    anchor: str  # such as s3://name
    inside: PurePosixPath  # from /
    snapshot: Snapshot = dataclasses.field(compare=False, repr=False)

    @classmethod
    def root_of(cls, bucket: Bucket) -> "BucketPath":
        return cls(str(bucket), PurePosixPath("/"), Snapshot(bucket))

    def __str__(self) -> str:
        return f"{self.anchor}{self.inside}".removesuffix("/")

    # Names

    def __truediv__(self, name: str) -> "BucketPath":
        return self._at(self.inside / name)

    @property
    def key(self) -> str:
        return posixpath.normpath(self.inside).lstrip("/")

    @property
    def name(self) -> str:
        return self.inside.name

    @property
    def suffix(self) -> str:
        return self.inside.suffix

    @property
    def parent(self) -> "BucketPath":
        return self._at(self.inside.parent)

    @property
    def parents(self) -> tuple["BucketPath", ...]:
        return tuple(map(self._at, self.inside.parents))

    def with_name(self, name: str) -> "BucketPath":
        return self._at(self.inside.with_name(name))

    def with_suffix(self, suffix: str) -> "BucketPath":
        return self._at(self.inside.with_suffix(suffix))

    def absolute(self) -> "BucketPath":
        return self

    def resolve(self) -> "BucketPath":
        return self._at(PurePosixPath("/", self.key))

    def _at(self, inside: PurePosixPath) -> "BucketPath":
        return dataclasses.replace(self, inside=inside)

    # Contents

    def is_file(self) -> bool:
        return bool(self.key) and self.snapshot.has(self.key)

    def is_dir(self) -> bool:
        return not self.key or bool(self.snapshot.keys_under(self.prefix))

    def exists(self) -> bool:
        return self.is_file() or self.is_dir()

    @property
    def prefix(self) -> str:
        return f"{self.key}/".lstrip("/")

    def iterdir(self) -> Iterator["BucketPath"]:
        keys, start = self.snapshot.keys_under(self.prefix), len(self.prefix)
        names = dict.fromkeys(key[start:].partition("/")[0] for key in keys)
        return (self / name for name in names if name not in ("", ".", ".."))

    def glob(self, pattern: str) -> Iterator["BucketPath"]:
        first, _, rest = pattern.partition("/")
        for child in self.iterdir():
            if fnmatch.fnmatchcase(child.name, first):
                yield from child.glob(rest) if rest else [child]

    def read_bytes(self) -> bytes:
        if (content := self.snapshot.bucket.read(self.key)) is None:
            raise FileNotFoundError(errno.ENOENT, "No such object", str(self))
        return content
