"""What an accelerator is asked to run: each kernel, each method's features, each training step."""

import dataclasses
import functools
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

import kernels as k
from mdd_jax import Batch
from mdd_jax.extraction.features import windows_per_device
from mdd_jax.methods.network_method import NetworkMethod
from mdd_jax.methods.suitability import feature_axes
from mdd_jax.papers.registry import METHODS
from mdd_jax.training.loaders import MOST_FOLDS
from mdd_jax.training.steps import Steps

from . import numpy_kernels as plain
from .kernel_cases import BANDS, CASES, FREQS

WINDOWS, TRIALS = 2048, 128
Windows = Callable[[int, int], np.ndarray]  # from samples and a count to [window, 19, time]


@dataclasses.dataclass(frozen=True)
class Program:
    function: Callable[..., Any]
    arguments: tuple[Any, ...]
    size: str
    flops: float | None = None  # of the algorithm in float32; otherwise XLA's count, in bfloat16
    numpy: Callable[..., Any] | None = None  # otherwise the CPU's result is the reference
    rows_apart: bool = True  # so that a few rows suffice to check it


def _of_signals(name: str, windows: Windows) -> Program:
    case = CASES[name]
    if name == "emd":
        return Program(case.ours, (windows(7680, 256)[:, 2:3],), "256 × 7680", 256 * case.flops)
    count = 32 if name == "pseudo_wigner" else WINDOWS  # its planes take 20 MB a window
    return Program(case.ours, (windows(512, count),), f"{count}", count * case.flops, case.numpy)


def _plain(
    function: Callable[..., Any], numpy: Callable[..., Any] | None, count: int = WINDOWS
) -> Callable[[Windows], Program]:
    return lambda windows: Program(function, (windows(512, count),), f"{count}", 0, numpy)


def _of_models(function: Callable[..., Any], flops: float, windows: Windows) -> Program:
    """The fit takes longer to compile than all that follows it, so it is left out of these."""
    fitted = plain.yule_walker(windows(512, 64))
    models = (np.resize(part, (WINDOWS, *part.shape[1:])).astype(np.float32) for part in fitted)
    return Program(
        function,
        tuple(models),
        f"{WINDOWS}",
        WINDOWS * flops,
        rows_apart=function is not _simulated,
    )


def _of_trials(function: Callable[..., Any], windows: Windows) -> Program:
    trials = windows(512, WINDOWS).reshape(-1, TRIALS, 19, 512)
    draws = function in (_surrogate, _surrogate_test)
    return Program(function, (trials,), f"{len(trials)} × {TRIALS}", 0, rows_apart=not draws)


def _pooled_pdc(trials: Any) -> Any:
    return k.pdc(k.least_squares_mvar(trials, order=5, pooled=True)[0], FREQS, fs=256)


def _surrogate(trials: Any) -> Any:
    return [k.surrogate(jax.random.key(0), trials, kind=kind) for kind in ("phase", "trials")]


def _surrogate_test(trials: Any) -> Any:
    return k.surrogate_test(jax.random.key(0), _pooled_pdc, trials, count=19)


def _whiteness(trials: Any) -> Any:
    coefs = k.yule_walker(trials, order=5, pooled=True)[0]
    return k.whiteness_test(trials, coefs, pooled=True)


def _asr(windows: Windows) -> Program:
    return Program(lambda x: k.asr_mask(x, fs=256), (windows(7680, 1),), "1 × 19 × 7680", 0)


def _features(name: str, windows: Windows) -> Program:
    method = METHODS[name].create()
    count, channels = windows_per_device(method), len(method.channels)
    return Program(method.features, (windows(method.samples, count)[:, :channels],), f"{count}")


def _step(name: str, folds: int, windows: Windows) -> Program:
    method: Any = METHODS[name].create()
    size, rng = method.batch_size, np.random.default_rng(0)
    features = rng.random((size, *map(len, feature_axes(method).values())), np.float32)
    steps, real = Steps(method, twin=False), np.ones(size, np.float32)
    y = (np.arange(size) % 2).astype(np.float32)
    batch = Batch(method.examples(features)[:size], y, weight=real)
    arguments: Any = batch, np.zeros(2, np.uint32), real[:2]
    arguments = steps.initial(0), *arguments
    if folds == 1:
        return Program(steps.step, arguments, f"{size}", rows_apart=False)
    stacked = jax.tree.map(lambda a: np.stack([a] * folds), arguments)
    return Program(jax.vmap(steps.step), stacked, f"{folds} × {size}", rows_apart=False)


def _simulated(coefs: Any, cov: Any) -> Any:
    return k.simulate_mvar(jax.random.key(0), coefs, n_samples=512, noise_cov=cov)


