"""Signals as labs leave them: of reduced rank, low-passed, sampled fast, or reduced to bits."""

import warnings

import antropy
import jax
import mne
import numpy as np
import pytest

import kernels as k
from benchmarks import numpy_kernels
from tests.kernels.test_mvar import FREQS, plain_pdc
from tests.kernels.test_pooled_models import by_state_space
from tests.support import as_on_a_gpu, as_on_a_tpu, close, eeg, slow, smooth_eeg, without_components

FITS = {
    k.yule_walker: numpy_kernels.yule_walker,
    k.least_squares_mvar: numpy_kernels.least_squares,
}
REDUCED = np.float32([without_components(eeg(i, 2, channels=6), i, i) for i in range(3)])


def in_subspace(fit, x, lost, order):
    """One window, in float64."""
    x = x - x.mean(1, float, keepdims=True)
    scale = x.std(1)[:, None]
    axes = np.linalg.eigh(np.corrcoef(x))[1][:, lost:]
    coefs, noise_cov = (part[0] for part in fit((axes.T @ (x / scale))[None], order))

    def back(matrix):
        return axes @ matrix @ axes.T + matrix.diagonal().mean() * (np.eye(len(x)) - axes @ axes.T)

    return [scale * back(lag) / scale.T for lag in coefs], scale * back(noise_cov) * scale.T


@pytest.mark.parametrize("fit", [k.yule_walker, pytest.param(k.least_squares_mvar, marks=slow)])
def test_a_subspace_fit_is_the_fit_of_the_live_components(fit):
    plain = fit(REDUCED[:1], order=2, subspace=False)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        found = fit(REDUCED, order=2)
    for lost, window in enumerate(REDUCED):
        for ours, theirs in zip(found, in_subspace(FITS[fit], window, lost, 2), strict=True):
            close(ours[lost], theirs)
    close(found[0][0], plain[0][0], 1e-6)


@slow
def test_a_subspace_fit_under_transformations(rng):
    def fit(x, **more):
        return k.yule_walker(x, order=2, **more)[0]

    expected = np.asarray(fit(REDUCED))
    close(fit(REDUCED * np.float32(2**-45)), expected)
    close(jax.vmap(fit)(REDUCED), expected)
    close(fit(np.stack([REDUCED] * 2, 1), pooled=True), expected)
    spoilt = REDUCED.copy()
    spoilt[0, 1, 9], spoilt[1, 2] = np.nan, 7
    assert np.isnan(fit(spoilt)).any((1, 2, 3)).tolist() == [True, False, False]
    assert "xf64" not in jax.export.export(jax.jit(fit), platforms=["tpu"])(REDUCED).mlir_module()
    with as_on_a_tpu():
        close(fit(REDUCED), expected, 1e-3)
    with jax.enable_x64():
        x, weights = REDUCED[1].astype(float), rng.standard_normal((2, 6, 6))
        step = 1e-6 * rng.standard_normal(x.shape)
        slope = jax.grad(lambda x: (weights * fit(x)).sum())(x)
        change = np.sum(weights * (fit(x + step) - fit(x - step))) / 2
        assert np.vdot(slope, step) == pytest.approx(float(change), rel=1e-3)


@pytest.mark.parametrize("estimator", ["yule_walker", "least_squares"])
def test_the_order_is_that_of_the_live_components(estimator):
    x = driven_pair(30)
    x = np.round(x - x.mean(1, keepdims=True), 1)
    chosen = k.select_order(x, max_order=5, estimator=estimator)
    assert np.mean(chosen == k.select_order(x[:, 1:], max_order=5, estimator=estimator)) > 0.9


@slow
@pytest.mark.parametrize("form", ["average reference", "interpolated"])
def test_p_values_at_reduced_rank_find_the_link_and_few_others(form):
    x = driven_pair(20)
    if form == "interpolated":
        x = np.concatenate([x, x[:, :4].mean(1, keepdims=True)], 1)
    x = np.round(x - (form != "interpolated") * x.mean(1, keepdims=True), 1)
    p = np.asarray(k.pdc_p_values(x, [10.0], order=2, fs=128))[:8, :8, 0]
    absent = ~np.eye(8, dtype=bool)
    absent[1, 0] = False
    assert p[1, 0] < 1e-3 and np.mean(p[absent] <= 0.05) < 0.1


@slow
def test_full_rank_keeps_its_values_and_its_derivatives():
    def both(subspace):
        def size(x):
            return (k.yule_walker(x, order=2, subspace=subspace)[0] ** 2).sum()

        return jax.value_and_grad(size)(REDUCED[:1])

    for ours, plain in zip(both(True), both(False), strict=True):
        close(ours, plain, 1e-6)


def driven_pair(trials):
    """Eight channels of order 2, of which the first drives the second."""
    coefs = np.zeros((trials, 2, 8, 8), "f4")
    coefs[:, 0], coefs[:, 1] = 1.2 * np.eye(8), -0.5 * np.eye(8)
    coefs[:, 0, 1, 0] = 0.4
    return 10 * np.asarray(k.simulate_mvar(jax.random.key(0), coefs, n_samples=256))


