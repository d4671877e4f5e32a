"""Finding recordings of one signal, even when renamed, cropped, filtered or re-referenced.

Each recording is reduced to landmarks: the moments at which it is strongest at 5–18 Hz, each with
the shape of the signal around it. Most filters pass that band, and neither the moment nor the shape
depends on gain, phase, reference or sampling rate. Two recordings overlap when many of their
landmarks match at one time offset.
"""

import collections
from collections.abc import Sequence

import numpy as np
from scipy import fft, ndimage, spatial

from ...runtime.cores import allowed
from ..recording import Signal

_BAND, _RATE = (5, 18), 128  # Hz
_SPACING_SECONDS = 2.0
_TAPS = np.array([-0.25, -0.125, 0, 0.125, 0.25])  # seconds around a landmark
_SLOPE_TAPS = np.array([-0.25, -0.125, -0.0625, 0.0625, 0.125, 0.25])
_MARGIN_SECONDS = 0.4  # from a bad sample or an end
_DIMENSIONS = 16
_RADIUS = 0.2
_SAME_OFFSET_SECONDS = 0.01
_MIN_MATCHES = 3
_AT_ONCE = 2**15


def fingerprints(signal: Signal) -> np.ndarray:
    """Rows of a time in seconds followed by a unit vector."""
    z, rate = _analytic(signal)
    times = _strongest(np.sum(z.real**2 + z.imag**2, 0), rate)
    times = times[_are_inside(times, signal)]
    places, fraction = np.divmod((times[:, None] + _TAPS) * rate, 1)
    around = z[:, places.astype(int)] * (1 - fraction) + z[:, places.astype(int) + 1] * fraction
    around = around.transpose(1, 0, 2).reshape(len(times), len(z) * len(_TAPS))
    mixes = around @ np.random.default_rng(0).standard_normal((around.shape[1], _DIMENSIONS))
    # A causal filter turns the phase, which a product with a conjugate does not see.
    products = mixes[:, ::2] * mixes[:, 1::2].conj()
    vectors = np.hstack([products.real, products.imag])
    norms = np.linalg.norm(vectors, axis=1)
    rows = np.column_stack([times, vectors / np.maximum(norms, 1e-30)[:, None]])[norms > 0]
    return rows[_are_distinct(rows[:, 1:])]


def _analytic(signal: Signal) -> tuple[np.ndarray, float]:
    """Of the band, in the average reference, and its sampling rate."""
    x = (signal.data - signal.data.mean(0)).astype(np.float32)
    x = (x - x[:, signal.good].mean(1, keepdims=True)) * signal.good
    size = fft.next_fast_len(x.shape[1], real=True)
    count = fft.next_fast_len(round(size * _RATE / signal.fs))
    freqs = fft.rfftfreq(size, 1 / signal.fs)[:count]
    gain = freqs * np.sin(np.pi * np.clip((freqs - _BAND[0]) / np.ptp(_BAND), 0, 1)) ** 2
    spectrum = fft.rfft(x, size)[:, :count] * gain.astype(np.float32)
    return fft.ifft(spectrum, count), count * signal.fs / size


def _strongest(power: np.ndarray, rate: float) -> np.ndarray:
    """The times of its peaks, between the samples by a parabola."""
    is_peak = power == ndimage.maximum_filter1d(power, int(_SPACING_SECONDS * rate) | 1)
    at = 1 + np.flatnonzero(is_peak[1:-1] & (power[1:-1] > power[:-2]))
    before, peak, after = (power[at + step].astype(float) for step in (-1, 0, 1))
    return (at + (after - before) / (2 * (2 * peak - before - after))) / rate


def _are_inside(times: np.ndarray, signal: Signal) -> np.ndarray:
    starts, stops = np.array([[s.start, s.stop] for s in signal.stretches()]).T / signal.fs
    stretch = np.searchsorted(starts, times, "right") - 1
    return np.minimum(times - starts[stretch], stops[stretch] - times) > _MARGIN_SECONDS


def _are_distinct(vectors: np.ndarray) -> np.ndarray:
    """One that recurs in its own recording, as a steady rhythm's does, would match a stranger's."""
    return spatial.KDTree(vectors).query_ball_point(vectors, 2 * _RADIUS, return_length=True) < 2


def slope_fingerprints(signal: Signal) -> np.ndarray:
    """The kind that models up to 0.4.0 hold. Any filter changes them."""
    slope = sum(np.diff(row) ** 2 for row in signal.data)
    width = int(_SPACING_SECONDS * signal.fs) | 1
    taps = np.round(_SLOPE_TAPS * signal.fs).astype(int)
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
    support = np.searchsorted(offsets, offsets + _SAME_OFFSET_SECONDS) - np.arange(len(offsets))
    shifted = a[:, 0] + offsets[support.argmax()]
    possible = np.sum((shifted >= b[0, 0] - 0.01) & (shifted <= b[-1, 0] + 0.01))
    return bool(support.max() >= max(_MIN_MATCHES, 0.1 * possible, 0.1 * len(offsets)))
