"""The scores that an evaluation leads with, and whether they show any skill."""

from collections.abc import Mapping
from typing import Any

from ..outcomes.base import Outcome


def leading_scores(results: Mapping[str, Any]) -> Mapping[str, Any]:
    """Of subjects. Where sites were left out, they are those within the sites."""
    return results.get("within_sites") or results["metrics"]["subject"]


def is_above_chance(outcome: Outcome, scores: Mapping[str, Any]) -> bool:
    return outcome.tested in scores and scores["interval"][outcome.tested][0] > outcome.chance


def is_below_chance(outcome: Outcome, scores: Mapping[str, Any]) -> bool:
    return outcome.tested in scores and scores["interval"][outcome.tested][1] < outcome.chance
