"""What every stored file of results starts with."""

from typing import Any

from ..outcomes.base import Outcome
from ..outcomes.choice import stamped
from ..runtime import devices
from ..runtime.versions import versions

FORMAT_VERSION = 1


def header(
    experiment: str, config: dict[str, Any], simulated: bool, outcome: Outcome
) -> dict[str, Any]:
    """What every results file starts with."""
    return {
        **stamped(outcome, FORMAT_VERSION),
        "experiment": experiment,
        "config": config,
        "versions": versions(),
        "devices": devices.described(),
        "simulated": simulated,
    }
