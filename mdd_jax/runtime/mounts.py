"""Buckets that are mounted as disks. They have no shared lock and no atomic rename."""

import contextlib
import re
from pathlib import Path

MOUNTS = Path("/proc/self/mountinfo")
_SCHEMES = {"gcsfuse": "gs", "mountpoint-s3": "s3", "s3fs": "s3", "goofys": "s3", "geesefs": "s3"}


def bucket_url(path: Path) -> str | None:
    """Of a path on a mounted bucket, with BUCKET for a name that the mount does not tell."""
    path = path.resolve()
    around = [mount for mount in _mounts() if path.is_relative_to(mount[0])]
    if not around:
        return None
    # Of mounts at one point, the last hides the others.
    point, root, kind, source = max(reversed(around), key=lambda mount: len(mount[0].parts))
    driver = kind.removeprefix("fuse.") if kind != "fuse" else source
    if driver not in _SCHEMES:
        return None
    key = Path(root.lstrip("/"), path.relative_to(point)).parts
    if source == "gcsfuse":  # every bucket, each as a folder
        return f"gs://{'/'.join(key)}"
    bucket = "BUCKET" if source == driver else source.replace(":", "/")
    return f"{_SCHEMES[driver]}://{'/'.join((bucket, *key))}"


def _mounts() -> list[tuple[Path, str, str, str]]:
    """Each one's mount point, the folder of the file system that is there, its kind and source."""

    def unescaped(text: str) -> str:
        return re.sub(r"\\([0-7]{3})", lambda code: chr(int(code[1], 8)), text)

    found = []
    with contextlib.suppress(OSError):  # not Linux
        for line in MOUNTS.read_text("utf-8", "surrogateescape").splitlines():
            before, _, after = line.partition(" - ")
            root, point = map(unescaped, before.split(" ")[3:5])
            kind, source = map(unescaped, after.split(" ")[:2])
            found.append((Path(point), root, kind, source))
    return found
