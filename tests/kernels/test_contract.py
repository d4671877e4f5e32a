"""What every kernel promises, whatever it computes."""

import subprocess
import sys

import jax
import jax.numpy as jnp
import mne
import numpy as np
import pytest
from scipy import signal

import kernels as k
from benchmarks.rehearsal import on_the_cpu
from kernels._batching import map_rows
from kernels._linalg import whitener
from tests.kernels.cases import CASES
from tests.support import ROOT, as_on_a_gpu, as_on_a_tpu, close, eeg, slow, without_components

BANDS = ((4, 13), (13, 30))
FREQS = np.array([2.0, 10, 20, 40])


def fitted(measure):
    return lambda x: measure(*k.yule_walker(x, order=2))


OF_TRIALS_AND_CHANNELS = (
    *("pdc_p_values", "whiteness_test", "time_reversed_granger", "surrogate"),
    *("spectral_connectivity", "envelope_correlation", "higuchi_fd", "dfa", "aperiodic"),
    *("fir_filter", "resample_poly", "phase_slope_index", "morlet", "spectral_connectivity_time"),
)
SMOOTH = {
    "yule_walker": lambda x: k.yule_walker(x, order=2)[0],
    "least_squares_mvar": lambda x: k.least_squares_mvar(x, order=2)[0],
    "information_criteria": lambda x: k.information_criteria(x, max_order=2),
    "spectral_radius": fitted(lambda a, _: k.spectral_radius(a)),
    "pdc": fitted(lambda a, _: k.pdc(a, FREQS, fs=256)),
    "gpdc": fitted(lambda a, s: k.gpdc(a, s, FREQS, fs=256)),
    "dtf": fitted(lambda a, _: k.dtf(a, FREQS, fs=256)),
    "ddtf": fitted(lambda a, s: k.ddtf(a, s, FREQS, fs=256)),
    "analytic_signal": lambda x: k.analytic_signal(x).imag,
    "plv": k.plv,
    "wpli": k.wpli,
    "welch": lambda x: k.welch(x, fs=256, nperseg=63)[1],
    "coherence": lambda x: k.coherence(x, fs=256, nperseg=64)[1],
    "band_power": lambda x: k.band_power(x, BANDS, fs=256, nperseg=64),
    "asymmetry_matrix": lambda x: k.asymmetry_matrix(k.hjorth(x)[0]),
    "pseudo_wigner": lambda x: k.pseudo_wigner(x, window_length=15, n_freqs=16)[1],
    "multivariate_wigner": lambda x: k.multivariate_wigner(x, window_length=15, n_freqs=16)[1],
    "wigner_bands": lambda x: k.wigner_bands(x, BANDS, fs=256),
    "band_covariance": lambda x: k.band_covariance(x, BANDS, fs=256),
    "logm": lambda x: k.logm(k.band_covariance(x, BANDS, fs=256, shrinkage=0.01)),
    "hjorth": lambda x: jnp.stack(k.hjorth(x)[1:], -1),
    "kurtosis": k.kurtosis,
    "granger_causality": fitted(lambda a, s: k.granger_causality(a, s, FREQS, fs=256)),
    **{name: CASES[name].run for name in OF_TRIALS_AND_CHANNELS},
}
STEPPED = {
    "emd": lambda x: k.emd(x, n_imfs=2)[0],
    "pli": k.pli,
    "transfer_entropy": k.transfer_entropy,
    "shannon_entropy": k.shannon_entropy,
    **{name: CASES[name].run for name in ("sample_entropy", "lempel_ziv", "alpha_peak")},
}
ALL = SMOOTH | STEPPED
# The power of the signal's unit in the output's.
DEGREE = dict.fromkeys(
    ["analytic_signal", "emd", "surrogate", "fir_filter", "resample_poly", "morlet"], 1
) | dict.fromkeys(
    [
        "welch",
        "band_power",
        "pseudo_wigner",
        "multivariate_wigner",
        "wigner_bands",
        "band_covariance",
    ],
    2,
)
X = eeg(channels=18)[:, :201].reshape(2, 3, 3, 201).astype(np.float32)
every_kernel = pytest.mark.parametrize("name", ALL)


