"""The two labels, as people write them."""

from ...errors import InputError
from .text import plain

LABEL_NAMES = ("HC", "MDD")

_LABELS = dict.fromkeys(["mdd", "depressed", "depression", "patient", "1"], 1) | dict.fromkeys(
    ["hc", "h", "healthy", "control", "healthycontrol", "0"], 0
)


def usual_label(text: str) -> int | None:
    """1 for MDD and 0 for a control, in the spellings that need no explanation."""
    word = plain(text)
    return _LABELS.get(word, _LABELS.get(word.removesuffix("s")) if len(word) > 3 else None)


def parse_label(text: str) -> int:
    if (label := usual_label(text)) is None:
        raise InputError(f"unknown label {text!r}; use MDD or HC")
    return label
