"""Downloading the public HUSM recordings."""

import json
import logging
import os
from collections.abc import Mapping
from importlib import resources
from pathlib import Path

import pooch
from filelock import FileLock

from ..errors import InputError
from ..runtime.progress import Progress, log

DOI = "10.6084/m9.figshare.4244171.v2"
CREDIT = (
    "HUSM data: Wajid Mumtaz and colleagues, Hospital Universiti Sains Malaysia, 'MDD Patients and "
    f"Healthy Controls EEG Data (New)', doi:{DOI}, CC BY 4.0."
)
_URL = "https://ndownloader.figshare.com/files"


def published_files() -> dict[str, tuple[int, str]]:
    """Each resting file's figshare id and MD5."""
    return json.loads(resources.files(__package__).joinpath("husm_files.json").read_text())


def folder() -> Path:
    return Path(os.environ.get("MDD_JAX_DATA") or pooch.os_cache("mdd_jax")) / "husm"


def download(condition: str, files: Mapping[str, tuple[int, str]] | None = None) -> list[Path]:
    """Fetches the files of `condition` that are not yet here, and checks all against their MD5."""
    wanted = {
        name: entry
        for name, entry in (files or published_files()).items()
        if condition == "both" or Path(name).stem.endswith(condition)
    }
    url, target = os.environ.get("MDD_JAX_HUSM_URL", _URL).rstrip("/"), folder()
    target.mkdir(parents=True, exist_ok=True)
    log.info("%s", CREDIT)
    pooch.get_logger().setLevel(logging.WARNING)
    with FileLock(target / ".lock"), Progress("Fetching HUSM", len(wanted)) as progress:
        for name, (number, md5) in wanted.items():
            try:
                pooch.retrieve(f"{url}/{number}", f"md5:{md5}", name, target)
            except (OSError, ValueError) as error:
                cause = "its checksum is wrong" if "MD5" in str(error) else type(error).__name__
                raise InputError(
                    f"--data=husm: could not fetch {name} ({cause}). Run again to resume, or "
                    f"download the files by hand from https://doi.org/{DOI} and pass their folder "
                    "as --data."
                ) from None
            progress.advance()
    return [target / name for name in wanted]
