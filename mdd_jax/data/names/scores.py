"""Numbers in a column of scores that stand for a missing answer."""

from collections.abc import Sequence

from .text import words

REMEDY = "correct it, leave it empty, or list the codes for no answer in --missing_codes (or none)"
USUAL_CODES = {-9999, -999, -99, 999, 9999}
_HIGH, _NEGATIVE = {77, 88, 97, 98, 99, 777, 888, 997, 998}, {-1, -7, -8, -9}
# The highest score of each scale's longest usual form.
_SCALES = {"bdi": 63, "phq": 27, "hamd": 76, "hdrs": 76, "madrs": 60, "cesd": 60, "qids": 27}
_SCALES |= {"mmse": 30, "moca": 31}
_PLAIN_TOTAL = {"i", "ii", "total", "sum", "score", "sr", "pre", "post", "baseline"}


def impossible(scores: Sequence[float], column: str) -> set[float]:
    """Those beyond the scale that the column is named after, and usual codes far from the rest."""
    if most := _SCALES.get(_scale(column)):  # a standardised score may be negative
        return {s for s in scores if s > most or (s < 0 and float(s).is_integer())}
    rest = set(scores) - USUAL_CODES
    low, high = min(rest, default=0), max(rest, default=0)
    return {
        s for s in set(scores) & USUAL_CODES if not 1.5 * min(low, 0) <= s <= 1.5 * max(high, 0)
    }


def _scale(column: str) -> str:
    return "".join(w for w in words(column) if w not in _PLAIN_TOTAL and not w.isdecimal())


def missing_codes(scores: Sequence[float], column: str, control_to: float = -1) -> set[float]:
    """The impossible, and those that only look like codes."""
    codes = impossible(scores, column)
    if _scale(column) in _SCALES:
        return codes
    usual = set(scores) - codes
    codes |= {s for s in usual & _HIGH if s > 1.5 * max(usual - _HIGH, default=s)}
    negative = {score for score in usual if score < 0}
    counts = all(score.is_integer() for score in usual)  # standardised scores may be negative
    lone = control_to == 0 or (len(negative) == 1 and (-1 not in usual or 0 not in usual))
    if counts and (control_to > 0 or (lone and negative <= _NEGATIVE)):
        codes |= negative
    return codes
