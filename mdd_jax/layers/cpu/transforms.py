"""Matrices that turn a correlation into a product, point by point."""

import functools
from typing import NamedTuple

import numpy as np

_TOOM_POINTS = (0, 1, -1, 2, -0.5)  # more points than these lose too much precision
LONGEST_TOOM = len(_TOOM_POINTS) + 1


class Transform(NamedTuple):
    """`correlate(x, w)` is the real part of `back @ ((signal @ x) * (taps @ w))`."""

    signal: np.ndarray
    taps: np.ndarray
    back: np.ndarray


def toom_cook(n: int, k: int) -> Transform:
    """Real, for `k` taps on `n` samples without padding."""
    if k == 1:
        return Transform(np.eye(n), np.ones((n, 1)), np.eye(n))

    def evaluate(terms: int) -> np.ndarray:
        finite = np.vander(np.array(_TOOM_POINTS[: n - 1], float), terms, increasing=True)
        return np.vstack([finite, np.eye(terms)[-1]])

    return Transform(np.linalg.inv(evaluate(n)).T, evaluate(k), evaluate(n - k + 1).T)


def fourier(n: int, k: int, padding: tuple[int, int], *, half: bool) -> Transform:
    """`half` keeps the frequencies that a real signal needs."""
    before, after = padding
    period = n + max(before, after)  # both ends wrap into the same zeros
    f = np.arange(period // 2 + 1 if half else period)
    signal, taps, back = (
        np.exp(2j * np.pi * np.outer(f, positions) / period)
        for positions in (-np.arange(n), np.arange(k) - before, np.arange(n + sum(padding) - k + 1))
    )
    mirrored = half & (f > 0) & (2 * f < period)
    return Transform(signal, taps, back.T * (1 + mirrored) / period)


def joined(transforms: list[Transform]) -> Transform:
    """One transform of several axes at once."""
    return Transform(*(functools.reduce(np.kron, parts) for parts in zip(*transforms, strict=True)))
