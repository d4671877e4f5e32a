"""`asr_mask`'s twin in NumPy, step for step, for one recording in float64.

On a CPU the kernel would not repay its compilation. Here shapes may follow the data, so nothing is
padded, and each pass takes a part at a time, within the cache.
"""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from . import _asr, _clean_level
from ._asr_filter import impulse_response
from ._clean_level import nearest

_BLOCKS, _WINDOWS = 1024, 64  # at a time


def asr_mask_on_host(x: np.ndarray, *, fs: float, cutoff: float) -> np.ndarray:
    needed, x = _asr.checked_settings(fs, cutoff), np.asarray(x, float)
    if x.shape[1] < needed:
        raise ValueError(f"ASR's calibration needs {needed} samples, not {x.shape[1]}")
    if not 0 < np.ptp(x) < np.inf:
        return np.ones(x.shape[1], bool)
    calm, taps = _calm_part(x, fs), impulse_response(fs)
    if not len(_starts(calm.shape[1], int(nearest(fs / 2)))):
        return np.ones(x.shape[1], bool)
    rest = np.zeros((len(x), len(taps) - 1))
    axes, limits = _limits(_convolved([rest, calm], taps), cutoff, fs)
    before = np.hstack([rest, calm[:, -rest.shape[1] :]])[:, -rest.shape[1] :]
    return _marked(x, before, axes, limits, fs)


def _starts(length: int, size: int) -> np.ndarray:
    return nearest(np.arange(1.0, length - size, size * (1 - _asr.OVERLAP))) - 1


def _window_levels(x: np.ndarray, size: int) -> np.ndarray:
    starts = _starts(x.shape[1], size)
    windows = (row[starts] for row in sliding_window_view(x, size, 1))
    return np.sqrt(
        np.array([np.einsum("wt,wt->w", channel, channel) for channel in windows]) / size
    )


def _calm_part(x: np.ndarray, fs: float) -> np.ndarray:
    size, calm = int(nearest(fs)), np.ones(x.shape[1], bool)
    levels = _window_levels(x, size)
    mean, deviation = clean_level(levels)
    spoilt = np.sum(levels > (mean + _asr.LOUD * deviation)[:, None], 0)
    for start in _starts(x.shape[1], size)[spoilt > nearest(_asr.LOUD_CHANNELS * len(x))]:
        calm[start : start + size] = False
    return x.compress(calm, 1)


