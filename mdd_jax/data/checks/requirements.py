"""What a method, or the audit, needs of each recording."""

import dataclasses
from collections.abc import Iterable

from .recording_info import RecordingInfo


@dataclasses.dataclass(frozen=True)
class SignalRequirement:
    highest_frequency: float
    window_seconds: float = 0
    reader: str | None = None  # a method's name; without one, the need is of --passband alone


def unmet(needs: Iterable[SignalRequirement], info: RecordingInfo) -> str | None:
    """Why a readable recording cannot serve, if so."""
    for need in needs if info.has_signal else ():
        if info.fs < 2 * need.highest_frequency:
            if not need.reader:
                return f"is sampled at {info.fs:g} Hz, too slowly for --passband"
            return (
                f"is sampled at {info.fs:g} Hz, but {need.reader} reads up to "
                f"{need.highest_frequency:g} Hz and needs {2 * need.highest_frequency:g}; narrow "
                "it with --passband"
            )
        if info.longest_stretch < need.window_seconds:
            return (
                f"is too short: its longest usable stretch is {info.longest_stretch:.1f} s, and "
                f"{need.reader} needs windows of {need.window_seconds:g} s; see "
                "--set=window_seconds="
            )
    return None
