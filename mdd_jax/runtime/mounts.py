"""Buckets that are mounted as disks. They have no shared lock and no atomic rename."""

from pathlib import Path

import psutil

_SCHEMES = {"gcsfuse": "gs", "mountpoint-s3": "s3", "s3fs": "s3", "goofys": "s3", "geesefs": "s3"}


def bucket_url(path: Path) -> str | None:
    """Of a path on a mounted bucket, with BUCKET for a name that the mount does not tell."""
    path = path.resolve()
    around = [m for m in psutil.disk_partitions(all=True) if path.is_relative_to(m.mountpoint)]
    if not around:
        return None
    # Of mounts at one point, the last hides the others.
    mount = max(reversed(around), key=lambda mount: len(mount.mountpoint))
    driver = mount.device if mount.fstype == "fuse" else mount.fstype.removeprefix("fuse.")
    if driver not in _SCHEMES:
        return None
    key = path.relative_to(mount.mountpoint).parts
    if mount.device == "gcsfuse":  # every bucket, each as a folder
        return f"gs://{'/'.join(key)}"
    bucket = "BUCKET" if mount.device == driver else mount.device.replace(":", "/")
    return f"{_SCHEMES[driver]}://{'/'.join((bucket, *key))}"
