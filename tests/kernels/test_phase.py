import jax
import numpy as np
import pytest
from scipy import signal

import kernels as k
from tests.support import close, eeg


@pytest.mark.parametrize("samples", [300, 301])
def test_against_scipys_hilbert_transform(samples):
    x = eeg(channels=4)[:, :samples] + 3
    z = signal.hilbert(x - x.mean(1, keepdims=True))
    cross = z[:, None] * z[None].conj()
    lag = cross.imag * (1 - np.eye(4))[..., None]
    close(k.analytic_signal(x), signal.hilbert(x))
    close(k.plv(x), np.abs(np.exp(1j * np.angle(cross)).mean(-1)))
    close(k.pli(x), np.abs(np.sign(lag).mean(-1)))
    close(k.wpli(x), np.abs(lag.mean(-1)) / (np.abs(lag).mean(-1) + np.eye(4)))


def test_tones_with_known_lags():
    t = 2 * np.pi * np.arange(512) / 256
    x = np.stack([np.cos(10 * t), 4 * np.cos(10 * t), np.cos(10 * t - 1), np.cos(17 * t)])
    np.testing.assert_allclose(k.plv(x)[0], [1, 1, 1, 0], atol=1e-4)
    np.testing.assert_allclose(k.pli(x)[0], [0, 0, 1, 0], atol=0.01)
    np.testing.assert_allclose(k.wpli(x)[0], [0, 0, 1, 0], atol=1e-4)


@pytest.mark.parametrize("measure", [k.plv, k.pli, k.wpli])
def test_an_offset_changes_nothing(measure, rng):
    x = rng.standard_normal((2, 512)).astype(np.float32)
    np.testing.assert_allclose(jax.jit(measure)(x + 20), measure(x), atol=5e-3)
    assert k.plv(x + 20)[0, 1] < 0.15 < 0.9 < k.plv(x + 20, remove_mean=False)[0, 1]
