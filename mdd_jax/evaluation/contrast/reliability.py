"""How well a feature repeats within a person."""

import numpy as np


def icc(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """ICC(A,1) of each `[person, feature]`: absolute agreement, of one measurement.

    It is Shrout and Fleiss's ICC(2,1), and NaN for a constant or for under three people.
    """
    if (count := len(first)) < 3:
        return np.full(first.shape[1], np.nan)
    people = np.var(first + second, 0, ddof=1) / 2
    error = np.var(first - second, 0, ddof=1) / 2
    occasions = count * np.mean(first - second, 0) ** 2 / 2
    total = people + error + 2 * (occasions - error) / count
    varies = total > (1e-6 * np.abs(first).max(0)) ** 2
    return np.where(varies, (people - error) / np.where(varies, total, 1), np.nan)