def test_every_kernel_is_covered_and_has_a_doctest():
    assert set(CASES) == {name for name in k.__all__ if not name.endswith("Warning")}
    elsewhere = {"select_order", "is_stable", "is_well_conditioned", "simulate_mvar", "asr_mask"}
    elsewhere |= {"surrogate_test", "permutation_test", "false_discovery_rate"}
    assert set(CASES) == set(ALL) | elsewhere
    assert all(">>>" in getattr(k, name).__doc__ for name in CASES)


@slow
@every_kernel
def test_axes_units_and_bad_rows(name):
    kernel = ALL[name]
    whole = kernel(X)
    assert whole.dtype == np.float32
    close(jax.vmap(kernel)(X), whole)
    if name not in ("logm", "information_criteria"):  # a change of unit adds a constant to these
        close(kernel(X * np.float32(1e-6)), np.asarray(whole) * 1e-6 ** DEGREE.get(name, 0), 1e-3)
    assert np.isfinite(kernel(X * np.float32(1e-6))).all()

    spoilt = X.copy()
    spoilt[0, 0, 1, 50], spoilt[0, 1, 1], spoilt[0, 2] = np.nan, 7.0, 0.0
    result = np.asarray(kernel(spoilt))
    assert np.isnan(result[0, 0]).any()
    assert np.isfinite(result[0, 1:]).all()
    close(result[1], whole[1], 1e-6)


@slow
@pytest.mark.parametrize("name", ["yule_walker", "plv", "welch", "wigner_bands", *STEPPED])
def test_integers_count_as_float32(name):
    counts = np.round(X * 300).astype(np.int16)
    close(ALL[name](counts), ALL[name](counts.astype(np.float32)))


@slow
@pytest.mark.parametrize(
    "name", ["pdc", "ddtf", "plv", "wpli", "coherence", "logm", "transfer_entropy"]
)
def test_128_channels(name):
    result = ALL[name](eeg(channels=128, seconds=2).astype(np.float32))
    assert np.isfinite(result).all()
    assert result.shape.count(128) == 2


@slow
@every_kernel
def test_gradient_matches_finite_differences_in_float64(name, rng):
    with jax.enable_x64():
        x = X[0, 0, :2].astype(float)
        result = ALL[name](x)
        assert result.dtype == np.float64
        weights, direction, step = (
            rng.standard_normal(result.shape),
            rng.standard_normal(x.shape),
            1e-6,
        )
        gradient = jax.grad(lambda x: jnp.sum(weights * ALL[name](x)))
        change = ALL[name](x + step * direction) - ALL[name](x - step * direction)
        expected = np.sum(weights * change) / (2 * step)
        assert np.vdot(gradient(x), direction) == pytest.approx(float(expected), rel=1e-4, abs=1e-8)
        assert np.isfinite(gradient(x * [[1], [0]])).all()


@slow
@every_kernel
def test_lowers_for_accelerators(name):
    assert (
        "callback" not in jax.export.export(jax.jit(ALL[name]), platforms=["cuda"])(X).mlir_module()
    )
    module = jax.export.export(jax.jit(ALL[name]), platforms=["tpu"])(X).mlir_module()
    assert "callback" not in module
    assert "f64" not in module.split("#loc", 1)[0] + "".join(
        line for line in module.splitlines() if "tensor<" in line
    )
    assert all("HIGHEST" in line for line in module.splitlines() if "stablehlo.dot_general" in line)


OWN_TPU_PATH = [
    "yule_walker",
    "least_squares_mvar",
    "dtf",
    "analytic_signal",
    "plv",
    "welch",
    "band_power",
    "coherence",
    "wigner_bands",
    "band_covariance",
    "transfer_entropy",
    "shannon_entropy",
]


@slow
@pytest.mark.parametrize("name", OWN_TPU_PATH)
def test_the_tpus_path_computes_the_same(name, rng):
    x = X[0] + np.float32([[0], [500], [0]])
    x[1, 1] = 7.0  # flat
    weights = rng.standard_normal(jax.eval_shape(ALL[name], x[:1]).shape, np.float32)

    def both(x):
        slope = jax.grad(lambda x: jnp.sum(weights * ALL[name](x)))
        return ALL[name](x), slope(x[:1]) if name in ("welch", "plv", "wigner_bands") else 0

    usual = both(x)
    with as_on_a_tpu() as taken:
        for ours, theirs in zip(both(x), usual, strict=True):
            close(ours, theirs, 1e-3 if name in ("least_squares_mvar", "dtf") else 1e-4)
    assert taken


