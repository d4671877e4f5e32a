"""Where the electrodes of a cap without 10-05 names lie."""

import functools
from collections.abc import Sequence

import numpy as np

from ..names.channels import key, sphere
from .caps import SOCKET, electrode_number, layout, unit

_FOREHEAD = ("fp", "af", "nfp", "nz")
_OUTER = ("f7", "f8", "f9", "f10", "ft9", "ft10")


def directions(channels: Sequence[str], cap: str | None = None) -> dict[str, np.ndarray]:
    """From the head's centre, with Cz on top, for each channel that has a place.

    The cap's own are taken only where a channel has no other, and then for all.
    """
    usual = {name: unit(sphere()[key(name)]) for name in channels if key(name) in sphere()}
    if not cap or len(usual) == len(channels):
        return usual
    electrodes, sites = layout(cap)
    rows = {key(site): at for site, at in sites.items()}
    own = {name: rows.get(key(name), electrode_number(name)) for name in channels}
    places_at: dict[int | None, np.ndarray] = dict(enumerate(electrodes.values()))
    found = usual | {name: unit(places_at[at]) for name, at in own.items() if at in places_at}
    return {name: found[name] for name in channels if name in found}


def by_the_eyes(channels: Sequence[str], cap: str | None = None) -> np.ndarray:
    """Whether each is, by its own site or else the nearest."""
    sites, places = list(sphere()), unit(np.array(list(sphere().values())))
    nearest = {n: sites[np.argmax(places @ at)] for n, at in directions(channels, cap).items()}
    own = [key(name) if key(name) in sphere() else nearest.get(name, "") for name in channels]
    return np.array([site in _OUTER or site.startswith(_FOREHEAD) for site in own])


@functools.cache
def own_names(cap: str | None) -> frozenset[str]:
    """The keys that its electrodes may have in a feature's name."""
    names = list(layout(cap)[0]) if cap else []
    numbered = (f"{start}{n + 1}" for n in range(len(names)) for start in ("e", "ch"))
    return frozenset([*numbered, *(key(SOCKET + name) for name in names)])
