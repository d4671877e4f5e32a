"""Eyes closed or open, as names of tasks, files and events spell it."""

import re
from collections.abc import Sequence

from ...errors import InputError
from .text import normalise, words

CONDITIONS = ("EC", "EO")
_REST = r"(?:rest(?:ing)?(?:state)?|rs|baseline)"
_STATES = {"EC": r"(?:clos(?:ed|e|ure)|shut)", "EO": r"open(?:ed)?"}


def condition_in(text: str) -> str | None:
    """The one condition that a name mentions, if any."""
    parts = [word for word in words(text) if not word.isdecimal()]
    joined = "".join(parts)
    found = [
        name
        for name, state in _STATES.items()
        if name.lower() in parts
        or re.search(f"eyes?(?:are)?{state}|{state}(?:your)?eyes?", joined)
        or re.fullmatch(f"{_REST}?(?:{name.lower()}|{state}){_REST}?", joined)
    ]
    both = all(any(re.fullmatch(state, word) for word in parts) for state in _STATES.values())
    return found[0] if len(found) == 1 and not both else None


def condition_in_path(parts: Sequence[str]) -> str | None:
    """That of a file's name, or else of the nearest folder that has one."""
    return next(filter(None, map(condition_in, reversed(parts))), None)


def without_condition(text: str) -> str:
    states = "|".join(_STATES.values())
    spelled = rf"(?i:eyes?[ _-]*(?:{states})|(?<![a-z])(?:ec|eo|{states})(?![a-z]))"
    return re.sub(rf"{spelled}|(?<=[a-z])E[CO]\b", "", text)


def is_rest(task: str) -> bool:
    rest = "".join(word for word in words(without_condition(task)) if not word.isdecimal())
    return not rest or bool(re.match(f"(pre|post)?{_REST}", rest)) or "rest" in words(task)


def parse_condition(text: str) -> str | None:
    if normalise(text) and not condition_in(text):
        raise InputError(f"unknown condition {text!r}; use EC or EO, or leave it empty")
    return condition_in(text)


def check_choice(condition: str) -> None:
    if condition not in (*CONDITIONS, "both"):
        raise InputError(f"--condition must be EC, EO or both, not {condition!r}.")
