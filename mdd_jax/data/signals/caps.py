"""Giving 10-20 names to channels that a cap or an amplifier only numbers."""

import functools
import re
from collections.abc import Sequence

import mne
import numpy as np

from ...errors import InputError
from ..names.channels import MODERN_NAMES, TEN_TWENTY, key

_FARTHEST_DEGREES = 12  # 10-20 sites are 36° or more apart along a meridian
_FORMER_NAMES = {"standard_1020": "colin27_1020", "standard_1005": "colin27_1005"}
SOCKET = "socket"  # starts a name such as socketC3, which is not the site C3
_VERTEX = ("vref", "vertex", "ref")
# EGI's nets sit lower than their model coordinates suggest, so these are the customary
# equivalents, in the order of TEN_TWENTY without Cz.
_HYDROCEL = {
    32: (1, 3, 5, 7, 9, 11, 13, 15, 17, 2, 4, 6, 8, 10, 12, 14, 16, 19),
    64: (10, 12, 20, 28, 35, 18, 24, 30, 6, 5, 60, 50, 42, 39, 58, 52, 44, 34),
    128: (22, 24, 36, 52, 70, 33, 45, 58, 11, 9, 124, 104, 92, 83, 122, 108, 96, 62),
    256: (37, 36, 59, 87, 116, 47, 69, 96, 21, 18, 224, 183, 153, 150, 2, 202, 170, 101),
}


def check_montage(name: str | None) -> str | None:
    known = {cap.lower(): cap for cap in mne.channels.get_builtin_montages()} | _FORMER_NAMES
    if name and name.lower() not in known:
        raise InputError(f"--montage={name} is unknown. Choose from {', '.join(known)}.")
    return known[name.lower()] if name else None


def parse_renames(given: Sequence[str]) -> tuple[tuple[str, str], ...]:
    pairs = [item.rpartition("=") for item in given]
    if not all(old and new for old, _, new in pairs):
        raise InputError("--rename must be OLD=NEW, with commas between pairs.")
    return tuple((old.strip(), new.strip()) for old, _, new in pairs)


def named(labels: Sequence[str], cap: str | None, renames: Sequence[str]) -> list[str]:
    """The labels after --montage and --rename. A label that only looks like a site is masked."""
    sockets = _are_sockets(labels)
    given = _by_cap(labels, cap, sockets) if cap else {}
    for old, new in parse_renames(renames):
        exact = [i for i, label in enumerate(labels) if label.strip().lower() == old.lower()]
        at = exact or [i for i, label in enumerate(labels) if key(label) == old.lower()]
        given = {i: name for i, name in given.items() if not (at and key(name) == key(new))}
        given |= dict.fromkeys(at, new)
    if sockets and not given:
        raise InputError(
            f"names its channels after sockets or numbers ({', '.join(labels[:3])}, ...), which "
            "are not 10-20 sites; give its cap in --montage, such as biosemi64, or use --rename"
        )
    if cap and sockets and _are_sockets(names := list(layout(cap)[0])):
        own = {i: _socket(label) for i, label in enumerate(labels)}
        on_the_cap = {i: at for i, at in own.items() if at is not None and at < len(names)}
        given = {i: SOCKET + names[at] for i, at in on_the_cap.items()} | given
    taken = {key(name) for name in given.values()}
    masked = [(sockets and _socket(n) is not None) or key(n) in taken for n in labels]
    return [given.get(i, f"other{i}" if masked[i] else label) for i, label in enumerate(labels)]


def has_vertex_reference(cap: str | None) -> bool:
    return bool(cap and cap.startswith(("GSN", "EGI")))


def electrode_number(label: str) -> int | None:
    """From 0, of one that is named by its number, or that `named` has named by its socket."""
    if label.startswith(SOCKET):
        return _socket(label.removeprefix(SOCKET))
    found = re.fullmatch(r"(?i)(?:eeg|e|ch|chan|channel)?[ _-]*(\d+)(?:-[a-z]+)?", label.strip())
    return int(found[1]) - 1 if found else None


def _socket(label: str) -> int | None:
    """The position of A1 to H32, which BioSemi may prefix with its box."""
    match = re.fullmatch(r"(?:eeg ?)?(?:\d-)?([a-h])(\d+)(?:-.*)?", label.strip().lower())
    if not match or not 1 <= int(match[2]) <= 32:
        return None
    return 32 * "abcdefgh".index(match[1]) + int(match[2]) - 1


def _are_sockets(labels: Sequence[str]) -> bool:
    """No site is called A3 to A16."""
    return len(set(map(_socket, labels)) & set(range(2, 16))) >= 6


def _by_cap(labels: Sequence[str], cap: str, sockets: bool) -> dict[int, str]:
    places, sites = layout(cap)
    electrodes = list(places)
    found: dict[int, int] = {}  # the cap's electrode to the file's channel
    keys = [key(name) for name in electrodes]
    cap_of_sockets = _are_sockets(electrodes)
    for i, label in enumerate(labels):
        if sockets and (socket := _socket(label)) is not None:
            found.setdefault(socket, i)
        elif (at := electrode_number(label)) is not None and key(label) not in keys:
            found.setdefault(at, i)
        elif key(label) in keys and not cap_of_sockets:
            found.setdefault(keys.index(key(label)), i)
    vertex = has_vertex_reference(cap)
    size = len(electrodes) - (vertex and len(electrodes) % 2)
    spare = 1 if vertex else 0 if sockets else 8  # numbered files may go on with other sensors
    by_name = not (sockets or vertex) and any(key(label) in keys for label in labels)
    # EGI's own names outlast the removal of electrodes. Half as many would be the next net down.
    last = (
        size // 2 + 1 if vertex and any(key(label) in keys[:size] for label in labels) else size - 1
    )
    if found and not by_name and not (min(found) >= 0 and last <= max(found) < size + spare):
        raise InputError(
            f"has electrodes numbered {min(found) + 1} to {max(found) + 1}, but --montage={cap} "
            f"has 1 to {size}; choose its own cap, or use --rename"
        )
    given = {found[at]: site for site, at in sites.items() if at in found}
    if vertex:
        top = [i for i, label in enumerate(labels) if key(label) in (*_VERTEX, "cz")]
        given |= dict.fromkeys(top[:1] or ([found[size]] if size in found else []), "Cz")
    return given


@functools.cache
def layout(cap: str) -> tuple[dict[str, np.ndarray], dict[str, int]]:
    """The cap's electrodes in order with their places, and which of them stands for each site."""
    with mne.use_log_level("error"):
        places = mne.channels.make_standard_montage(cap).get_positions()["ch_pos"]
    electrodes = list(places)
    if sum(key(site) in map(key, electrodes) for site in TEN_TWENTY) > 8:
        return places, {name: at for at, name in enumerate(electrodes)}
    if cap.startswith("GSN") and (table := _HYDROCEL.get(len(electrodes) // 2 * 2)):
        off_vertex = [site for site in TEN_TWENTY if site != "Cz"]
        return places, {site: n - 1 for site, n in zip(off_vertex, table, strict=True)}
    sphere = mne.channels.make_standard_montage("biosemi64").get_positions()["ch_pos"]
    directions = unit(np.array(list(places.values())))
    sites = {}
    for site in TEN_TWENTY:
        cosines = directions @ unit(sphere[MODERN_NAMES.get(site, site)])
        if cosines.max() > np.cos(np.radians(_FARTHEST_DEGREES)):
            sites[site] = int(cosines.argmax())
    return places, {s: at for s, at in sites.items() if s != "Cz" or not has_vertex_reference(cap)}


def unit(vectors: np.ndarray) -> np.ndarray:
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)
