"""How files are to be read, by the user's flags and by the cells of cohort.csv."""

import codecs
import dataclasses
import json
import math
from collections.abc import Mapping
from typing import Any

from ...errors import InputError
from ...options.types import as_texts
from ..formats.bare_samples import Hints
from ..names.text import normalise, number
from ..recording import MICROVOLTS
from . import caps
from .eye_blocks import EyeEvents


@dataclasses.dataclass(frozen=True)
class ReadOptions:
    """What the user has said of the files, and the changes to the signal that they asked for."""

    interpolate: bool = False
    scale: float = 1.0
    montage: str | None = None
    rename: tuple[tuple[str, str], ...] = ()
    eye_events: EyeEvents = dataclasses.field(default_factory=EyeEvents)
    recorded_reference: str | None = None
    hints: Hints = dataclasses.field(default_factory=Hints)

    @classmethod
    def of(cls, flags: Mapping[str, Any]) -> "ReadOptions":
        """From `load_cohort`'s arguments, or from cells of the same names."""
        lists = (
            as_texts(flags.get(name), name) for name in ("ec_events", "eo_events", "end_events")
        )
        eyes, unit, encoding = EyeEvents(*lists), flags.get("unit"), flags.get("encoding")
        if both := set(map(normalise, eyes.closed)) & set(map(normalise, eyes.open)):
            raise InputError(f"--ec_events and --eo_events both name {both.pop()!r}. Keep one.")
        if unit and str(unit).lower() not in MICROVOLTS:
            raise InputError(f"--unit must be uV, mV or V, not {unit!r}.")
        try:
            codecs.lookup(encoding or "utf-8")
        except LookupError:
            raise InputError(
                f"--encoding={encoding} is unknown. Give one such as cp1252."
            ) from None
        names = as_texts(flags.get("channel_names"), "channel_names")
        return cls(
            bool(flags.get("interpolate")),
            _positive(flags, "scale") or 1.0,
            caps.check_montage(flags.get("montage")),
            caps.parse_renames(flags.get("rename")),
            eyes,
            flags.get("recorded_reference") or None,
            Hints(_positive(flags, "sampling_rate"), unit, names, encoding),
        )

    @property
    def file_hints(self) -> Hints:
        renamed = () if self.montage else tuple(old for old, _ in self.rename)
        return dataclasses.replace(self.hints, renamed=renamed)

    def flags(self) -> dict[str, Any]:
        """Those that differ from their defaults, apart from the reference."""
        found = dataclasses.asdict(self.hints) | {
            "interpolate": self.interpolate,
            "scale": self.scale != 1 and self.scale,
            "montage": self.montage,
            "rename": tuple(map("=".join, self.rename)),
            "ec_events": self.eye_events.closed,
            "eo_events": self.eye_events.open,
            "end_events": self.eye_events.ends,
        }
        return {name: value for name, value in found.items() if value}

    def over(self, stated: Mapping[str, str]) -> "ReadOptions":
        """A flag prevails over a recording's row."""
        if not stated:
            return self
        cells = {name: _from_cell(name, text) for name, text in stated.items()}
        return self.of(cells | self.flags() | {"recorded_reference": self.recorded_reference})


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
    try:
        return json.loads(text) if text.startswith("[") else text
    except ValueError:
        raise InputError(f"has {text!r} under {name}; write a list with commas") from None


def _positive(flags: Mapping[str, Any], name: str) -> float | None:
    if (given := flags.get(name)) is None:
        return None
    if not 0 < (value := number(str(given)) or 0) < math.inf:
        raise InputError(f"--{name} must be a positive number, not {given}.")
    return value
