"""Labels and conditions as people write them."""

import re
import unicodedata
from collections.abc import Mapping

from ..errors import InputError

LABEL_NAMES = ("HC", "MDD")

_LABELS = dict.fromkeys(["mdd", "depressed", "depression", "patient", "1"], 1) | dict.fromkeys(
    ["hc", "h", "healthy", "control", "healthycontrol", "0"], 0
)
_CONDITIONS = dict.fromkeys(["ec", "closed", "eyesclosed", "eyeclosed", "restec"], "EC") | (
    dict.fromkeys(["eo", "open", "eyesopen", "eyeopen", "resteo"], "EO")
)


def plain(text: str) -> str:
    """Drops case, spacing, a full stop and a spreadsheet's trailing `.0`."""
    text = unicodedata.normalize("NFKC", text).strip().removesuffix(".")
    return re.sub(r"[\s_]+|(?<=\w)-|(?<=\d)[.,]0+$", "", text).casefold()


def parse_label(text: str, own: Mapping[str, int] | None = None) -> int:
    """1 for MDD and 0 for a control. `own` values take precedence over the usual ones."""
    label = (_LABELS | {plain(value): n for value, n in (own or {}).items()}).get(plain(text))
    if label is None:
        found = f"unknown label {text!r}" if text.strip() else "no label"
        raise InputError(f"{found}; use MDD or HC, or name yours in --mdd_values, --control_values")
    return label


def known_condition(text: str) -> str | None:
    return _CONDITIONS.get(plain(text))


def parse_condition(text: str) -> str | None:
    if text.strip() and not known_condition(text):
        raise InputError(f"unknown condition {text!r}; use EC or EO, or leave it empty")
    return known_condition(text)
