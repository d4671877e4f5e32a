"""Fetching a public set once, with checksums and retries."""

import dataclasses
import logging
import os
import time
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pooch
import requests

from ...errors import InputError
from ...runtime.files import locked
from ...runtime.progress import Progress, log

PAUSES = (1, 2, 4, 8)  # seconds before each further attempt
_PASSING = (202, 408, 425, 429, 500, 502, 503, 504)


@dataclasses.dataclass(frozen=True)
class PublicSet:
    name: str
    url: str
    page: str
    credit: str

    @property
    def folder(self) -> Path:
        return Path(os.environ.get("MDD_JAX_DATA") or pooch.os_cache("mdd_jax")) / self.name


class _Failure(Exception):
    def __init__(self, cause: str, passing: bool) -> None:
        super().__init__(cause)
        self.passing = passing


def download(source: PublicSet, files: Mapping[str, tuple[str, str]]) -> list[Path]:
    """`files` gives each name its place under the URL and its checksum."""
    url = os.environ.get(f"MDD_JAX_{source.name.upper()}_URL", source.url).rstrip("/")
    source.folder.mkdir(parents=True, exist_ok=True)
    log.info("%s", source.credit)
    pooch.get_logger().setLevel(logging.WARNING)
    with (
        locked(source.folder / ".lock"),
        Progress(f"Fetching {source.name}", len(files)) as progress,
    ):
        for name, (place, checksum) in files.items():
            try:
                _with_retries(f"{url}/{place}", checksum, source.folder / name)
            except _Failure as failure:
                raise InputError(
                    f"--data={source.name}: could not fetch {name} ({failure}). Run again to "
                    f"resume, or download them by hand from {source.page} into {source.folder}."
                ) from None
            progress.advance()
    return [source.folder / name for name in files]


def _with_retries(url: str, checksum: str, path: Path) -> None:
    for pause in (*PAUSES, None):
        try:
            try:
                pooch.retrieve(url, checksum, path.name, path.parent, downloader=_fetch)
            except ValueError:
                raise _Failure("HTTP 200, but its checksum is wrong", True) from None
            return
        except _Failure as failure:
            if pause is None or not failure.passing:
                raise
            log.warning("%s: %s; trying again in %g s", path.name, failure, pause)
            time.sleep(pause)


def _fetch(url: str, target: str, _: Any) -> None:
    try:
        with requests.get(url, stream=True, timeout=60) as response:
            if (status := response.status_code) != 200:
                raise _Failure(f"HTTP {status} {response.reason}", status in _PASSING)
            with Path(target).open("wb") as file:
                size = sum(map(file.write, response.iter_content(2**20)))
    except requests.RequestException as error:
        raise _Failure(type(error).__name__, not isinstance(error, ValueError)) from None
    if not size:
        raise _Failure("HTTP 200 with no content", True)
