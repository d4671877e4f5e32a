"""Embeds every window of a cohort with a frozen encoder, and saves them for a comparison.

python examples/embeddings.py COHORT.csv embeddings.npz
"""

import sys

import numpy as np

import mdd_jax


def encode(windows: np.ndarray) -> np.ndarray:
    """Put your pretrained model here. This stand-in takes log power after random filters."""
    rng = np.random.default_rng(0)
    mixed = np.einsum("kc,wct->wkt", rng.normal(size=(128, windows.shape[1])), windows)
    gains = np.abs(np.fft.rfft(rng.normal(size=(128, 32)), windows.shape[2])) ** 4
    return np.log((np.abs(np.fft.rfft(mixed)) ** 2 * gains).mean(2))


def main(data: str, file: str) -> None:
    windows = mdd_jax.extract(data, "eegnet")  # 4 s at 128 Hz, 1 to 40 Hz, standardised
    parts = np.array_split(windows.values, len(windows) // 256 + 1)
    x = np.concatenate([encode(part) for part in parts])
    mdd_jax.Features.from_arrays(x, subject=windows.subject).save(file)


if __name__ == "__main__":
    main(*sys.argv[1:])