@pytest.mark.parametrize(
    "name",
    [
        "dtf",
        "granger_causality",
        "transfer_entropy",
        "sample_entropy",
        "lempel_ziv",
        "spectral_connectivity",
        "pdc_p_values",
        "asr_mask",
    ],
)
def test_the_gpus_path_computes_the_same(name):
    run, x = CASES[name].run, CASES[name].make(2)
    with as_on_a_gpu() as taken:
        found = run(x)
    assert taken
    with on_the_cpu():
        close(np.float32(found), np.float32(run(x)))


def test_a_gpus_whitener_keeps_its_floor(rng):
    sound = rng.standard_normal((2, 4, 9), "f4")
    for x in (sound, sound * np.float32([[1], [0], [1], [1]])[None]):
        with as_on_a_gpu():
            found = whitener(jnp.asarray(x @ x.mT), 1e-3)
        with on_the_cpu():
            expected = whitener(jnp.asarray(x @ x.mT), 1e-3)
        for ours, theirs in zip(found, expected, strict=True):
            close(ours, theirs)


def test_an_accelerators_chunks_are_equal_and_cover_every_row():
    sizes, x = [], jnp.arange(700.0)[:, None]
    with as_on_a_tpu():
        doubled = map_rows(lambda x: sizes.append(len(x)) or 2 * x, x, core=1, cost=2**17)
    assert sizes == [384]
    np.testing.assert_array_equal(doubled, 2 * x)


FORMS = {
    "as recorded": lambda x: x,
    "filtered": lambda x: mne.filter.filter_data(x, 256, 1, 40),
    "rank-reduced": without_components,
    "at 1,024 Hz": lambda x: signal.resample_poly(x, 4, 1, -1),
}


@pytest.fixture(scope="module", params=FORMS)
def form(request):
    return request.param


@pytest.fixture(scope="module")
def real_windows(form, real_signals):
    """Of one shape in every form, so that a kernel compiles once."""
    each = (FORMS[form](x[:, :30720].astype(float)).astype("f4") for x in real_signals(8))
    return np.stack([x[:, start : start + 512] for x in each for start in (5120, 25600)])


@slow
@pytest.mark.parametrize("name", [*SMOOTH, "pli"])
def test_float32_follows_float64_on_real_eeg(name, form, real_windows):
    """docs/kernels.md states the looser bounds."""
    smooth = form in ("filtered", "at 1,024 Hz") and name in ("coherence", "ddtf")
    singles = [ALL[name](real_windows)]
    if name in ("plv", "welch", "coherence", "wigner_bands"):
        with as_on_a_tpu():
            singles.append(ALL[name](real_windows))
    with jax.enable_x64():
        double = ALL[name](real_windows.astype(float))
    for single in singles:
        if smooth and name == "coherence":  # in the stop band, rounding is much of the power
            close(single[..., :11], double[..., :11], 1e-4)
            close(single, double, 2e-2)
        else:  # one sample that changes sign moves the PLI by 2 / 512
            close(single, double, 1e-2 if name == "pli" or smooth else 1e-3)


