"""The two labels, as people write them."""

import re

from ...errors import InputError
from .text import normalise, number, same_value

_LABELS = dict.fromkeys(["mdd", "depressed", "depression", "patient", "1"], 1) | dict.fromkeys(
    ["hc", "h", "healthy", "control", "healthycontrol", "0"], 0
)
_HEALTHY = {"healthy", "control", "controls", "hc"}
_DEPRESSED = {"mdd", "depressed", "depression", "depressive"}
_FILLER = re.compile(
    "an?|the|of|with|from|and|diagnos(ed|is)|current(ly)?|clinical(ly)?|major|unipolar|disorder"
    "|episode|normal|matched|age|sex|group|people"
    "|(patient|subject|participant|volunteer|person|adult|individual)s?"
)
_OTHERWISE = re.compile(
    r"remi(tt|ss)|past\b|former|history|bipolar|risk|sub(clin|thresh)|sibling|relative"
)


def usual_label(text: str) -> int | None:
    """1 for MDD and 0 for a control, in the spellings that need no explanation."""
    word = same_value(text)
    return _LABELS.get(word, _LABELS.get(word.removesuffix("s")) if len(word) > 3 else None)


def parse_label(text: str) -> int:
    if (label := usual_label(text)) is None:
        raise InputError(f"unknown label {text!r}; use MDD or HC")
    return label


def described_label(value: str, description: str) -> int | None:
    """The label of a value that BIDS's Levels describe, or None where that is not certain.

    A description counts only if it says a class and nothing else.
    """
    text = re.sub(r"\b(non|not|never)[ -]?depressed", "healthy", description.lower())
    # What a healthy person does not have changes nothing.
    healthy = re.split(r"\b(?:with no|without|no|free of)\b", text)[0]
    found = None
    for label, (said, words) in enumerate(((healthy, _HEALTHY), (text, _DEPRESSED))):
        parts = set(re.findall(r"\w+", said))
        if parts & words and all(map(_FILLER.fullmatch, parts - words)):
            found = label
    if found is not None:
        return found if number(value) is not None or usual_label(value) in (None, found) else None
    if number(value) is not None:
        return None if number(text) is not None else usual_label(text)
    usual = usual_label(value)
    vague = normalise(value).startswith("patient") and usual_label(text) != 1
    return None if usual == 1 and (vague or _OTHERWISE.search(text)) else usual
