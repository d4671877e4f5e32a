"""Windows `[window, channel, time]` with one channel, or one band, taken from other people."""

import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy import fft

BANDS = {
    "delta": (0, 4),
    "theta": (4, 8),
    "alpha": (8, 13),
    "beta": (13, 30),
    "gamma": (30, np.inf),
}
_SPECTRUM = (0, 2, 4, 6, 8, 10, 13, 20, 30, 40, 48, 70, np.inf)  # edges in Hz
_RIDGE = 1e-3


class Part(NamedTuple):
    group: str  # its field in the results
    name: str
    spans: tuple[tuple[float, float], ...] = ()  # in Hz; none for a channel


def parts_of(
    channels: Sequence[str], fs: float, samples: int, shared_band: tuple[float, float] | None
) -> list[Part]:
    """Every channel, and every band that such a window can hold."""
    parts = [Part("channels", name) for name in channels]
    parts += [Part("bands", name, (span,)) for name, span in BANDS.items()]
    edges = [edge for edge in _SPECTRUM if edge < fs / 2] + [fs / 2]
    parts += [Part("spectrum", f"{a:g}-{b:g}", ((a, b),)) for a, b in itertools.pairwise(edges)]
    if shared_band:
        low, high = shared_band
        parts.append(Part("shared_band", "inside", (shared_band,)))
        parts.append(Part("shared_band", "outside", ((0, low), (high, np.inf))))
    return [part for part in parts if not part.spans or _bins(part, fs, samples).any()]


def replaced(
    windows: np.ndarray, others: np.ndarray, parts: Sequence[Part], fs: float
) -> Iterator[np.ndarray]:
    """`own` without each part in turn. `others` has another person's window for each of them.

    A channel becomes its prediction from the rest, plus what that prediction misses in the other
    window. The prediction alone would make every covariance singular, which no model has seen.
    A band is exchanged between cosine transforms, which add no jump at a window's ends.
    """
    change = others - windows
    change_of_spectrum = fft.dct(change)
    change -= change.mean(-1, keepdims=True)
    surprise = residual_maps(others).astype(windows.dtype) @ change
    averaged = np.abs(windows.mean(1)).max() < 1e-4 * np.abs(windows).max()  # the average reference
    for channel, part in enumerate(parts):
        if part.spans:
            yield windows + fft.idct(change_of_spectrum * _bins(part, fs, windows.shape[-1]))
        else:
            pattern = (
                np.eye(windows.shape[1], dtype=windows.dtype)[channel] - averaged / windows.shape[1]
            )
            yield windows + pattern[:, None].astype(windows.dtype) * surprise[:, channel, None]


def residual_maps(windows: np.ndarray) -> np.ndarray:
    """`[channel, channel]`: each row gives a channel less its best prediction from the others.

    The prediction's weights sum to one, so no reference enters the residual. Otherwise, in an
    average reference, the others would predict a channel exactly, and replace nothing.
    """
    count = windows.shape[1]
    x = windows - windows.mean(-1, keepdims=True, dtype=float)
    x -= x.mean(1, keepdims=True)
    each = x @ x.mT
    sizes = np.einsum("wcc->w", each)
    if not sizes.any():  # one channel has no others
        return np.eye(count)
    cov = np.mean(each[sizes > 0] / sizes[sizes > 0, None, None], 0)  # so that no artefact rules
    centring = np.eye(count) - 1 / count
    precision = centring @ np.linalg.inv(cov + _RIDGE / count * np.eye(count)) @ centring
    return precision / precision.diagonal()[:, None]


def _bins(part: Part, fs: float, samples: int) -> np.ndarray:
    freqs = np.arange(samples) * fs / (2 * samples)
    return np.any([(freqs >= low) & (freqs < high) for low, high in part.spans], 0)
