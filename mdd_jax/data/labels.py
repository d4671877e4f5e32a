"""Labels and other cells as people write them."""

import math
import re
import unicodedata

from ..errors import InputError

LABEL_NAMES = ("HC", "MDD")

_LABELS = dict.fromkeys(["mdd", "depressed", "depression", "patient", "1"], 1) | dict.fromkeys(
    ["hc", "h", "healthy", "control", "healthycontrol", "0"], 0
)


def plain(text: str) -> str:
    """Drops case, spacing, a full stop and a spreadsheet's trailing `.0`."""
    text = unicodedata.normalize("NFKC", text).strip().removesuffix(".")
    return re.sub(r"[\s_]+|(?<=\w)-|(?<=\d)[.,]0+$", "", text).casefold()


def words(text: str) -> list[str]:
    """In lower case, split at punctuation, digits and camelCase humps."""
    return [word.lower() for word in re.findall(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+|\d+", text)]


def usual_label(text: str) -> int | None:
    """1 for MDD and 0 for a control, in the spellings that need no explanation."""
    word = plain(text)
    return _LABELS.get(word, _LABELS.get(word.removesuffix("s")) if len(word) > 3 else None)


def parse_label(text: str) -> int:
    if (label := usual_label(text)) is None:
        raise InputError(f"unknown label {text!r}; use MDD or HC")
    return label


def is_missing(text: str) -> bool:
    return plain(text) in ("", "n/a", "na", "nan", "?", "unknown", "#n/a", "null")


def number(text: str) -> float | None:
    try:
        value = float(unicodedata.normalize("NFKC", text).replace(",", ".").replace("−", "-"))
    except ValueError:
        return None
    return value if math.isfinite(value) else None
