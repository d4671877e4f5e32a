"""Which features lie next to each other: by electrode, and by frequency."""

import functools
import itertools
import re
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import sparse, spatial

from ...features.images import electrode_plane, span_a_plane, unplaced
from ...features.layout import on_the_scalp
from ..explanation.replacement import BANDS
from .people import Axes

_LONGEST = 1.8  # times the median edge. Triangulation also joins the far ends of the rim


def neighbours_of(axes: Axes) -> np.ndarray | None:
    """`[feature, neighbour]`, padded with the feature's own index. None if none has any."""
    links = functools.reduce(
        lambda slow, fast: sparse.kronsum(fast, slow), map(_along, axes.keys(), axes.values())
    )
    rows = sparse.lil_array(sparse.csr_array(links + links.T) > 0).rows
    if not (most := max(map(len, rows))):
        return None
    return np.array([[*row, *[own] * (most - len(row))] for own, row in enumerate(rows)], np.int32)


def _along(axis: str, entries: Sequence[Any]) -> Any:
    names = list(map(str, entries))
    if all(isinstance(entry, str) for entry in entries) and not unplaced(names):
        pairs = _electrodes(names)
    elif axis in ("freq", "frequency", "band", "time"):
        pairs = list(itertools.pairwise(range(len(names))))
    else:
        pairs = _in_names(names)
    rows, columns = np.reshape(pairs, (-1, 2)).astype(int).T
    return sparse.csr_array((np.ones(len(rows)), (rows, columns)), (len(names),) * 2)


def _electrodes(names: Sequence[str]) -> list[tuple[int, int]]:
    places = electrode_plane(names)
    if len(names) < 3 or not span_a_plane(names):
        return list(itertools.pairwise(np.argsort(places[:, np.ptp(places, axis=0).argmax()])))
    triangles = spatial.Delaunay(places).simplices.tolist()
    edges = sorted(
        {edge for corners in triangles for edge in itertools.combinations(sorted(corners), 2)}
    )
    lengths = np.array([np.linalg.norm(places[a] - places[b]) for a, b in edges])
    return [e for e, n in zip(edges, lengths, strict=True) if n <= _LONGEST * np.median(lengths)]


def _in_names(names: Sequence[str]) -> list[tuple[int, int]]:
    """Such as alpha_O1: one measure at neighbouring electrodes, or the next band at one."""
    layout, pairs = on_the_scalp(names), []
    for places in layout.values():
        placed = [name for name in places if not unplaced([name])]
        pairs += [(places[placed[a]], places[placed[b]]) for a, b in _electrodes(placed)]
    band = re.compile(rf"({'|'.join(BANDS)})\d*")
    for (first, lower), (second, upper) in itertools.pairwise(layout.items()):
        if band.search(first) and band.sub("", first) == band.sub("", second):
            pairs += [(at, upper[name]) for name, at in lower.items() if name in upper]
    return pairs