@slow
def test_under_jit_the_rank_can_be_asked_for():
    ask = jax.jit(k.is_well_conditioned, static_argnames=("order", "subspace"))
    assert ask(REDUCED, order=2, subspace=False).tolist() == [True, False, False]
    assert ask(REDUCED, order=2).all()
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        found = k.time_reversed_granger(REDUCED[1:2], [10.0], order=2, fs=256)
    assert np.abs(found).max() < 0.3  # the channels are independent


@pytest.mark.parametrize(
    ("values", "lost"),
    [
        (np.logspace(-6, 1, 128), 0),  # a dense cap
        ([0.005, 0.01, 0.01, 3.9], 0),  # a signal common to all
        ([1e-9, 1e-3, 0.2, 0.3, 0.5, 1, 3], 2),
        ([1e-7] * 5 + [1, 6], 5),  # most are gone
        ([0, 0], 2),
        ([1], 0),
    ],
)
def test_it_takes_a_gap_to_lose_a_dimension(values, lost):
    assert k._lost_dimensions(np.array(values), np) == lost


@slow
def test_the_pdc_of_real_eeg_survives_the_loss_of_a_component(real_signals):
    """Against the same windows intact. With nothing in the lost dimension it would not."""
    likeness, apart = [], ~np.eye(19, dtype=bool)
    for seed, x in enumerate(real_signals(14)):
        x = x[:, 5120:15360].astype(float)
        intact, cut = (np.stack(np.split(v, 20, 1)) for v in (x, without_components(x, 1, seed)))
        models = [numpy_kernels.yule_walker(windows)[0] for windows in (intact, cut)]
        models.append(np.asarray(k.yule_walker(cut.astype("f4"), order=5)[0]))
        links = [plain_pdc(coefs, FREQS[::4]).mean((0, 3))[apart] for coefs in models]
        likeness.append(np.corrcoef(links)[0, 1:])
    plain, remedied = np.mean(likeness, 0)
    assert remedied > max(plain, 0.7)


@pytest.fixture(scope="module", params=["made up", pytest.param("real", marks=slow)])
def low_passed(request):
    x = (
        smooth_eeg(0, 30)
        if request.param == "made up"
        else next(request.getfixturevalue("real_signals")())
    )
    x = mne.filter.filter_data(x[:5, :7680].astype(float), 256, 1, 40).astype("f4")
    with pytest.warns(k.RankWarning, match="ill-conditioned"):
        return [np.asarray(part) for part in k.yule_walker(x, order=10)]


def test_a_low_passed_signals_model_is_stable_and_has_its_granger_causality(low_passed):
    (coefs, cov), freqs = low_passed, np.array([2.0, 10, 30])
    radius = np.abs(np.linalg.eigvals(np.vstack([np.hstack(coefs), np.eye(45, 50)]))).max()
    assert k.spectral_radius(coefs) == pytest.approx(radius, abs=1e-5) and k.is_stable(coefs)
    with as_on_a_gpu():
        assert k.spectral_radius(coefs) == pytest.approx(radius, abs=1e-3)
    found = np.asarray(k.granger_causality(coefs, cov, freqs, fs=256))
    for pair in [(1, 0), (3, 4)]:
        expected = by_state_space(coefs.astype(float), cov.astype(float), *pair, freqs / 256)
        assert found[pair] == pytest.approx(expected, abs=2e-3)
    assert found.min() >= 0


def test_a_tpu_warns_of_such_a_model(low_passed, monkeypatch):
    monkeypatch.setattr(jax, "default_backend", lambda: "tpu")
    with pytest.warns(k.RankWarning, match="TPU"):
        k.is_stable(low_passed[0])


@slow
def test_granger_causality_maps_over_its_frequencies():
    coefs, freqs = np.float32([[[0.5, 0], [0.4, 0.5]]]), np.float32([[2, 10], [20, 30]])

    def at(freqs):
        return k.granger_causality(coefs, np.eye(2), freqs, fs=256)

    close(jax.vmap(at)(freqs), [at(row) for row in freqs])


@pytest.mark.parametrize(
    "kernel", [k.alpha_peak, k.aperiodic, lambda x, **more: k.band_power(x, [(8, 13)], **more)]
)
def test_the_default_segment_lasts_a_second_at_a_high_rate(kernel):
    x = eeg(0, 4, 1024, 1).astype("f4")
    close(np.array(kernel(x, fs=1024)), np.array(kernel(x, fs=1024, nperseg=1024)), 1e-7)
    with pytest.raises(ValueError, match="nperseg=1024"):
        kernel(x[:, :1000], fs=1024)


def test_a_peak_is_found_at_a_high_rate():
    x = eeg(0, 20, 1024, 1) + 30 * np.sin(2 * np.pi * 9.3 * np.arange(20480) / 1024)
    assert k.alpha_peak(x, fs=1024)[0].item() == pytest.approx(9.3, abs=0.15)


def test_the_default_coherence_refuses_a_single_segment():
    with pytest.raises(ValueError, match="nperseg=256"):
        k.coherence(eeg(0, 1), fs=256)


def test_lempel_ziv_of_bits_whichever_are_the_commoner(rng):
    bits = rng.random((2, 500)) < [[0.45], [0.6]]
    close(k.lempel_ziv(bits.astype(int)), [antropy.lziv_complexity(b, True) for b in bits])
