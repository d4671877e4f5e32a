"""What every stored file of results starts with."""

from typing import Any

from ..outcomes.base import Outcome
from ..outcomes.choice import outcome_entry
from ..runtime import devices
from ..runtime.versions import versions

FORMAT_VERSION = 2  # of results, audits, contrasts and scores


def header(
    experiment: str, config: dict[str, Any], simulated: bool, outcome: Outcome
) -> dict[str, Any]:
    """What every results file starts with."""
    return {
        "format_version": FORMAT_VERSION,
        **outcome_entry(outcome),
        "experiment": experiment,
        "config": config,
        "versions": versions(),
        "devices": devices.described(),
        "simulated": simulated,
    }
