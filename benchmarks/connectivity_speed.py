"""Connectivity and complexity beside their peers: python -m benchmarks.connectivity_speed

SCoT is one more peer: pip install --no-deps scot
"""

import argparse
import functools
from collections.abc import Callable
from typing import Any

import antropy
import jax
import mne_connectivity
import numpy as np
import scipy
from mne.time_frequency import tfr_array_morlet

import kernels as k
import mdd_jax
from mdd_jax.data.reading import read
from mdd_jax.runtime.allocator import reuse_memory

from .timing import best_times, print_row, processor, seconds

BANDS = ((4, 8), (8, 13), (13, 30), (30, 45))
METHODS = ["coh", "imcoh", "plv", "ciplv", "ppc", "pli", "wpli", "wpli2_debiased"]
FREQS = np.linspace(0, 128, 64)
WAVELETS: Any = {"freqs": np.arange(6.0, 41, 2), "n_cycles": 5}
_THEIR_SURROGATES = 5


def pooled_pdc(trials: Any) -> Any:
    return k.pdc(k.least_squares_mvar(trials, order=5, pooled=True)[0], FREQS, fs=256)


def _mne(methods: list[str], x: np.ndarray) -> Any:
    low, high = zip(*BANDS, strict=True)
    return mne_connectivity.spectral_connectivity_epochs(
        x, method=methods, sfreq=256, fmin=low, fmax=high, faverage=True, verbose="error"
    )


def _their_slopes(x: np.ndarray) -> Any:
    low, high = zip(*BANDS, strict=True)
    return mne_connectivity.phase_slope_index(x, sfreq=256, fmin=low, fmax=high, verbose="error")


def _over_time(method: str, x: np.ndarray) -> Any:
    return mne_connectivity.spectral_connectivity_time(
        x, method=method, sfreq=256, n_jobs=-1, verbose="error", **WAVELETS
    )


def _each(function: Callable[[np.ndarray], Any]) -> Callable[[np.ndarray], Any]:
    return lambda x: [function(row) for row in x.reshape(-1, x.shape[-1])]


def _scot(x: np.ndarray) -> Any:
    for name in ("cov", "shape", "zeros"):  # that SciPy no longer takes from NumPy
        setattr(scipy, name, getattr(np, name))
    from scot.connectivity_statistics import surrogate_connectivity
    from scot.var import VAR

    return surrogate_connectivity("PDC", x, VAR(5), len(FREQS), repeats=_THEIR_SURROGATES)


_of_bands = functools.partial(k.spectral_connectivity, bands=BANDS, fs=256)
RIVALS: dict[str, tuple[Any, str, Any]] = {
    "spectral_connectivity, wpli": (
        functools.partial(_of_bands, method="wpli"),
        "mne-connectivity",
        functools.partial(_mne, ["wpli"]),
    ),
    "spectral_connectivity, eight": (
        functools.partial(_of_bands, method=METHODS),
        "mne-connectivity",
        functools.partial(_mne, METHODS),
    ),
    "phase_slope_index": (
        functools.partial(k.phase_slope_index, bands=BANDS, fs=256),
        "mne-connectivity",
        _their_slopes,
    ),
    "morlet": (
        functools.partial(k.morlet, fs=256, **WAVELETS),
        "MNE, on all cores",
        functools.partial(tfr_array_morlet, sfreq=256, n_jobs=-1, verbose="error", **WAVELETS),
    ),
    **{
        f"spectral_connectivity_time, {method}": (
            functools.partial(k.spectral_connectivity_time, fs=256, method=method, **WAVELETS),
            "mne-connectivity, on all cores",
            functools.partial(_over_time, method),
        )
        for method in ("plv", "wpli")
    },
    "envelope_correlation": (
        k.envelope_correlation,
        "mne-connectivity",
        mne_connectivity.envelope_correlation,
    ),
    "higuchi_fd": (k.higuchi_fd, "antropy", _each(antropy.higuchi_fd)),
    "dfa": (k.dfa, "antropy", _each(antropy.detrended_fluctuation)),
    "sample_entropy": (k.sample_entropy, "antropy", _each(antropy.sample_entropy)),
    "lempel_ziv": (
        k.lempel_ziv,
        "antropy",
        _each(lambda x: antropy.lziv_complexity(x > np.median(x), normalize=True)),
    ),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", required=True, help="a recording of five minutes at 256 Hz")
    parser.add_argument("only", nargs="*", metavar="ROW", help="or surrogates")
    options = parser.parse_args()
    reuse_memory()
    cohort = mdd_jax.load_cohort(options.data, labelled=False)
    signal = read(cohort.recordings[0], cohort.channels, cohort.reading)[0].data
    x = np.ascontiguousarray(signal[:, : 140 * 512].reshape(19, 140, 512).swapaxes(0, 1))
    on_device = jax.device_put(x.astype(np.float32))
    print(f"140 trials of 19 × 512. {processor()}, jax {jax.__version__}.\n")
    print_row(["", "ms", "first call s", "peer", "its ms", "speed-up"], header=True)

    def row(name: str, ours: float, first: float, peer: str, theirs: float) -> None:
        times = f"{1e3 * ours:,.0f}", f"{first:.1f}", peer, f"{1e3 * theirs:,.0f}"
        print_row([name, *times, f"{theirs / ours:.1f}×"])

    for name in options.only or [*RIVALS, "surrogates"]:
        if name == "surrogates":
            each = min(seconds(lambda: _scot(x)) for _ in range(2)) / _THEIR_SURROGATES
            for kind in ("phase", "trials"):
                test = functools.partial(
                    k.surrogate_test, jax.random.key(0), pooled_pdc, on_device, kind=kind
                )
                first = seconds(test)
                row(f"1,000 surrogates, {kind}", seconds(test), first, "SCoT", 1000 * each)
            continue
        ours, peer, other = RIVALS[name]
        first = seconds(mine := functools.partial(ours, on_device))
        best = best_times({"ours": mine, peer: functools.partial(other, x)}, 1)
        row(name, best["ours"], first, peer, best[peer])


if __name__ == "__main__":
    main()