def _convolved(parts: list[np.ndarray], taps: np.ndarray) -> np.ndarray:
    """Of the parts end to end, where all the taps overlap them."""
    overlap, size = len(taps) - 1, 2 ** math.ceil(math.log2(4 * len(taps)))
    samples, hop = sum(part.shape[1] for part in parts) - overlap, size - overlap
    response, out = np.fft.rfft(taps, size), np.empty((len(parts[0]), -(-samples // hop), hop))
    padding = np.zeros(-samples % hop)
    for *rows, result in zip(*parts, out, strict=True):
        spectra = np.fft.rfft(sliding_window_view(np.concatenate([*rows, padding]), size)[::hop])
        spectra *= response
        result[:] = np.fft.irfft(spectra)[:, overlap:]
    return out.reshape(len(out), -1)[:, :samples]


def _limits(calm: np.ndarray, cutoff: float, fs: float) -> tuple[np.ndarray, np.ndarray]:
    axes = np.linalg.eigh(_median_covariance(calm))[1]
    mean, deviation = clean_level(_window_levels(axes.T @ calm, int(nearest(fs / 2))))
    return axes, mean + cutoff * deviation


def _median_covariance(x: np.ndarray) -> np.ndarray:
    i, j = np.triu_indices(len(x))
    weight = np.where(i == j, 1, np.sqrt(2))
    points = _block_covariances(x)
    points *= weight[:, None]
    norms, median = np.einsum("ep,ep->p", points, points), points.mean(1)
    for _ in range(_asr.MOST_ROUNDS):
        size, last = np.linalg.norm(median), median
        squares = norms - 2 * (median @ points) + size**2
        weights = np.maximum(squares, np.finfo(float).eps * size**2) ** -0.5
        median = points @ weights / weights.sum()
        if not np.linalg.norm(median - last) > _asr.TOLERANCE * size:
            break
    matrix = np.empty((len(x), len(x)))
    matrix[i, j] = matrix[j, i] = median / weight
    return matrix


def _block_covariances(x: np.ndarray) -> np.ndarray:
    """`[entry of the upper triangle, block]`, as sums."""
    blocks = np.pad(x, ((0, 0), (0, -x.shape[1] % _asr.BLOCK)), "edge")
    blocks, sizes = blocks.reshape(len(x), -1, _asr.BLOCK), np.arange(len(x), 0, -1)
    points = np.empty((sizes.sum(), blocks.shape[1]))
    for at in range(0, blocks.shape[1], _BLOCKS):
        group = np.ascontiguousarray(blocks[:, at : at + _BLOCKS].mT)
        for row, out in enumerate(np.split(points[:, at : at + _BLOCKS], sizes.cumsum()[:-1])):
            np.einsum("tb,ctb->cb", group[row], group[row:], out=out)
    return points


def _marked(
    x: np.ndarray, before: np.ndarray, axes: np.ndarray, limits: np.ndarray, fs: float
) -> np.ndarray:
    channels, samples = x.shape
    size = _asr.window_size(fs, channels)
    step, ahead = size // 2, (size + 1) // 2
    mirrored = 2 * x[:, -1:] - x[:, np.maximum(samples - 2 - np.arange(ahead), 0)]
    seen = np.pad(_convolved([before, x, mirrored], impulse_response(fs)), ((0, 0), (size, 0)))
    ends = np.clip(step * np.arange((samples + ahead) // step + 2), 1, samples + ahead)
    windows = sliding_window_view(seen, size, 1).swapaxes(0, 1)
    groups = (windows[part] for part in np.array_split(ends, -(-len(ends) // _WINDOWS)))
    covariances = axes.T @ np.concatenate([group @ group.mT for group in groups]) @ axes / size

    over = ~(np.sum((covariances / np.outer(limits, limits)) ** 2, (1, 2)) < 1)
    variances, directions = np.linalg.eigh(covariances[over])
    allowed = np.sum((limits[:, None] * directions) ** 2, 1)
    over[over] = ~(allowed > variances)[:, _asr.spared(channels) :].all(1)
    return np.repeat(over[1:] | over[:-1], step)[ahead : ahead + samples]


def clean_level(values: np.ndarray) -> np.ndarray:
    """`[2, row]`: the means and standard deviations."""
    return np.transpose([_level_of(row) for row in np.sort(values)])


def _level_of(ordered: np.ndarray) -> tuple[float, float]:
    count = len(ordered)
    # Axes are [kept, skipped, bin].
    skipped = nearest(count * _clean_level.SKIPPED)[:, None]
    kept = nearest(count * _clean_level.KEPT)[:, None, None]
    bins = _clean_level.bins_for(kept)
    low = ordered[skipped]
    width = ordered.take(skipped + kept - 1, mode="clip") - low
    usable = ((kept >= 2) & (width > 0)).mT
    if not usable.any():
        first, last = ordered[[count // 4, count - 1 - count // 4]]
        return (first + last) / 2, max(1.4826 * (last - first), 1e-6 * (first + last)) / 2

    edge = np.arange(bins.max() + 1)
    below = np.clip(np.searchsorted(ordered, low + width / bins * edge) - skipped, 0, kept)
    histogram = np.diff(np.where(edge >= bins, kept, below))
    shares, entropies = (table[bins.ravel()] for table in _clean_level.bin_shares(int(edge[-1])))
    divergence = entropies[..., None] - shares @ np.log(np.arange(count + 1) + 0.01)[histogram].mT
    misfit = np.where(usable, divergence + np.log(np.maximum(kept, 1)), np.inf)
    k, shape, skip = np.unravel_index(misfit.argmin(), misfit.shape)
    first, last, spread = _clean_level.shape_constants()[shape]
    scale = width[k, skip, 0] / (last - first)
    return low[skip, 0] - first * scale, scale * spread
