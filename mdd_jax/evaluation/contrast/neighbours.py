"""Which features lie next to each other: by electrode, and by frequency."""

import collections
import functools
import itertools
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from scipy import sparse

from ...data.names.channels import key
from ...data.names.features import band_order, parse_feature
from ...data.signals.cap_positions import directions, own_names
from .people import Axes

_NEAR = 1.5  # times the distance to an electrode's nearest
_FARTHEST = np.radians(65)  # F3 to F4 is within it, and C3 to C4 is not


def neighbours_of(axes: Axes, cap: str | None = None) -> np.ndarray | None:
    """`[feature, neighbour]`, padded with the feature's own index. None if none has any."""
    each = (_along(axis, entries, cap) for axis, entries in axes.items())
    links = functools.reduce(lambda slow, fast: sparse.kronsum(fast, slow), each)
    rows = sparse.lil_array(sparse.csr_array(links + links.T) > 0).rows
    if not (most := max(map(len, rows))):
        return None
    return np.array([[*row, *[own] * (most - len(row))] for own, row in enumerate(rows)], np.int32)


def _along(axis: str, entries: Sequence[Any], cap: str | None) -> Any:
    names = list(map(str, entries))
    are_named_bands = all(parse_feature(name).band for name in names)
    if axis in ("freq", "frequency", "band", "time") and not are_named_bands:
        pairs = list(itertools.pairwise(range(len(names))))
    else:
        pairs = list(_in_names(names, cap))
    rows, columns = np.reshape(pairs, (-1, 2)).astype(int).T
    return sparse.csr_array((np.ones(len(rows)), (rows, columns)), (len(names),) * 2)


def _electrodes(names: Sequence[str], cap: str | None) -> list[tuple[int, int]]:
    placed = directions(names, cap)
    rows = [row for row, name in enumerate(names) if name in placed]
    places = np.reshape([placed[names[row]] for row in rows], (-1, 3))
    angles = np.arccos(np.clip(places @ places.T, -1, 1))
    np.fill_diagonal(angles, np.inf)
    reach = np.minimum(_NEAR * angles.min(1, initial=np.inf), _FARTHEST) + 1e-6
    return [(rows[a], rows[b]) for a, b in np.argwhere(angles <= reach[:, None])]


def _in_names(names: Sequence[str], cap: str | None) -> Iterator[tuple[int, int]]:
    """Such as alpha_O1: one measure at neighbouring electrodes, or the next band at one."""
    scalps: dict[str, dict[str, int]] = collections.defaultdict(dict)
    bands, spectra = collections.defaultdict(list), collections.defaultdict(list)
    for at, name in enumerate(parse_feature(name, own_names(cap)) for name in names):
        sites = tuple(map(key, name.electrodes))
        if len(sites) == 1:
            scalps[name.title][name.electrodes[0]] = at
        if name.band:
            bands[sites, name.measure].append((band_order(name.band), at))
        elif name.hertz is not None:
            spectra[sites, name.measure[:-1]].append((name.hertz, at))
    for places in scalps.values():
        columns = list(places.values())
        yield from ((columns[a], columns[b]) for a, b in _electrodes(list(places), cap))
    for each in bands.values():
        for (lower, a), (upper, b) in itertools.pairwise(sorted(each)):
            if upper[0] - lower[0] <= 1:  # theta is not next to beta where alpha is absent
                yield a, b
    for bins in spectra.values():
        yield from itertools.pairwise(at for _, at in sorted(bins))
