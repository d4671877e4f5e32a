"""Slepian's tapers, in NumPy."""

import functools

import numpy as np

_LONGEST_EXACT = 1024


@functools.lru_cache(maxsize=8)
def slepian_tapers(samples: int, half_width: float) -> np.ndarray:
    """`[taper, time]`, periodic: those with over 0.9 of their power in the band, as MNE keeps.

    Each is weighted by the root of that share.
    """
    length, count = samples + 1, int(2 * half_width)
    time, width = np.arange(length), half_width / length
    basis = np.eye(length) if length <= _LONGEST_EXACT else _smooth_basis(length, 40 + 2 * count)
    # They are the leading eigenvectors of a tridiagonal matrix (Slepian, 1978).
    beside = (time[1:] * (length - time[1:]) / 2)[:, None]
    image = (((length - 1 - 2 * time) / 2) ** 2 * np.cos(2 * np.pi * width))[:, None] * basis
    image[1:] += beside * basis[:-1]
    image[:-1] += beside * basis[1:]
    tapers = (basis @ np.linalg.eigh(basis.T @ image)[1][:, : -count - 1 : -1]).T
    likeness = np.fft.irfft(np.abs(np.fft.rfft(tapers, 2 * length)) ** 2)[:, :length]
    shares = likeness @ (2 * width * np.sinc(2 * width * time) * np.where(time, 2, 1))
    kept = (shares > 0.9) | (shares == shares.max())
    return tapers[kept, :-1] * np.sqrt(shares[kept, None])


def _smooth_basis(length: int, degree: int) -> np.ndarray:
    """Orthonormal polynomials, a few dozen of which hold the tapers to rounding."""
    grid, columns = np.linspace(-1, 1, length), [np.full(length, length**-0.5)]
    for _ in range(min(degree, length - 1)):
        known, column = np.array(columns), grid * columns[-1]
        for _ in range(2):
            column = column - known @ column @ known
        columns.append(column / np.linalg.norm(column))
    return np.array(columns).T
