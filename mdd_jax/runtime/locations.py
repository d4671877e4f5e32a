"""From a path or a URL, as the user gave it, to a place on a disk or in a bucket."""

import contextlib
import os
import re
from collections.abc import Iterator
from pathlib import Path, PurePath
from typing import TypeAlias

from ..errors import InputError, WrongCall, brief, is_the_machines
from .buckets.bucket import Bucket, BucketError
from .buckets.folder import BucketFolder
from .buckets.path import BucketPath
from .buckets.providers import CREDENTIALS
from .folder import Folder

AnyPath: TypeAlias = Path | BucketPath  # to find and read data
AnyFolder: TypeAlias = Folder | BucketFolder  # to store work
Given: TypeAlias = str | os.PathLike[str]

_URL = re.compile(r"([A-Za-z][\w+.-]+):[/\\]+(.*)", re.DOTALL)  # `Path` keeps one slash of two


def is_url(given: Given) -> bool:
    return bool(_URL.match(os.fspath(given)))


def parse_url(given: Given, flag: str) -> tuple[str, str, str]:
    """Its scheme, bucket and key. No refusal quotes it, since it may hold a secret."""
    match = _URL.match(os.fspath(given))
    assert match
    scheme, rest = match[1].lower(), match[2].replace("\\", "/")
    if scheme not in CREDENTIALS:
        raise InputError(
            f"{flag} is a URL of the kind {scheme}://. Give a path, s3://BUCKET/PATH or "
            "gs://BUCKET/PATH."
        )
    name, _, key = rest.partition("/")
    if not re.fullmatch(r"[\w.-]+", name) or re.search(r"\?.*=", key):
        raise InputError(
            f"{flag} must be {scheme}://BUCKET/PATH and no more. Credentials come from "
            f"{CREDENTIALS[scheme]}."
        )
    return scheme, name, key.lstrip("/")


def open_path(given: Given, flag: str) -> AnyPath:
    """A bucket is asked at once whether it is there."""
    if not isinstance(given, str | os.PathLike):
        raise WrongCall(f"{flag} must be a path, not {brief(given)}.")
    if not is_url(given):
        return Path(given).expanduser()
    scheme, name, key = parse_url(given, flag)
    with _blaming(flag):
        path = BucketPath.root_of(Bucket(scheme, name)) / key
        path.snapshot.bucket.keys(f"{path.prefix}.none")
    return path


def open_folder(given: Given, flag: str, *, to_write: bool = False) -> AnyFolder:
    path = open_path(given, flag)
    with _blaming(flag):
        if to_write and path.is_file():
            raise InputError(f"{flag}={path} is a file. Give a folder.")
        folder = folder_at(path)
        if to_write:
            folder.check_writable()
    return folder


def folder_at(path: AnyPath) -> AnyFolder:
    if isinstance(path, Path):
        return Folder(path)
    return BucketFolder(path.snapshot.bucket, path.prefix)


def absolute(given: Given, flag: str) -> str:
    """As it names the same place from any working directory."""
    if is_url(given):
        return "{}://{}/{}".format(*parse_url(given, flag))
    return str(Path(given).expanduser().absolute())


def is_there(path: AnyPath) -> bool:
    """Even as a link to nothing."""
    return os.path.lexists(path) if isinstance(path, Path) else path.exists()


def relative(path: AnyPath, root: AnyPath) -> PurePath:
    inner, outer = (p if isinstance(p, Path) else p.inside for p in (path, root))
    return inner.relative_to(outer)


def first_bytes(path: AnyPath, count: int) -> bytes:
    """Empty for a file that cannot be read. Reading it whole will name the cause."""
    if isinstance(path, BucketPath):
        return path.snapshot.start_of(path.key, count) or b""
    try:
        with path.open("rb") as file:
            return file.read(count)
    except OSError as error:
        if is_the_machines(error):
            raise
    return b""


@contextlib.contextmanager
def _blaming(flag: str) -> Iterator[None]:
    """At the first contact, the likely fault is in what the user gave."""
    try:
        yield
    except BucketError as error:
        if is_the_machines(error):
            raise
        raise InputError(f"{flag}: {error}") from None
