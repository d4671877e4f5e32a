"""From features by window to one row for each person, or to each one's paired difference."""

import collections
import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from scipy import signal

from ...data.recording import Recording, same_session
from ...errors import InputError
from ...features.feature_set import Features
from ...features.frequencies import within_passband
from ...methods.base import Method
from ...methods.suitability import reads_signals
from ..explanation.replacement import BANDS

Axes = Mapping[str, Sequence[Any]]


@dataclasses.dataclass(frozen=True, eq=False)
class People:
    recordings: Sequence[Recording]  # the first of each one's
    values: np.ndarray  # [person, feature], the mean over their windows
    axes: Axes


def as_measures(method: Method, features: Features) -> Features:
    """What a contrast tests."""
    measures = _band_power(method, features) if reads_signals(method) else features
    return within_passband(measures, method.passband) if method.passband else measures


def _band_power(method: Method, features: Features) -> Features:
    """Its logarithm, since a signal's mean over windows says nothing."""
    bands = {name: band for name, band in BANDS.items() if band[0] < method.fs / 2}
    parts = []
    for windows in np.array_split(features.values, -(-len(features) // 256)):
        freqs, power = signal.periodogram(windows, method.fs, "hann")
        inside = [(freqs >= low) & (freqs < high) for low, high in bands.values()]
        parts.append(np.stack([power[..., at].sum(-1) for at in inside], 1))
    axes = {"band": list(bands), "channel": list(method.channels)}
    return dataclasses.replace(features, values=np.log(np.concatenate(parts) + 1e-12), axes=axes)


def by_person(features: Features, chosen: Sequence[int] | None = None) -> People:
    """Of those recordings, or of all. Someone with two labels has a row for each."""
    members = collections.defaultdict(list)
    for at in range(len(features.recordings)) if chosen is None else chosen:
        members[features.recordings[at].subject, features.recordings[at].label].append(at)
    flat = features.values.reshape(len(features), -1)
    means = [flat[np.isin(features.recording, own)].mean(0, float) for own in members.values()]
    first = [features.recordings[own[0]] for own in members.values()]
    return People(first, np.reshape(means, (-1, flat.shape[1])), features.axes)


def levels_of(recordings: Sequence[Recording], pairing: str) -> dict[str, list[int]]:
    """The recordings of each condition or session, earlier ones first as far as names tell."""
    found = collections.defaultdict(list)
    names: dict[str, str] = {}
    for at, recording in enumerate(recordings):
        if name := getattr(recording, pairing):
            found[names.setdefault(same_session(name), name)].append(at)

    def order(name: str) -> tuple[Any, ...]:
        text = same_session(name)
        return not text.startswith(("pre", "base", "before")), len(text) * text[-1:].isdigit(), text

    return {name: found[name] for name in sorted(found, key=order)}


def pairs(features: Features, first: Sequence[int], second: Sequence[int]) -> list[People]:
    """The people who have both, in one order."""
    sides = [by_person(features, chosen) for chosen in (first, second)]
    rows = [{r.subject: at for at, r in enumerate(side.recordings)} for side in sides]
    if any(len(row) < len(side.recordings) for row, side in zip(rows, sides, strict=True)):
        raise InputError("A subject's label differs between sessions. Choose one with --sessions.")
    both = [subject for subject in rows[0] if subject in rows[1]]
    return [
        People(
            [side.recordings[row[s]] for s in both], side.values[[row[s] for s in both]], side.axes
        )
        for row, side in zip(rows, sides, strict=True)
    ]
