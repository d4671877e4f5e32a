"""The stretches of a recording in which its events say that the eyes were closed or open."""

import dataclasses
import itertools
import re
from collections.abc import Iterator, Sequence

import numpy as np

from ..names.conditions import CONDITIONS, condition_in
from ..names.text import plain, words
from ..recording import Event

_ENDS = {"end", "ends", "ended", "stop", "finish", "finished", "offset"}
_NOT_REST = {"photic", "hyperventilation", "hv", "task"}
_SHORTEST_BLOCK = 1.0  # seconds; a shorter event marks a moment
_SLOWEST_REPEAT = 5.0  # seconds


@dataclasses.dataclass(frozen=True, order=True)
class _Marker:
    onset: float
    condition: str  # empty where rest ends
    duration: float = 0.0


@dataclasses.dataclass(frozen=True)
class EyeEvents:
    """The user's names for each condition's events. Without them, the usual spellings count."""

    closed: tuple[str, ...] = ()
    open: tuple[str, ...] = ()

    def __bool__(self) -> bool:
        return bool(self.closed or self.open)

    def blocks(
        self, events: Sequence[Event], fs: float, samples: int, stated: str | None = None
    ) -> dict[str, np.ndarray]:
        """A mask for each marked condition. A `stated` one holds until a marker says otherwise."""
        markers = self._markers(events)
        if not any(marker.condition for marker in markers):
            return {}
        masks = {name: np.zeros(samples, bool) for name in CONDITIONS}
        for name, start, stop in _spans(markers, samples / fs):
            masks[name][max(round(start * fs), 0) : max(round(stop * fs), 0)] = True
        closed, opened = masks["EC"] & ~masks["EO"], masks["EO"] & ~masks["EC"]
        found = {"EC": closed, "EO": opened}
        if stated:
            other = masks["EO" if stated == "EC" else "EC"]
            first = next(marker for marker in markers if marker.condition)
            if not masks[stated].any():
                found[stated] = ~other
            elif first.condition != stated:
                found[stated][: max(round(first.onset * fs), 0)] = True
        return {name: mask for name, mask in found.items() if mask.any()}

    def _markers(self, events: Sequence[Event]) -> list[_Marker]:
        meanings = {text: self._meaning(text) for text in {text for _, _, text in events}}
        markers = {
            _Marker(round(onset, 3), meaning, length if length >= _SHORTEST_BLOCK else 0.0)
            for onset, duration, text in events
            if (meaning := meanings[text]) is not None
            for length in [float(np.nan_to_num(duration))]
        }
        starts = {marker.onset for marker in markers if marker.condition}
        return sorted(m for m in markers if m.condition or m.onset not in starts)

    def _meaning(self, text: str) -> str | None:
        """A condition, an empty text for the end of one, or None for any other event."""
        lists = {"EC": self.closed, "EO": self.open}
        for condition, given in lists.items():
            if _spellings(text) & set(map(plain, given)):
                return condition
        parts, name = set(words(text)), condition_in(text.rpartition("Comment/")[2])
        if parts & _ENDS or (not name and parts & _NOT_REST):
            return ""
        if name and not lists[name]:
            return name
        # With one list only, any other event may be the other condition's.
        return "" if bool(self.closed) != bool(self.open) else None


def _spellings(text: str) -> set[str]:
    """BrainVision's `Stimulus/S  1` is also `S1` and `1`."""
    last = plain(text.rpartition("/")[2])
    return {plain(text), last, re.sub(r"^s0*(?=\d+$)", "", last)}


def _spans(markers: list[_Marker], end: float) -> Iterator[tuple[str, float, float]]:
    for marker in markers:
        if marker.condition and marker.duration:
            yield marker.condition, marker.onset, marker.onset + marker.duration
    groups = [list(group) for _, group in itertools.groupby(markers, lambda m: m.condition)]
    beats = _beats(markers)
    for group, limit in zip(groups, [g[0].onset for g in groups[1:]] + [end], strict=True):
        name = group[0].condition
        onsets = np.array([marker.onset for marker in group])
        if not name or any(marker.duration for marker in group):
            continue
        if name not in beats:
            yield name, onsets[0], limit
            continue
        # Repeated markers vouch for the time between them, and not for a pause.
        for run in np.split(onsets, np.flatnonzero(np.diff(onsets) > 2.5 * beats[name]) + 1):
            yield name, run[0], limit if limit - run[-1] <= 1.5 * beats[name] else run[-1]


def _beats(markers: list[_Marker]) -> dict[str, float]:
    """The usual interval of each condition whose marker repeats."""
    beats = {}
    for name in CONDITIONS:
        eyes = [marker for marker in markers if marker.condition]
        pairs = [(a, b) for a, b in itertools.pairwise(eyes) if a.condition == b.condition == name]
        gaps = [b.onset - a.onset for a, b in pairs if b.onset - a.onset > 0.05]
        if len(gaps) >= 3 and np.median(gaps) <= _SLOWEST_REPEAT:
            beats[name] = float(np.quantile(gaps, 0.75, method="lower"))
    return beats
