"""Cells, names and lists as people type them."""

import functools
import math
import re
import unicodedata


@functools.lru_cache(2**14)
def normalise(text: str) -> str:
    """Drops case, spacing, a full stop and a spreadsheet's trailing `.0`."""
    text = unicodedata.normalize("NFKC", text).strip().removesuffix(".")
    return re.sub(r"[\s_]+|(?<=\w)-|(?<=\d)[.,]0+$", "", text).casefold()


def same_value(text: str) -> str:
    """As `normalise`, for a cell: MCI- is not MCI, F32.0 is not F32, and 1-2 is not 12."""
    text = unicodedata.normalize("NFKC", text).strip().removesuffix(".").casefold()
    text = re.sub(r"^([-+]?\d+)[.,]0+$", r"\1", re.sub("[−–]", "-", text))
    return re.sub(r"[\s_]+|(?<=[^\W\d])-(?=\w)|(?<=\d)-(?=[^\W\d])", "", text)


def words(text: str) -> list[str]:
    """In lower case, split at punctuation, digits and camelCase humps."""
    return [word.lower() for word in re.findall(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+|\d+", text)]


def is_missing(text: str) -> bool:
    return normalise(text) in ("", "n/a", "na", "nan", "?", "unknown", "#n/a", "null")


def number(text: str) -> float | None:
    try:
        value = float(unicodedata.normalize("NFKC", text).replace(",", ".").replace("−", "-"))
    except ValueError:
        return None
    return value if math.isfinite(value) else None
