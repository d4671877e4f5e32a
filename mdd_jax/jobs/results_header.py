"""The version and the first fields of every results file."""

import platform
from typing import Any

import jax

from ..outcomes.base import Outcome
from ..outcomes.choice import stamped
from ..runtime.reuse import library_versions
from ..version import VERSION

FORMAT_VERSION = 1  # and 2 with an outcome of the user's own


def header(
    experiment: str, config: dict[str, Any], simulated: bool, outcome: Outcome
) -> dict[str, Any]:
    """What every results file starts with."""
    versions = library_versions()
    return {
        **stamped(outcome, FORMAT_VERSION),
        "experiment": experiment,
        "config": config,
        "versions": {"mdd_jax": VERSION, "python": platform.python_version(), **versions},
        "devices": {"kind": jax.local_devices()[0].device_kind, "count": jax.device_count()},
        "simulated": simulated,
    }
