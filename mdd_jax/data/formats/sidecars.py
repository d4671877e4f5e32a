"""What BIDS keeps beside a recording, by its rule of inheritance.

mne-bids is not used, since it refuses sound data sets over a channel's order or a task's name.
"""

import dataclasses
import json
import re
from typing import Any

from ...errors import InputError
from ...runtime.locations import AnyPath, is_there
from ..names.text import is_missing, normalise, number
from ..recording import Event
from .decoding import decoded
from .detection import DANGLING
from .tables import Row, read_table

_NO_EVENTS = ("", "onset", "duration", "sample", "responsetime", "stimfile", "hed", "channel")
_OTHER_CODES = ("type", "event", "eventtype", "code", "eventcode", "trigger", "marker")
_SECONDS = {"s": 1.0, "sec": 1.0, "second": 1.0, "ms": 1e-3, "msec": 1e-3, "millisecond": 1e-3}


@dataclasses.dataclass(frozen=True)
class Sidecars:
    events: list[Event] = dataclasses.field(default_factory=list)
    bad_channels: list[str] = dataclasses.field(default_factory=list)
    reference: str = ""
    mains: float | None = None
    fs: float | None = None


def entities(path: AnyPath) -> dict[str, str]:
    pairs = (part.partition("-") for part in path.name.split("_")[:-1])
    return {key: value for key, _, value in pairs}


def read_sidecars(path: AnyPath) -> Sidecars:
    path = path.absolute()
    roots = [up for up in path.parents[2:4] if is_there(up / "dataset_description.json")]
    if path.parent.name != "eeg" or "sub" not in entities(path) or not roots:
        return Sidecars()
    about = _merged(_inherited(path, roots[0], "eeg.json"))
    channels = _rows(_inherited(path, roots[0], "channels.tsv"), "name")
    fs = number(str(about.get("SamplingFrequency")))
    rows = _rows(_inherited(path, roots[0], "events.tsv"), "onset")
    return Sidecars(
        _events(rows, _merged(_inherited(path, roots[0], "events.json")), fs) if rows else [],
        [row["name"] for row in channels if normalise(row.get("status", "")) == "bad"],
        str(about.get("EEGReference") or ""),
        number(str(about.get("PowerLineFrequency"))),
        fs,
    )


def _events(rows: list[Row], columns: dict[str, Any], fs: float | None) -> list[Event]:
    """An event for each cell of text, and for each code in a column of codes."""
    onsets, durations = (_seconds_in(name, columns, fs) for name in ("onset", "duration"))
    codes = [
        name
        for name in ("trialtype", "value")
        if any(not is_missing(r.get(name, "")) for r in rows)
    ]
    return [
        (onset * onsets, (number(row.get("duration", "")) or 0.0) * durations, cell)
        for row in rows
        if (onset := number(row["onset"])) is not None
        for name, cell in row.items()
        if not (is_missing(cell) or name in _NO_EVENTS)
        and (name in (codes or _OTHER_CODES) or number(cell) is None)
    ]


def _seconds_in(column: str, columns: dict[str, Any], fs: float | None) -> float:
    about = columns.get(column)
    unit = str(about.get("Units") or "s") if isinstance(about, dict) else "s"
    known = _SECONDS | ({"sample": 1 / fs} if fs else {})
    word = "s" if is_missing(unit) else normalise(re.sub(r"\(.*\)", "", unit))
    if not (factor := known.get(word) or known.get(word.removesuffix("s"))):
        raise InputError(
            f"has its events' {column} in {unit!r} by events.json; write s or ms there"
        )
    return factor


def _merged(files: list[AnyPath]) -> dict[str, Any]:
    return {key: value for file in files for key, value in read_json(file).items()}


def read_json(path: AnyPath) -> dict[str, Any]:
    try:
        value = json.loads(decoded(path.read_bytes()))
    except ValueError as error:
        raise InputError(f"has invalid JSON in {path.name} ({error}); correct it") from None
    return value if isinstance(value, dict) else {}


def _inherited(path: AnyPath, root: AnyPath, ending: str) -> list[AnyPath]:
    """The files that apply to a recording, the most specific last."""
    pairs, found = entities(path).items(), []
    above: list[AnyPath] = list(path.parents)
    for folder in reversed(above[: above.index(root) + 1]):
        files: list[AnyPath] = list(folder.glob(f"*{ending}"))
        files.sort(key=lambda file: len(file.name))
        files = [file for file in files if file.name.rpartition("_")[2] == ending]
        found += [file for file in files if entities(file).items() <= pairs]
    for file in found:
        if not file.exists():
            raise InputError(f"needs {file.name}, which {DANGLING}")
    return found


def _rows(files: list[AnyPath], column: str) -> list[Row]:
    if not files or not files[-1].read_bytes().strip():
        return []
    try:
        return list(read_table(files[-1], (column,))[0].values())
    except InputError as error:
        raise InputError(f"has an unreadable sidecar: {error}") from None
