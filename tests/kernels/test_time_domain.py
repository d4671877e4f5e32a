import antropy
import emd
import numpy as np
import pyinform
import pytest
from scipy import interpolate, signal, stats

import kernels as k
from tests.support import close, eeg

X = eeg(channels=3)[:, :999]


def test_hjorth_and_kurtosis():
    activity, mobility, complexity = k.hjorth(X)
    close(activity, X.var(-1))
    close([mobility, complexity], antropy.hjorth_params(X))
    close(k.kurtosis(X), stats.kurtosis(X, -1, fisher=False))


def test_shannon_entropy_is_the_histograms():
    close(k.shannon_entropy(X, bins=20), [stats.entropy(np.histogram(x, 20)[0], base=2) for x in X])


@pytest.mark.parametrize("bins", [2, 5])
def test_transfer_entropy_equals_pyinform(bins):
    levels = [np.digitize(x, np.histogram_bin_edges(x, bins)[1:-1]) for x in X]
    theirs = [[pyinform.transfer_entropy(source, sink, 1) for source in levels] for sink in levels]
    np.testing.assert_allclose(k.transfer_entropy(X, bins=bins), theirs, atol=1e-5)


def test_transfer_entropy_finds_a_link_at_its_lag(rng):
    source = rng.integers(4, size=5003)
    x = np.stack([source[3:], source[:-3]])
    np.testing.assert_allclose(k.transfer_entropy(x, lag=3), [[0, 0], [2, 0]], atol=0.02)
    assert k.transfer_entropy(x, lag=1).max() < 0.02


def sifted(h, tolerance):
    def envelope(h):
        at = signal.argrelmax(h)[0]
        knots = np.r_[-at[0], at, 2 * (len(h) - 1) - at[-1]]
        spline = interpolate.CubicSpline(knots, h[np.r_[at[0], at, at[-1]]], bc_type="natural")
        return spline(np.arange(len(h)))

    while True:
        mean = (envelope(h) - envelope(-h)) / 2
        if mean @ mean < tolerance * (h @ h):
            return h - mean
        h = h - mean


@pytest.mark.parametrize("tolerance", [0.1, 0.01])
def test_emd_equals_a_plain_loop_over_scipys_splines(tolerance):
    imfs, residue = k.emd(X, n_imfs=2, tolerance=tolerance)
    first = sifted(X[0], tolerance)
    close(imfs[0], [first, sifted(X[0] - first, tolerance)])
    close(imfs.sum(1) + residue, X)


def test_emd_separates_two_tones_as_the_emd_package_does():
    t = np.arange(3000)
    tones = np.stack([np.sin(0.5 * t), 2 * np.sin(0.04 * t)])
    ours = np.asarray(k.emd(tones.sum(0)[None], n_imfs=2)[0])[0, :, 400:-400]
    close(ours, tones[:, 400:-400], 0.03)
    close(ours, emd.sift.sift(tones.sum(0), max_imfs=2).T[:2, 400:-400], 0.02)


def test_a_trend_has_no_modes():
    trend = np.linspace(0, 1, 50)[None] ** 2
    imfs, residue = k.emd(trend, n_imfs=2)
    assert not imfs.any()
    close(residue, trend)