@slow
@pytest.mark.parametrize("name", [name for name in STEPPED if name != "pli"])
def test_stepped_kernels_follow_float64_in_most_rows(name, real_windows):
    """Rounding can move a sample across a bin edge, or create an extremum."""
    single = np.asarray(ALL[name](real_windows))
    with jax.enable_x64():
        double = np.asarray(ALL[name](real_windows.astype(float)))
    error, scale = (np.abs(a).reshape(len(a) * 19, -1).max(1) for a in (single - double, double))
    assert np.mean(error <= 1e-3 * scale) >= 0.98


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: k.yule_walker(X[..., :6], order=2), "too short"),
        (lambda: k.least_squares_mvar(X[..., :11], order=2), "too short"),
        (lambda: k.yule_walker(X, order=0), "order must be"),
        (lambda: k.select_order(X, max_order=2, criterion="fpe"), "criterion"),
        (lambda: k.pdc(np.zeros((2, 3, 3)), [200.0], fs=256), "Nyquist"),
        (lambda: k.welch(X, fs=256, nperseg=256), "too short"),
        (lambda: k.welch(X, fs=0, nperseg=64), "sampling rate"),
        (lambda: k.band_power(X, ((8, 200),), fs=256, nperseg=64), "Nyquist"),
        (lambda: k.band_power(X, ((8, 9),), fs=256, nperseg=64), "too short"),
        (lambda: k.wigner_bands(X, ((13, 8),), fs=256), "low < high"),
        (lambda: k.pseudo_wigner(X, window_length=10), "odd"),
        (lambda: k.band_covariance(X, BANDS, fs=256, shrinkage=2.0), "shrinkage"),
        (lambda: k.emd(X[..., :4], n_imfs=1), "too short"),
        (lambda: k.transfer_entropy(X, bins=1), "bins"),
        (lambda: k.yule_walker(X[0, 0], order=2, pooled=True), "trial, channel, time"),
        (lambda: k.pdc_p_values(X[..., :5], FREQS, order=2, fs=256), "too short"),
        (lambda: k.select_order(X, max_order=2, estimator="burg"), "estimator"),
        (lambda: k.whiteness_test(X[0, 0], np.zeros((2, 3, 3)), lags=2), "lags must be"),
        (lambda: k.spectral_connectivity(X, BANDS, fs=256, method="mic"), "method"),
        (lambda: k.spectral_connectivity(X[:, :1], BANDS, fs=256), "at least 2"),
        (lambda: k.surrogate_test(jax.random.key(0), jnp.sum, X), "measure must give"),
        (lambda: k.morlet(X, [2], fs=256), "unless n_cycles is lowered"),
        (lambda: k.morlet(X, [200], fs=256), "Nyquist"),
        (lambda: k.pseudo_wigner(np.ones((19, 60 * 256))), "18 GB; give a lower n_freqs"),
        (lambda: k.dfa(X[..., :57]), "too short"),
        (lambda: k.aperiodic(X, fs=256, nperseg=32), "raise nperseg"),
    ],
)
def test_mistakes_are_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def python(script, **more):
    done = subprocess.run(
        [sys.executable, "-c", script], cwd=ROOT, capture_output=True, text=True, **more
    )
    assert done.returncode == 0, done.stderr


def test_import_is_light_and_shapes_are_checked_without_pytest():
    python("""
import sys, jax, numpy as np
before = dict(jax.config.values)
from mdd_jax import kernels
assert not {"mne", "flax", "matplotlib"} & set(sys.modules)
assert before == dict(jax.config.values)
for call in (lambda: kernels.plv(np.ones(9)), lambda: kernels.pdc(np.ones((2, 3, 4)), [1], fs=9)):
    try:
        call()
    except ValueError as error:
        assert "must have shape" in str(error)
    else:
        raise AssertionError
""")


def test_a_raw_is_pointed_to_get_data():
    python("""
import inspect, jax, mne, numpy as np, pytest, kernels as k
raw = mne.io.RawArray(np.ones((3, 500)), mne.create_info(3, 100), verbose="error")
given = {"x": raw, "trials": raw, "fs": 100, "freqs": [10], "bands": ((8, 13),), "taps": [1.0]}
given |= {"key": jax.random.key(0), "measure": abs, "coefs": np.zeros((1, 3, 3))}
for name in set(k.__all__) - {"RankWarning", "permutation_test"}:
    parameters = inspect.signature(getattr(k, name)).parameters
    needed = {n: given.get(n, 2) for n, p in parameters.items() if p.default is p.empty}
    if any(value is raw for value in needed.values()):
        with pytest.raises(ValueError, match="get_data"):
            getattr(k, name)(**needed)
""")


@slow
@pytest.mark.as_shipped
def test_thousands_of_windows_do_not_hang():
    """Independent factorisations in one program are what deadlocks jaxlib's thread pool."""
    python(
        """
import concurrent.futures, jax, numpy as np, kernels as k
x = np.random.default_rng(0).standard_normal((2000, 19, 64), np.float32)
def everything(x):
    coefs, cov = k.yule_walker(x, order=1)
    spectral = [k.dtf(coefs, [f], fs=64) for f in (5.0, 9.0)]
    return *spectral, k.logm(cov), k.logm(x @ x.mT), k.plv(x), k.transfer_entropy(x)
programs = [jax.jit(f).lower(x).compile() for f in (everything, jax.vmap(everything))]
with concurrent.futures.ThreadPoolExecutor(2) as pool:
    direct, mapped = pool.map(lambda program: jax.block_until_ready(program(x)), programs)
for a, b in zip(direct, mapped):
    np.testing.assert_allclose(a, b, atol=1e-3)
""",
        timeout=400,
    )
