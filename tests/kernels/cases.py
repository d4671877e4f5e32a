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


def as_trials(x):
    """Two, or more if they would be longer than 512 samples."""
    samples = min(x.shape[-1] // 2, 512)
    whole = x[..., : x.shape[-1] // samples * samples]
    return whole.reshape(*x.shape[:-1], x.shape[-1] // samples, samples).swapaxes(-3, -2)


def correlations(x):
    centred = x - x.mean(-1, keepdims=True)
    return jnp.abs(jnp.sum(centred[:, :, :1] * centred, (1, 3))) / (
        1e-36 + jnp.sum(centred**2, (1, 3))
    )


def connectivity(x):
    methods = ("coh", "imcoh", "plv", "wpli")
    return sum(k.spectral_connectivity(as_trials(x), ((20, 30),), fs=256, method=methods))


def over_time(x):
    wavelets = {"freqs": [20, 30], "fs": 256, "n_cycles": 2, "bands": ((15, 35),)}
    return sum(k.spectral_connectivity_time(x, method=m, **wavelets) for m in ("coh", "imcoh"))


def surrogates(x):
    return sum(k.surrogate(KEY(0), as_trials(x), kind=kind) for kind in ("phase", "trials"))


def tested_over_time(x):
    """Twelve samples stand for people, and the channels for a chain of features."""
    at = np.arange(x.shape[-2])
    chain = np.clip(at[:, None] + [-1, 1], 0, at[-1])
    given = {"covariates": np.arange(12)[:, None], "neighbours": chain, "threshold": 0.5}
    found = k.permutation_test(KEY(0), x[..., :12].mT, np.arange(12) % 2, count=5, **given)
    return found.t + found.p_max + found.p_cluster


def whiteness(x):
    coefs = jnp.zeros_like(x[..., None, :, : x.shape[-2]]) + 0.1
    return k.whiteness_test(x, coefs, lags=2)[0] / 10


FIT = {"fs": 256, "nperseg": 32, "band": (8, 100), "alpha": (16, 32)}
KEY = jax.random.key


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
    "pdc_p_values": Case(lambda x: k.pdc_p_values(as_trials(x), FREQS, order=2, fs=256)),
    "whiteness_test": Case(whiteness),
    "granger_causality": Case(
        lambda a: k.granger_causality(a, noise_of(a), FREQS, fs=256), models, degree=None
    ),
    "time_reversed_granger": Case(
        lambda x: k.time_reversed_granger(as_trials(x), FREQS, order=1, fs=256), derivatives=1
    ),
    "surrogate": Case(surrogates, derivatives=1, degree=1),
    "surrogate_test": Case(
        lambda x: k.surrogate_test(KEY(0), correlations, as_trials(x), count=5, kind="phase").p,
        derivatives=0,
    ),
    "permutation_test": Case(tested_over_time, derivatives=0),
    "false_discovery_rate": Case(
        lambda x: k.false_discovery_rate(1 / (1 + x[..., :5] ** 2)), derivatives=0
    ),
    "spectral_connectivity": Case(connectivity),
    "phase_slope_index": Case(lambda x: k.phase_slope_index(as_trials(x), ((10, 40),), fs=256)),
    "morlet": Case(lambda x: k.morlet(x, [20, 30], fs=256, n_cycles=2).real, degree=1),
    "spectral_connectivity_time": Case(over_time),
    "envelope_correlation": Case(k.envelope_correlation, derivatives=1),
    "higuchi_fd": Case(lambda x: k.higuchi_fd(x, kmax=3), derivatives=1),
    "dfa": Case(k.dfa),
    "sample_entropy": Case(lambda x: k.sample_entropy(x, tolerance=0.5), derivatives=0),
    "lempel_ziv": Case(k.lempel_ziv, derivatives=0),
    "aperiodic": Case(lambda x: k.aperiodic(x, **FIT)[1]),
    "alpha_peak": Case(lambda x: sum(k.alpha_peak(x, **FIT)), derivatives=1),
    "fir_filter": Case(lambda x: k.fir_filter(x, np.hanning(9)), degree=1),
    "resample_poly": Case(lambda x: k.resample_poly(x, up=2, down=3, padtype="mean"), degree=1),
    "asr_mask": Case(lambda x: k.asr_mask(x, fs=40), spoilt, 0),
}


# A kernel for each way in which they loop, factorise, branch or bring a derivative of their own.
# Every kernel's values, gradient, axes and lowering are always tested, and the rest of JAX's
# transformations on these. `.ci/run --all` takes them all.
SAMPLE = (
    *("yule_walker", "spectral_radius", "simulate_mvar", "dtf", "plv", "welch", "wigner_bands"),
    *("logm", "emd", "transfer_entropy", "lempel_ziv", "surrogate_test", "fir_filter"),
    "permutation_test",
)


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
