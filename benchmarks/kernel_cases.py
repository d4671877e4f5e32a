"""Each kernel with its peers. Sizes are for a 19 × 512 window, and 30 s of one channel for EMD."""

import contextlib
import dataclasses
import functools
import io
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from scipy import signal, stats

import kernels as k

from . import numpy_kernels as plain

Work = Callable[[Any], Any]
FREQS = 0.625 * np.arange(1, 65)
BANDS = ((0.5, 4), (4, 8.5), (8.5, 17.5), (17.5, 35), (31, 50), (51, 70))


@dataclasses.dataclass(frozen=True)
class Case:
    ours: Work
    numpy: Work | None
    flops: float  # per window, of the algorithm that the kernel uses
    peers: Mapping[str, Work] = dataclasses.field(default_factory=dict)
    peer_rows: int = 64  # slow peers get the first few windows only
    rows: int = 256


def _mne_var(x: np.ndarray) -> Any:
    import mne_connectivity

    with contextlib.redirect_stderr(io.StringIO()):  # its progress bar
        return mne_connectivity.vector_auto_regression(x.astype(float), lags=5, verbose="error")


def _statsmodels_var(x: np.ndarray) -> Any:
    from statsmodels.tsa.api import VAR

    return [VAR(window.T.astype(float)).fit(5, trend="n").coefs for window in x]


def _tftb(x: np.ndarray) -> Any:
    from tftb.processing import PseudoWignerVilleDistribution as Distribution

    return [Distribution(z).run()[0] for z in signal.hilbert(x.reshape(-1, x.shape[-1]))]


def _pyinform(x: np.ndarray) -> Any:
    from pyinform import transfer_entropy

    pairs = [(a, b) for a, b in np.ndindex(x.shape[1], x.shape[1]) if a != b]
    return [[transfer_entropy(w[a], w[b], 1) for a, b in pairs] for w in plain.levels(x, 4)]


def _emd(x: np.ndarray) -> Any:
    import emd

    return [emd.sift.sift(row.astype(float), max_imfs=2) for row in x[:, 0]]


def _antropy(x: np.ndarray) -> Any:
    import antropy

    return antropy.hjorth_params(x)


def _scipy_coherence(x: np.ndarray) -> Any:
    return signal.coherence(x[:, :, None], x[:, None], fs=256)


def _directed(name: str, flops: float, **more: Any) -> Case:
    def ours(x: Any) -> Any:
        coefs, cov = k.yule_walker(x, order=5)
        return getattr(k, name)(coefs, *([cov] if name in ("gpdc", "ddtf") else []), FREQS, fs=256)

    return Case(
        ours, functools.partial(plain.directed, cycles=FREQS / 256, measure=name), flops, **more
    )


_FFT, _MVAR = 19 * 2.5 * 512 * 9, 6 * 2 * 19**2 * 512 + 114**3 / 3 + 19 * 95**2
_VAR = {"mne-connectivity": _mne_var, "statsmodels": _statsmodels_var}
CASES = {
    "yule_walker": Case(lambda x: k.yule_walker(x, order=5), plain.yule_walker, _MVAR, _VAR),
    "least_squares_mvar": Case(
        lambda x: k.least_squares_mvar(x, order=5), plain.least_squares, _MVAR, _VAR
    ),
    "yule_walker + pdc": _directed("pdc", _MVAR + 7e5, peers=_VAR),
    "yule_walker + gpdc": _directed("gpdc", _MVAR + 7e5, rows=64),
    "yule_walker + dtf": _directed("dtf", _MVAR + 64 * 8 * 19**3, rows=64),
    "yule_walker + ddtf": _directed("ddtf", _MVAR + 64 * 20 * 19**3, rows=64),
    "analytic_signal": Case(
        k.analytic_signal, plain.analytic_signal, 2 * _FFT, {"SciPy": signal.hilbert}, 256
    ),
    "plv": Case(k.plv, plain.plv, 2 * _FFT + 2 * 38**2 * 512),
    "pli": Case(k.pli, lambda x: plain.lag_index(x, False), 2 * _FFT + 6 * 19**2 * 512),
    "wpli": Case(k.wpli, lambda x: plain.lag_index(x, True), 2 * _FFT + 7 * 19**2 * 512),
    "welch": Case(
        lambda x: k.welch(x, fs=256)[1],
        plain.welch,
        1.6 * _FFT,
        {"SciPy": lambda x: signal.welch(x, 256)},
        256,
    ),
    "band_power": Case(
        lambda x: k.band_power(x, BANDS, fs=256), lambda x: plain.band_power(x, BANDS), 1.7 * _FFT
    ),
    "coherence": Case(
        lambda x: k.coherence(x, fs=256)[1],
        plain.coherence,
        27 * 19**2 * 129,
        {"SciPy": _scipy_coherence},
    ),
    "transfer_entropy": Case(
        k.transfer_entropy, plain.transfer_entropy, 50 * 64 * 19**2, {"pyinform": _pyinform}, 8
    ),
    "pseudo_wigner": Case(
        lambda x: k.pseudo_wigner(x, fs=256)[1],
        lambda x: plain.wigner(x, None),
        19 * 512 * 65 * 4 * 512,
        {"tftb": _tftb},
        1,
        8,
    ),
    "wigner_bands": Case(
        lambda x: k.wigner_bands(x, BANDS, fs=256),
        lambda x: plain.wigner(x, BANDS),
        19 * 512 * 65 * 30,
        {"tftb": _tftb},
        1,
        64,
    ),
    "band_covariance + logm": Case(
        lambda x: k.logm(k.band_covariance(x, BANDS, fs=256, shrinkage=0.01)),
        lambda x: plain.log_band_covariance(x, BANDS),
        _FFT + 4 * 19**2 * 145 + 6 * 11 * 19**3,
    ),
    "emd": Case(lambda x: k.emd(x, n_imfs=2), None, 4 * 2 * 50 * 7680, {"emd": _emd}, 64, 64),
    "hjorth": Case(k.hjorth, plain.hjorth, 14 * 19 * 512, {"antropy": _antropy}, 256),
    "kurtosis": Case(
        k.kurtosis, plain.kurtosis, 8 * 19 * 512, {"SciPy": lambda x: stats.kurtosis(x, -1)}, 256
    ),
    "shannon_entropy": Case(k.shannon_entropy, plain.shannon_entropy, 7 * 19 * 512),
}
