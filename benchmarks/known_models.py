"""The examples of Baccalá and Sameshima (2001), and how often a test calls their absent links."""

import math

import jax
import numpy as np

import kernels as k


def _model(*terms: tuple[int, int, int, float]) -> np.ndarray:
    """From `(sink, source, lag, weight)`, counted from 1 as in the paper."""
    sinks, sources, lags, weights = map(np.array, zip(*terms, strict=True))
    coefs = np.zeros((lags.max(), sinks.max(), sinks.max()), np.float32)
    coefs[lags - 1, sinks - 1, sources - 1] = weights
    return coefs


_R = 0.25 * math.sqrt(2)
_SHARED = (
    (1, 1, 1, 3.8 * _R),
    (1, 1, 2, -0.9025),
    (4, 4, 1, _R),
    (4, 5, 1, _R),
    (5, 4, 1, -_R),
    (5, 5, 1, _R),
)
_CHAIN = (2, 1, 1, -0.5), (3, 2, 2, 0.4), (4, 3, 1, -0.5)
BACCALA = {
    "example 3": _model(*_SHARED, (2, 1, 2, 0.5), (3, 1, 3, -0.4), (4, 1, 2, -0.5)),
    "example 4": _model(*_SHARED, *_CHAIN),
    "example 5": _model(*_SHARED, *_CHAIN, (1, 5, 2, 0.5)),
}
_NOISE = np.array([1, 0.3, 3, 0.5, 2], np.float32) ** 2


def simulated(coefs: np.ndarray, runs: int, trials: int, samples: int) -> np.ndarray:
    """With unequal noise."""
    models = np.broadcast_to(coefs, (runs, trials, *coefs.shape))
    noise = np.diag(_NOISE)
    return np.asarray(
        k.simulate_mvar(jax.random.key(0), models, n_samples=samples, noise_cov=noise)
    )


def false_calls(coefs: np.ndarray, runs: int) -> tuple[float, float]:
    """The shares of absent and of present links with p < 0.05, from 10 trials of 200 samples."""
    freqs = np.linspace(0, 0.5, 17)
    p = k.pdc_p_values(simulated(coefs, runs, 10, 200), freqs, order=len(coefs), fs=1)
    called, present = np.asarray(p) < 0.05, coefs.any(0) & ~np.eye(5, dtype=bool)
    return called[:, ~coefs.any(0) & ~np.eye(5, dtype=bool)].mean(), called[:, present].mean()
