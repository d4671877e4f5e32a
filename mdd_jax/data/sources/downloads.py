"""Fetching a public set once, with checksums and retries."""

import dataclasses
import logging
import os
from collections.abc import Mapping
from pathlib import Path

import pooch

from ...errors import InputError
from ...runtime.files import locked
from ...runtime.progress import Progress, log
from ...version import VERSION

_RETRIES = 4  # of a wrong checksum or any failed request, since figshare's 403 may pass
_HEADERS = {"User-Agent": f"mdd-jax/{VERSION}"}


class _NotFetched(InputError, ConnectionError):
    """It may pass, so the job exits with 1."""


@dataclasses.dataclass(frozen=True)
class PublicSet:
    name: str
    url: str
    page: str
    credit: str

    @property
    def folder(self) -> Path:
        return Path(os.environ.get("MDD_JAX_DATA") or pooch.os_cache("mdd_jax")) / self.name


def download(source: PublicSet, files: Mapping[str, tuple[str, str]]) -> list[Path]:
    """`files` gives each name its place under the URL and its checksum."""
    url = os.environ.get(f"MDD_JAX_{source.name.upper()}_URL", source.url).rstrip("/")
    source.folder.mkdir(parents=True, exist_ok=True)
    log.info("%s", source.credit)
    pooch.get_logger().setLevel(logging.WARNING)
    fetcher = pooch.create(
        source.folder,
        base_url="",
        registry={name: checksum for name, (_, checksum) in files.items()},
        urls={name: f"{url}/{place}" for name, (place, _) in files.items()},
        retry_if_failed=_RETRIES,
    )
    with (
        locked(source.folder / ".lock"),
        Progress(f"Fetching {source.name}", len(files)) as progress,
    ):
        for name in files:
            try:
                fetcher.fetch(name, downloader=pooch.HTTPDownloader(headers=_HEADERS))
            except (OSError, ValueError) as error:
                raise _NotFetched(
                    f"--data={source.name}: could not fetch {name} ({error}). Run again to "
                    f"resume, or download them by hand from {source.page} into {source.folder}."
                ) from None
            progress.advance()
    return [source.folder / name for name in files]
