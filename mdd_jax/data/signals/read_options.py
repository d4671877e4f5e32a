"""Checks of `ReadOptions` that need MNE, and those options as the cells of cohort.csv."""

import codecs
import dataclasses
import json
from collections.abc import Mapping
from typing import Any

from ...errors import InputError
from ...options.reading import ReadOptions
from ..names.text import normalise, number
from ..recording import MICROVOLTS
from . import caps


def read_options(given: Mapping[str, Any]) -> ReadOptions:
    reading = ReadOptions.of(given)
    if both := set(map(normalise, reading.ec_events)) & set(map(normalise, reading.eo_events)):
        raise InputError(f"--ec_events and --eo_events both name {both.pop()!r}. Keep one.")
    if reading.unit and reading.unit.lower() not in MICROVOLTS:
        raise InputError(f"--unit must be uV, mV or V, not {reading.unit!r}.")
    try:
        codecs.lookup(reading.encoding or "utf-8")
    except LookupError:
        raise InputError(
            f"--encoding={reading.encoding} is unknown. Give one such as cp1252."
        ) from None
    caps.parse_renames(reading.rename)
    return dataclasses.replace(reading, montage=caps.check_montage(reading.montage))


def over_a_row(reading: ReadOptions, stated: Mapping[str, str]) -> ReadOptions:
    """A flag prevails over a recording's row."""
    if not stated:
        return reading
    cells = {name: _from_cell(name, text) for name, text in stated.items()}
    flagged = reading.changed() | {"recorded_reference": reading.recorded_reference}
    return read_options(cells | flagged)


def as_cells(reading: ReadOptions) -> dict[str, Any]:
    return {name: as_cell(value) for name, value in reading.changed().items()}


def as_cell(value: Any) -> Any:
    if not isinstance(value, tuple):
        return "yes" if value is True else value
    simple = all("," not in item and item[:1] != "[" for item in value)
    return ",".join(value) if simple else json.dumps(value, ensure_ascii=False)


def _from_cell(name: str, text: str) -> Any:
    if name == "interpolate":
        if normalise(text) not in ("yes", "true", "1", "no", "false", "0"):
            raise InputError(f"has {text!r} under interpolate; write yes or no")
        return normalise(text) in ("yes", "true", "1")
    if name in ("scale", "sampling_rate"):
        return number(text) or text  # a spreadsheet may have given it a decimal comma
    try:
        return json.loads(text) if text.startswith("[") else text
    except ValueError:
        raise InputError(f"has {text!r} under {name}; write a list with commas") from None
