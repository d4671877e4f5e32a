import jax
import numpy as np
import pytest
from scipy import integrate, linalg, signal

import kernels as k
from tests.support import close, eeg

X = eeg(channels=3)[:, :701]


@pytest.mark.parametrize("nperseg", [32, 99, 256, 701])
def test_welch_and_coherence_equal_scipy(nperseg):
    options = {"fs": 250, "nperseg": nperseg}
    for ours, theirs in zip(k.welch(X + 40, **options), signal.welch(X, **options), strict=True):
        close(ours, theirs)
    close(k.coherence(X, **options)[1], signal.coherence(X[:, None], X[None], **options)[1], 1e-3)


@pytest.mark.parametrize("band", [(8, 9), (8, 12), (8, 13), (0.5, 30)])
def test_band_power_is_simpsons_rule(band):
    freqs, psd = signal.welch(X, 256, nperseg=256)

    def power(low, high):
        return integrate.simpson(psd[:, (freqs >= low) & (freqs <= high)], dx=1)

    close(k.band_power(X, [band], fs=256)[0], power(*band))
    close(k.band_power(X, [band], fs=256, relative_to=(1, 40))[0], power(*band) / power(1, 40))


def test_asymmetry_matrix(rng):
    p = rng.uniform(size=5)
    close(k.asymmetry_matrix(p), [[(a - b) / (a + b) for b in p] for a in p])


def test_band_covariance_is_that_of_the_filtered_signal():
    freqs = np.fft.rfftfreq(701, 1 / 256)
    filtered = np.fft.irfft(np.fft.rfft(X) * ((freqs >= 8) & (freqs < 20)), 701)
    cov = np.cov(filtered, bias=True)
    close(k.band_covariance(X, [(8, 20)], fs=256)[0], cov)
    shrunk = 0.7 * cov + 0.1 * np.trace(cov) * np.eye(3)
    close(k.band_covariance(X, [(8, 20)], fs=256, shrinkage=0.3)[0], shrunk)


def test_a_taper_keeps_a_tones_power_in_its_band():
    tone = np.sin(2 * np.pi * 10.3 * np.arange(512) / 256)[None]
    inside, outside = k.band_covariance(tone, [(8, 13), (13, 30)], fs=256, taper=True).ravel()
    assert inside == pytest.approx(0.5, rel=1e-3)
    assert outside < 1e-5


def test_logm_equals_scipy_and_has_a_gradient_at_equal_eigenvalues():
    close(k.logm(np.cov(X)), linalg.logm(np.cov(X)))
    close(jax.grad(lambda m: k.logm(m).trace())(2 * np.eye(3)), np.eye(3) / 2)
