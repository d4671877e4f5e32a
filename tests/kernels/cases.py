"""Each kernel as a function of one batch, with small inputs. It imports nothing heavy."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

import kernels as k

BANDS = ((4, 13), (13, 30))
FREQS = np.array([2.0, 10, 20, 40])


def signals(rows, channels=3, samples=96):
    noise = np.random.default_rng(0).standard_normal((rows, channels, samples + 1))
    return (noise[..., 1:] + 0.5 * noise[..., :-1]).astype(np.float32)


def models(rows):
    return 0.2 * signals(2 * rows, 3, 3).reshape(rows, 2, 3, 3)


def covariances(rows):
    return signals(rows, 3, 8) @ signals(rows, 3, 8).mT


def spoilt(rows):
    x = signals(rows, 3, 400)
    x[:, 0, 200:210] *= 80
    return x


def noise_of(coefs):
    """Depends on the model, so that its derivatives are checked too."""
    return 1 + jnp.where(np.eye(3, dtype=bool)[None], 2 + coefs[:, 0] ** 2, 0)


class Case(NamedTuple):
    run: Any
    make: Any = signals
    derivatives: int = 2
    degree: int | None = 0  # the power of the input's unit in the output's, if there is one


CASES = {
    "yule_walker": Case(lambda x: k.yule_walker(x, order=2)[0]),
    "least_squares_mvar": Case(lambda x: k.least_squares_mvar(x, order=2)[0]),
    "information_criteria": Case(lambda x: k.information_criteria(x, max_order=2), degree=None),
    "select_order": Case(lambda x: k.select_order(x, max_order=2), derivatives=0),
    "is_well_conditioned": Case(lambda x: k.is_well_conditioned(x, order=2), derivatives=0),
    "spectral_radius": Case(k.spectral_radius, models, degree=None),
    "is_stable": Case(lambda a: k.is_stable(2 * a), models, 0, None),
    "simulate_mvar": Case(
        lambda a: k.simulate_mvar(
            jax.random.key(0), a, n_samples=8, noise_cov=noise_of(a), burn_in=2
        ),
        models,
        degree=None,
    ),
    "pdc": Case(lambda a: k.pdc(a, FREQS, fs=256), models, degree=None),
    "gpdc": Case(lambda a: k.gpdc(a, noise_of(a), FREQS, fs=256), models, degree=None),
    "dtf": Case(lambda a: k.dtf(a, FREQS, fs=256), models, degree=None),
    "ddtf": Case(lambda a: k.ddtf(a, noise_of(a), FREQS, fs=256), models, degree=None),
    "analytic_signal": Case(lambda x: k.analytic_signal(x).imag, degree=1),
    "plv": Case(k.plv),
    "pli": Case(k.pli, derivatives=1),
    "wpli": Case(k.wpli),
    "welch": Case(lambda x: k.welch(x, fs=256, nperseg=31)[1], degree=2),
    "coherence": Case(lambda x: k.coherence(x, fs=256, nperseg=32)[1]),
    "band_power": Case(lambda x: k.band_power(x, BANDS, fs=256, nperseg=64, relative_to=(1, 99))),
    "asymmetry_matrix": Case(lambda x: k.asymmetry_matrix(x[..., 0] ** 2)),
    "pseudo_wigner": Case(lambda x: k.pseudo_wigner(x, window_length=7, n_freqs=16)[1], degree=2),
    "multivariate_wigner": Case(
        lambda x: k.multivariate_wigner(x, window_length=7, n_freqs=16)[1], degree=2
    ),
    "wigner_bands": Case(lambda x: k.wigner_bands(x, BANDS, fs=256), degree=2),
    "band_covariance": Case(lambda x: k.band_covariance(x, BANDS, fs=256), degree=2),
    "logm": Case(k.logm, covariances, degree=None),
    "hjorth": Case(lambda x: sum(k.hjorth(x)[1:])),
    "kurtosis": Case(k.kurtosis),
    "emd": Case(lambda x: k.emd(x, n_imfs=2, max_sifts=3)[0], derivatives=1, degree=1),
    "transfer_entropy": Case(k.transfer_entropy, derivatives=1),
    "shannon_entropy": Case(k.shannon_entropy, derivatives=1),
    "asr_mask": Case(lambda x: k.asr_mask(x, fs=40), spoilt, 0),
}


def slope(run):
    """PDC's squares add up to a constant, and an asymmetry's cubes to zero, so it takes both."""

    def total(x):
        y = run(x)
        return jnp.sum(y**2 + y**3)

    return jax.grad(total)


def assert_close(actual, expected, tolerance=1e-4):
    actual, expected = (np.asarray(a, float) for a in (actual, expected))
    assert actual.shape == expected.shape
    assert np.abs(actual - expected).max() <= tolerance * np.abs(expected).max()
