"""The score that an evaluation leads with, and whether it shows any skill."""

from collections.abc import Mapping, Sequence
from typing import Any

from ..outcomes.base import Outcome


def headline(outcome: Outcome, scores: Mapping[str, Any], within: Sequence[str]) -> dict[str, Any]:
    """From the scores of subjects. Its figures are None if nobody could be compared."""
    low, high = scores["interval"].get(outcome.tested, (None, None))
    return {
        "score": outcome.tested,
        "value": scores.get(outcome.tested),
        "low": low,
        "high": high,
        "within": list(within),
        "effective_count": scores.get("effective_count", scores["count"]),
    }


def is_above_chance(outcome: Outcome, scores: Mapping[str, Any]) -> bool:
    return outcome.tested in scores and scores["interval"][outcome.tested][0] > outcome.chance
