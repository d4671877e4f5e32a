"""The version and the first fields of every results file."""

import platform
from typing import Any

import jax

from ..runtime.reuse import library_versions
from ..version import VERSION

FORMAT_VERSION = 1


def header(experiment: str, config: dict[str, Any], simulated: bool) -> dict[str, Any]:
    """What every results file starts with."""
    versions = library_versions()
    return {
        "format_version": FORMAT_VERSION,
        "experiment": experiment,
        "config": config,
        "versions": {"mdd_jax": VERSION, "python": platform.python_version(), **versions},
        "devices": {"kind": jax.local_devices()[0].device_kind, "count": jax.device_count()},
        "simulated": simulated,
    }
