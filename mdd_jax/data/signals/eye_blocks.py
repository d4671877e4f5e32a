"""The stretches of a recording in which its events say that the eyes were closed or open."""

import collections
import dataclasses
import itertools
import re
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from ...options.reading import ReadOptions
from ..names.conditions import CONDITIONS, condition_in
from ..names.text import normalise, words
from ..recording import Event

_ENDS = {"end", "ends", "ended", "stop", "finish", "finished", "offset"}
_ACTIVATIONS = ({"photic", "photo", "ips", "strobe"}, {"hyperventilation", "hv", "hvt"})
_ACTIVATION_PAUSE = 60.0  # seconds between two markers of one procedure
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
    ends: tuple[str, ...] = ()  # of rest, in either condition

    @classmethod
    def of(cls, reading: ReadOptions) -> "EyeEvents":
        return cls(reading.ec_events, reading.eo_events, reading.end_events)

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
        rest = ~self.not_at_rest(events, fs, samples)
        return {name: mask & rest for name, mask in found.items() if (mask & rest).any()}

    def not_at_rest(self, events: Sequence[Event], fs: float, samples: int) -> np.ndarray:
        """Photic stimulation and hyperventilation, whatever the eyes do, and all after `ends`."""
        mask, texts = np.zeros(samples, bool), {text for _, _, text in events}
        eyes = [marker.onset for marker in self._markers(events) if marker.condition]
        ending = {text for text in texts if _is_listed(text, self.ends)}
        onsets = (onset for onset, _, text in events if text in ending)
        spans = [(at, min((t for t in eyes if t > at), default=samples / fs)) for at in onsets]
        for kind in _ACTIVATIONS:
            named = {text for text in texts if kind & set(words(text)) and not self._meaning(text)}
            spans += _procedures(sorted(e for e in events if e[2] in named), eyes, samples / fs)
        for start, stop in spans:
            mask[max(round(start * fs), 0) : max(round(stop * fs), 0)] = True
        return mask

    def understands(self, text: str) -> bool:
        activates = any(kind & set(words(text)) for kind in _ACTIVATIONS)
        return bool(activates or self._meaning(text) or _is_listed(text, self.ends))

    def unmatched(self, texts: Iterable[str]) -> list[str]:
        """The listed events that are not among `texts`, as flags."""
        present = {spelling for text in set(texts) for spelling in _spellings(text)}
        lists = {"--ec_events": self.closed, "--eo_events": self.open, "--end_events": self.ends}
        return [f"{flag}={n}" for flag in lists for n in lists[flag] if normalise(n) not in present]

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
        for condition, given in (lists | {"": self.ends}).items():
            if _is_listed(text, given):
                return condition
        parts, name = set(words(text)), condition_in(text.rpartition("Comment/")[2])
        if parts & _ENDS.union(*_ACTIVATIONS) or (not name and "task" in parts):
            return ""
        if name and not lists[name]:
            return name
        # With one list only, any other event may be the other condition's.
        return "" if bool(self.closed) != bool(self.open) else None


def _is_listed(text: str, given: Sequence[str]) -> bool:
    return bool(given and _spellings(text) & set(map(normalise, given)))


def _spellings(text: str) -> set[str]:
    """BrainVision's `Stimulus/S  1` is also `S1` and `1`."""
    last = normalise(text.rpartition("/")[2])
    return {normalise(text), last, re.sub(r"^s0*(?=\d+$)", "", last)}


def _procedures(marks: list[Event], eyes: list[float], end: float) -> Iterator[tuple[float, float]]:
    """Each lasts to its next marker, if that ends it or follows soon, or else to an eye marker."""
    for at, (onset, duration, text) in enumerate(marks):
        following = marks[at + 1] if at + 1 < len(marks) else (np.inf, 0.0, "")
        if _is_end(text):
            continue
        if duration >= _SHORTEST_BLOCK:
            yield onset, onset + duration
        elif _is_end(following[2]) or following[0] - onset <= _ACTIVATION_PAUSE:
            yield onset, following[0]
        else:
            yield onset, min((later for later in eyes if later > onset), default=end)


def _is_end(text: str) -> bool:
    return bool(set(words(text)) & {*_ENDS, "off"})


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
    gaps: dict[str, list[float]] = collections.defaultdict(list)
    eyes = (marker for marker in markers if marker.condition)
    for name, group in itertools.groupby(eyes, lambda marker: marker.condition):
        steps = np.diff([marker.onset for marker in group])
        if np.sum(steps > 0.05) >= 3:  # fewer are a cue and its start
            gaps[name] += steps[steps > 0.05].tolist()
    return {
        name: float(np.quantile(intervals, 0.75, method="lower"))
        for name, intervals in gaps.items()
        if np.median(intervals) <= _SLOWEST_REPEAT
    }