_OF_MODELS: dict[str, tuple[Callable[..., Any], float]] = {
    "pdc": (lambda a, _: k.pdc(a, FREQS, fs=256), 7e5),
    "gpdc": (lambda a, s: k.gpdc(a, s, FREQS, fs=256), 7e5),
    "dtf": (lambda a, _: k.dtf(a, FREQS, fs=256), 64 * 8 * 19**3),
    "ddtf": (lambda a, s: k.ddtf(a, s, FREQS, fs=256), 64 * 20 * 19**3),
    "spectral_radius": (lambda a, _: k.spectral_radius(a), 24 * 2 * 95**3),
    "granger_causality": (lambda a, s: k.granger_causality(a, s, FREQS, fs=256), 0),
    "false_discovery_rate": (lambda a, _: k.false_discovery_rate(abs(a).reshape(len(a), -1)), 0),
    "simulate_mvar": (_simulated, 1012 * 2 * 6 * 19**2),
    "asymmetry_matrix": (lambda _, s: k.asymmetry_matrix(s.diagonal(axis1=1, axis2=2)), 0),
}
_OF_TRIALS: dict[str, Callable[..., Any]] = {
    "pdc_p_values": lambda x: k.pdc_p_values(x, FREQS, order=5, fs=256),
    "whiteness_test of a pooled fit": _whiteness,
    "time_reversed_granger": lambda x: k.time_reversed_granger(x, FREQS, order=5, fs=256),
    "surrogate": _surrogate,
    "surrogate_test of a pooled PDC, 19": _surrogate_test,
    "spectral_connectivity": lambda x: k.spectral_connectivity(x, BANDS[:4], fs=256, method="wpli"),
    "phase_slope_index": lambda x: k.phase_slope_index(x, BANDS[:4], fs=256),
}
_OF_WINDOWS: dict[str, Callable[..., Any]] = {
    **{
        name: getattr(k, name)
        for name in ("envelope_correlation", "higuchi_fd", "dfa", "sample_entropy", "lempel_ziv")
    },
    "permutation_test of 54, 99 times": lambda x: k.permutation_test(
        jax.random.key(0), x[..., :54].mT, np.arange(54) % 2, count=99
    )[:5],
    "morlet": lambda x: jnp.abs(k.morlet(x, [8, 10, 12], fs=256)),
    "spectral_connectivity_time": lambda x: k.spectral_connectivity_time(x, [8, 10, 12], fs=256),
    "fir_filter": lambda x: k.fir_filter(x, np.hanning(129)),
    "resample_poly": lambda x: k.resample_poly(x, up=25, down=64),
    "aperiodic + alpha_peak": lambda x: (k.aperiodic(x, fs=256), k.alpha_peak(x, fs=256)),
}
_FITS = ("yule_walker", "yule_walker + gpdc", "yule_walker + ddtf")
_SHARED_FEATURES = ("cnn_lstm", "deprnet")  # attention_cnn's
_SHARED_NETWORKS = ("coherence_cnn",)  # plv_cnn's

# Each row's method, and the folds that share a call.
STEPS = {
    **{
        f"{name} step": (name, 1)
        for name, method in METHODS.items()
        if issubclass(method, NetworkMethod) and name not in _SHARED_NETWORKS
    },
    **{
        f"{name} step, {folds} folds": (name, folds)
        for name, folds in (("pdc_cnn3d", 5), ("transfer_entropy_cnn", MOST_FOLDS))
    },
}

# `yule_walker + pdc` stands for the fit, and so for `information_criteria` and `select_order`.
PROGRAMS: dict[str, Callable[[Windows], Program]] = {
    **{name: functools.partial(_of_signals, name) for name in CASES if name not in _FITS},
    "wigner_bands, four": _plain(
        lambda x: k.wigner_bands(x, BANDS[:4], fs=256), lambda x: plain.wigner(x, BANDS[:4])
    ),
    "multivariate_wigner": _plain(
        lambda x: k.multivariate_wigner(x)[1], lambda x: plain.wigner(x, None).sum(1), 32
    ),
    **{name: functools.partial(_of_models, *case) for name, case in _OF_MODELS.items()},
    **{name: functools.partial(_of_trials, function) for name, function in _OF_TRIALS.items()},
    **{name: _plain(function, None) for name, function in _OF_WINDOWS.items()},
    "asr_mask": _asr,
    **{
        f"{name} features": functools.partial(_features, name)
        for name in METHODS
        if name not in _SHARED_FEATURES
    },
    **{name: functools.partial(_step, *case) for name, case in STEPS.items()},
}

# The papers' trainings, and their steps on HUSM's windows.
SCHEDULES = {
    "pdc_cnn3d": ("Table 4: 2,500 trainings", 1.6e7),
    "multilayer_cnn": ("10 folds of 300 epochs", 1.8e5),
    "attention_cnn": ("5 × 53 folds of 30 epochs", 7.3e5),
    "asymmetry_cnn": ("Tables 2 and 3: 40 trainings", 4.0e4),
    "topomap_mobilenet": ("30 epochs", 2.1e3),
}
