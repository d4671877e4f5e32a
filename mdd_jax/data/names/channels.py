"""Finding electrodes by name, however a file decorates them."""

import functools
import re
from collections.abc import Iterable, Sequence
from typing import Any

import mne
import numpy as np

from ...errors import InputError
from ...options.types import as_texts

_LEFT = ("Fp1", "F3", "C3", "P3", "O1", "F7", "T3", "T5")
_RIGHT = ("Fp2", "F4", "C4", "P4", "O2", "F8", "T4", "T6")
TEN_TWENTY = (*_LEFT, "Fz", *_RIGHT, "Cz", "Pz")
MODERN_NAMES = {"T3": "T7", "T4": "T8", "T5": "P7", "T6": "P8"}
_OLD_NAMES = {new.lower(): old.lower() for old, new in MODERN_NAMES.items()}
EARS = {"a1", "a2", "m1", "m2"}


@functools.cache
def montage() -> Any:
    """The 10-05 system, and O9 and O10 of the 10-10."""
    places = _standard("colin27_1005")
    places["ch_pos"] |= _standard("colin27_1020")["ch_pos"]
    return mne.channels.make_dig_montage(**places)


@functools.cache
def positions() -> dict[str, np.ndarray]:
    """In metres, by key."""
    return {name.lower(): place for name, place in montage().get_positions()["ch_pos"].items()}


@functools.cache
def sphere() -> dict[str, np.ndarray]:
    """Ideal positions by key, with Cz on top."""
    # The two differ in rounding, and stored models read maps that were made of the second.
    places = _standard("spherical_1005")["ch_pos"] | _standard("spherical_1020")["ch_pos"]
    found = {key(name): place for name, place in places.items()}
    beside = {"o9": "i1", "o10": "i2", "a1": "t9", "a2": "t10", "m1": "tp9", "m2": "tp10"}
    return found | {site: found[nearest] for site, nearest in beside.items()}


def _standard(name: str) -> dict[str, Any]:
    return mne.channels.make_standard_montage(name).get_positions()


@functools.cache
def _spellings() -> dict[str, str]:
    return {name.lower(): name for name in montage().ch_names}


@functools.cache
def _scalp_sites() -> frozenset[str]:
    return frozenset(name.lower() for name in _standard("colin27_1020")["ch_pos"]) - EARS


@functools.lru_cache(4096)
def _words(label: str) -> tuple[str, ...]:
    words = re.findall(r"[a-z0-9]+", re.sub(r"^\s*(eeg|raw_)", "", label.lower())) or [""]
    return tuple(_OLD_NAMES.get(word, word) for word in words)


def key(label: str) -> str:
    """The electrode, in a spelling that is the same for every file."""
    return _words(label)[0]


def spelled(label: str) -> str:
    """The usual name of an electrode that has a position."""
    return _spellings().get(key(label), label)


def row_of(channels: Sequence[str], name: str) -> int:
    """As `channels.index`, in any spelling."""
    return channels.index(name) if name in channels else list(map(key, channels)).index(key(name))


def absent_from(channels: Sequence[str], names: Iterable[str]) -> list[str]:
    present = set(map(key, channels))
    return [name for name in names if key(name) not in present]


def means_all(channels: Any) -> bool:
    return [name.lower() for name in as_texts(channels, "channels")] == ["all"]


def against(label: str) -> str:
    """What the label says that its electrode is measured against, as written."""
    return " ".join(_words(label)[1:])


def _parse(label: str) -> tuple[str, str | None]:
    """The electrode, and the scalp electrode that it is measured against, if any."""
    site, *others = _words(label)
    return site, next((word for word in others if word in _scalp_sites()), None)


def locate(labels: Sequence[str], wanted: Sequence[str]) -> dict[str, int]:
    """The position in `labels` of each wanted electrode that is there."""
    parsed = [_parse(label) for label in labels]
    matches = {
        name: [i for i, (site, _) in enumerate(parsed) if site == _parse(name)[0]]
        for name in wanted
    }
    # Extra derivations may stand beside the referential channels.
    matches = {name: [i for i in at if parsed[i][1] is None] or at for name, at in matches.items()}
    found = [i for at in matches.values() for i in at]
    references = {parsed[i][1] for i in found}
    if len({parsed[i][1] for i in found if parsed[i][1] or parsed[i][0] not in references}) > 1:
        pairs = [labels[i] for i in found if parsed[i][1]][:3]
        raise InputError(
            f"has a bipolar montage ({', '.join(pairs)}, ...); export it with a common reference"
        )
    for name, at in matches.items():
        if len(at) > 1:
            twins = " and ".join(labels[i] for i in at)
            raise InputError(
                f"has {name} more than once ({twins}); give one another name with --rename"
            )
    return {name: at[0] for name, at in matches.items() if at}
