"""The outcome that flags, or a stored file, name."""

from collections.abc import Mapping, Sequence
from typing import Any

from .base import Outcome
from .classes import ManyClasses
from .number import Number
from .two_classes import DEPRESSION, TwoClasses


def outcome_for(classes: Sequence[str] = (), regress: str | None = None) -> Outcome:
    if regress:
        return Number(regress)
    if not classes:
        return DEPRESSION
    return (TwoClasses if len(classes) == 2 else ManyClasses)(tuple(classes))


def outcome_in(stored: Mapping[str, Any]) -> Outcome:
    return outcome_for(**stored.get("outcome", {}))


def outcome_entry(outcome: Outcome) -> dict[str, Any]:
    """What `outcome_in` reads. Depression needs none."""
    return {"outcome": config} if (config := outcome.config()) else {}
