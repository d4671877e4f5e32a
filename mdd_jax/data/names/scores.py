"""Numbers in a column of scores that stand for a missing answer."""

from collections.abc import Sequence

from .text import words

_ALWAYS = {-9999, -999, -99, 999, 9999}
_HIGH, _NEGATIVE = {77, 88, 97, 98, 99, 777, 888, 997, 998}, {-1, -7, -8, -9}
# The highest score of each scale's longest usual form.
_SCALES = {"bdi": 63, "phq": 27, "hamd": 76, "hdrs": 76, "madrs": 60, "cesd": 60, "qids": 27}
_PLAIN_TOTAL = {"i", "ii", "total", "sum", "score", "sr", "pre", "post", "baseline"}


def impossible(scores: Sequence[float], column: str) -> set[float]:
    """Those that no value of this column can be, by its name."""
    most = _SCALES.get(_scale(column))
    return {s for s in scores if s in _ALWAYS or (most and not 0 <= s <= most)}


def _scale(column: str) -> str:
    return "".join(w for w in words(column) if w not in _PLAIN_TOTAL and not w.isdecimal())


def missing_codes(scores: Sequence[float], column: str, control_to: float = -1) -> set[float]:
    if _scale(column) in _SCALES and control_to >= 0:
        return impossible(scores, column)
    usual = set(scores) - _ALWAYS
    codes = set(scores) & _ALWAYS | {
        s for s in usual & _HIGH if s > 1.5 * max(usual - _HIGH, default=s)
    }
    negative = {score for score in usual if score < 0}
    counts = all(score.is_integer() for score in usual)  # standardised scores may be negative
    if counts and (control_to > 0 or (control_to == 0 and negative <= _NEGATIVE)):
        codes |= negative
    return codes
