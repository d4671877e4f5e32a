"""Finding electrodes by name, however a file decorates them."""

import functools
import re
from collections.abc import Sequence
from typing import Any

import mne
import numpy as np

from ...errors import InputError

_LEFT = ("Fp1", "F3", "C3", "P3", "O1", "F7", "T3", "T5")
_RIGHT = ("Fp2", "F4", "C4", "P4", "O2", "F8", "T4", "T6")
TEN_TWENTY = (*_LEFT, "Fz", *_RIGHT, "Cz", "Pz")
MODERN_NAMES = {"T3": "T7", "T4": "T8", "T5": "P7", "T6": "P8"}
_OLD_NAMES = {new.lower(): old.lower() for old, new in MODERN_NAMES.items()}
EARS = {"a1", "a2", "m1", "m2"}


@functools.cache
def montage() -> Any:
    return mne.channels.make_standard_montage("colin27_1020")


@functools.cache
def positions() -> dict[str, np.ndarray]:
    """In metres, for each key of the 10-05 system."""
    places = mne.channels.make_standard_montage("colin27_1005").get_positions()["ch_pos"]
    return {name.lower(): place for name, place in places.items()}


@functools.cache
def _scalp_sites() -> frozenset[str]:
    return frozenset(name.lower() for name in montage().ch_names) - EARS


@functools.lru_cache(4096)
def _words(label: str) -> tuple[str, ...]:
    words = re.findall(r"[a-z0-9]+", re.sub(r"^\s*eeg", "", label.lower())) or [""]
    return tuple(_OLD_NAMES.get(word, word) for word in words)


def key(label: str) -> str:
    """The electrode, in a spelling that is the same for every file."""
    return _words(label)[0]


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
