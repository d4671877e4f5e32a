import numpy as np
import pytest
from scipy import signal

import kernels as k
from tests.support import close, eeg

X = eeg(channels=2)[:, :128]


def test_equals_the_sum_that_defines_it():
    z, taper = signal.hilbert(X[0]), np.hamming(33)
    freqs, ours = k.pseudo_wigner(X, fs=100)
    expected = np.zeros((128, 128), complex)
    for t in range(128):
        for m in range(-min(16, t, 127 - t), min(16, t, 127 - t) + 1):
            phase = np.exp(-4j * np.pi * m * np.asarray(freqs, float) / 100)
            expected[:, t] += taper[16 + m] * z[t + m] * z[t - m].conj() * phase
    close(ours[0], expected)


def test_equals_tftb():
    tftb = pytest.importorskip("tftb.processing")
    theirs = tftb.PseudoWignerVilleDistribution(signal.hilbert(X[0]), fwindow=np.hamming(33)).run()[
        0
    ]
    close(k.pseudo_wigner(X)[1][0], theirs)


def test_follows_a_chirp():
    t = np.arange(512) / 256
    freqs, plane = k.pseudo_wigner(signal.chirp(t, 10, 2, 90)[None], fs=256)
    assert np.abs(freqs[plane[0].argmax(0)] - (10 + 40 * t))[64:-64].max() <= 0.25


def test_sum_and_band_means_agree_with_the_plane():
    freqs, plane = map(np.asarray, k.pseudo_wigner(X, fs=256))
    close(k.multivariate_wigner(X, fs=256)[1], plane.sum(0))
    bands = ((0.5, 4), (31, 50))
    means = [plane[:, (freqs >= low) & (freqs <= high)].mean(1) for low, high in bands]
    close(k.wigner_bands(X, bands, fs=256), means)
