"""Samples that no window and no filter may cross."""

import re
from collections.abc import Iterator, Sequence

import numpy as np

from ..recording import Event, runs

_BAD = re.compile(r"(comment/)?(bad|edge|new segment)", re.IGNORECASE)
# A cut's duration, if it has one, is that of the data which are gone.
_CUT = re.compile(
    r"(comment/)?(boundary|discontinuity|dc[ _]?correction|(recording )?gap\b|-99(\.0*)?$)",
    re.IGNORECASE,
)
_RESUMED = re.compile(r"(comment/)?(segment: |rec(ording)?[ _](start|restart|paus|resum))", re.I)
_FLAT_SECONDS = 0.25
_JUMP_OVER_USUAL, _JUMP_OVER_NEARBY, _JUMP_SHARE = 20, 5, 0.7


def is_technical(text: str) -> bool:
    return bool(_BAD.match(text) or _CUT.match(text) or _RESUMED.match(text))


def marked(events: Sequence[Event], fs: float) -> Iterator[slice]:
    """The samples that each event marks as bad. A cut marks one."""
    for onset, duration, text in events:
        if _BAD.match(text) or _CUT.match(text) or (onset > 0 and _RESUMED.match(text)):
            length = np.nan_to_num(duration) if _BAD.match(text) else 0
            start, stop = round(onset * fs), round((onset + length) * fs)
            if stop > 0:
                yield slice(max(start, 0), max(stop, start + 1))


def unmarked(events: Sequence[Event], fs: float, samples: int) -> np.ndarray:
    good = np.ones(samples, bool)
    for part in marked(events, fs):
        good[part] = False
    return good


def still_stretches(data: np.ndarray, fs: float) -> list[slice]:
    """Where every channel is flat."""
    still = runs((data[:, 1:] == data[:, :-1]).all(0), round(_FLAT_SECONDS * fs))
    return [slice(stretch.start, stretch.stop + 1) for stretch in still]


def jumps(data: np.ndarray, good: np.ndarray) -> list[int]:
    """The first sample after each step that most channels take at once.

    A step is far larger than the changes just before and after it, which an artefact's are not.
    """
    inside = good[1:] & good[:-1]
    large, live = np.zeros(len(inside), np.int16), []
    sampled = np.flatnonzero(inside)[::7]
    for index, row in enumerate(data):
        change = np.abs(np.diff(row))
        if inside.any() and (usual := np.median(change[sampled])):
            large += change > _JUMP_OVER_USUAL * usual
            live.append(index)
    needed, found = max(_JUMP_SHARE * len(live), 2), []
    for at in np.flatnonzero((large >= needed) & inside).tolist():
        start = max(at - 8, 0)
        changes = np.abs(np.diff(data[live, start : at + 10]))
        apart = np.abs(np.arange(changes.shape[1]) + start - at) > 1
        nearby = changes[:, apart & inside[start : at + 9]].max(1, initial=0)
        if np.sum(changes[:, at - start] > _JUMP_OVER_NEARBY * nearby) >= needed:
            found.append(at + 1)
    return found
