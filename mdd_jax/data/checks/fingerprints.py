"""Finding recordings that share samples, even when renamed, rescaled or cropped.

Each recording is reduced to landmarks: the moments of steepest slope, each with the direction of
the signal around it. Neither depends on gain, offset or where the file starts. Two recordings
overlap when many of their landmarks match at one time offset.
"""

import collections
from collections.abc import Sequence

import numpy as np
from scipy import ndimage, spatial

from ...runtime.cores import allowed
from ..recording import Signal

_SPACING_SECONDS = 2.0
_TAPS = np.array([-0.25, -0.125, -0.0625, 0.0625, 0.125, 0.25])  # seconds around a landmark
_DIMENSIONS = 16
_RADIUS = 0.1
_MIN_MATCHES = 3
_AT_ONCE = 2**15


def fingerprints(signal: Signal) -> np.ndarray:
    """Rows of a time in seconds followed by a unit vector."""
    slope = sum(np.diff(row) ** 2 for row in signal.data)
    width = int(_SPACING_SECONDS * signal.fs) | 1
    taps = np.round(_TAPS * signal.fs).astype(int)
    at = np.flatnonzero((slope == ndimage.maximum_filter1d(slope, width)) & (slope > 0))
    at = at[(at + taps[0] >= 0) & (at + taps[-1] < len(signal.good))]
    at = at[signal.good[at[:, None] + taps].all(1) & (np.diff(at, prepend=-width) > width // 2)]
    around = np.diff(signal.data[:, at[:, None] + taps], axis=-1)
    # Without the common mode, blinks and alpha bursts of different people no longer look alike.
    around = (around - around.mean(0)).transpose(1, 0, 2).reshape(len(at), len(around) * 5)
    vectors = around @ np.random.default_rng(0).standard_normal((around.shape[1], _DIMENSIONS))
    norms = np.linalg.norm(vectors, axis=1)
    return np.column_stack([at / signal.fs, vectors / np.maximum(norms, 1e-30)[:, None]])[norms > 0]


def overlapping_pairs(marks: Sequence[np.ndarray]) -> list[tuple[int, int]]:
    if sum(len(rows) > 0 for rows in marks) < 2:
        return []
    owner = np.repeat(np.arange(len(marks)), [len(rows) for rows in marks])
    rows = np.concatenate([rows for rows in marks if len(rows)])
    first, second = _near(rows[:, 1:])
    offsets = collections.defaultdict(list)
    for a, b in zip(first, second, strict=True):
        if owner[a] != owner[b]:
            offsets[int(owner[a]), int(owner[b])].append(rows[b, 0] - rows[a, 0])
    return sorted(
        pair for pair, found in offsets.items() if _agree(np.sort(found), *(marks[i] for i in pair))
    )


def _near(points: np.ndarray) -> np.ndarray:
    """`[2, pair]`, the earlier first.

    Each is sought alone. A search of all pairs compares the tree's cells, which in 16 dimensions
    all touch.
    """
    tree, pairs = spatial.KDTree(points), []
    for part in np.array_split(tree.indices, -(-len(points) // _AT_ONCE)):  # neighbours in turn
        found = tree.query_ball_point(points[part], _RADIUS, workers=allowed())
        pairs += [(a, b) for a, near in zip(part, found, strict=True) for b in near if a < b]
    return np.array(pairs, int).reshape(-1, 2).T


def _agree(offsets: np.ndarray, a: np.ndarray, b: np.ndarray) -> bool:
    """Whether one offset explains a fair share of the landmarks that it would bring together."""
    support = np.searchsorted(offsets, offsets + 0.002) - np.arange(len(offsets))
    shifted = a[:, 0] + offsets[support.argmax()]
    possible = np.sum((shifted >= b[0, 0] - 0.01) & (shifted <= b[-1, 0] + 0.01))
    return bool(support.max() >= max(_MIN_MATCHES, 0.1 * possible))
