import functools
import itertools
import warnings

import jax
import mne
import numpy as np
import pytest
from scipy import linalg
from statsmodels.regression.linear_model import yule_walker as univariate_yule_walker
from statsmodels.tsa.api import VAR

import kernels as k
from kernels._directed import _over_lags
from kernels._lattice import lattice_rows
from kernels._least_squares import least_squares_rows
from kernels._linalg import inverse
from tests import support
from tests.support import close, eeg, repeat, slow

FREQS = 0.625 * np.arange(1, 65)
CHAIN = np.array([[[0.5, 0, 0], [0.4, 0.5, 0], [0, 0.4, 0.5]], -0.3 * np.eye(3)], np.float32)


def normal_equations(x, order):
    """Yule-Walker as the textbook has it, in float64, for `[window, channel, time]`."""
    x = x.astype(float) - x.mean(-1, keepdims=True, dtype=float)
    channels, n = x.shape[1:]
    r = [x[..., lag:] @ x[..., : n - lag].mT / n for lag in range(order + 1)]
    toeplitz = np.block(
        [[r[j - i] if j >= i else r[i - j].mT for j in range(order)] for i in range(order)]
    )
    right = np.concatenate(r[1:], -1)
    flat = np.linalg.solve(toeplitz, right.mT).mT
    return flat.reshape(-1, channels, order, channels).swapaxes(1, 2), r[0] - flat @ right.mT


def by_qr(x, order):
    """Least squares in float64, for `[window, channel, time]`."""
    x, (channels, n) = x - x.mean(-1, float, keepdims=True), x.shape[1:]
    lagged = np.concatenate([x[..., order - lag : n - lag] for lag in (*range(1, order + 1), 0)], 1)
    r = np.linalg.qr(lagged.mT, mode="r")[:, :-channels]
    flat = np.linalg.solve(r[..., :-channels], r[..., -channels:]).mT
    return flat.reshape(-1, channels, order, channels).swapaxes(1, 2)


def filter_response(coefs, freqs):
    phases = np.exp(-2j * np.pi * np.outer(freqs, np.arange(1, coefs.shape[-3] + 1)) / 256)
    return np.eye(coefs.shape[-1]) - np.einsum("fl,...lij->...fij", phases, coefs, optimize=True)


def plain_pdc(coefs, freqs):
    size = np.abs(filter_response(coefs, freqs))
    return np.moveaxis(size / np.linalg.norm(size, axis=-2, keepdims=True), -3, -1)


@functools.partial(jax.jit, static_argnames="order")
def as_on_a_tpu(x, order):
    return lattice_rows(x, order)[:2]


@pytest.mark.parametrize("fit", [k.yule_walker, as_on_a_tpu])
@pytest.mark.parametrize("order", [1, 4])
def test_yule_walker_solves_the_normal_equations(order, fit):
    x = (eeg(channels=4, seconds=2) * [[1], [100], [0.01], [1]] + 50)[None].astype(np.float32)
    for ours, theirs in zip(fit(x, order=order), normal_equations(x, order), strict=True):
        np.testing.assert_allclose(ours, theirs, rtol=2e-3)


@functools.partial(jax.jit, static_argnames="order")
def least_squares_as_on_a_tpu(x, order):
    return least_squares_rows(x, order)[:2]


@pytest.mark.parametrize("fit", [k.least_squares_mvar, least_squares_as_on_a_tpu])
@pytest.mark.parametrize("order", [1, 4])
def test_least_squares_equals_statsmodels(order, fit):
    x = (eeg(channels=4, seconds=2) * [[1], [100], [0.01], [1]] + 50).astype(np.float32)
    theirs = VAR(x.T - x.mean(1, float)).fit(order, trend="n")
    coefs, noise_cov = fit(x, order=order)
    np.testing.assert_allclose(coefs, theirs.coefs, rtol=2e-3)
    np.testing.assert_allclose(noise_cov, theirs.sigma_u_mle, rtol=2e-3)


def in_batches(signals):
    """Every window without a flat channel."""
    each = (x[:, : x.shape[1] // 512 * 512].reshape(19, -1, 512).swapaxes(0, 1) for x in signals)
    live = (window for own in each for window in own if np.ptp(window, axis=-1).all())
    while batch := list(itertools.islice(live, 192)):
        yield np.stack(batch)


every_recording = pytest.mark.parametrize("step", [28, pytest.param(1, marks=repeat)])


@slow
@every_recording
def test_least_squares_pdc_of_real_windows_matches_float64(real_signals, step):
    errors, freqs = {k.least_squares_mvar: [], least_squares_as_on_a_tpu: []}, FREQS[[0, 3, 15, 60]]
    for windows in in_batches(real_signals(step)):
        exact = plain_pdc(by_qr(windows, 5), freqs)
        for fit, found in errors.items():
            coefs = fit(np.resize(windows, (192, 19, 512)), order=5)[0]
            ours = np.asarray(k.pdc(coefs, freqs, fs=256))[: len(windows)]
            found += list(np.abs(ours - exact).max((1, 2, 3)))
    direct, stable = map(np.array, errors.values())
    print(f"{len(direct)} windows: worst {direct.max():.1e}, and {np.sort(stable)[-5:]} on a TPU")
    assert direct.max() < 1e-4
    assert np.sum(stable >= 1e-3) <= 2  # docs/kernels.md states these misses
    assert stable.max() < 3e-3


@slow
def test_a_filtered_fit_is_accurate_or_flagged_and_each_remedy_works(real_signals):
    recordings = [x[:, :17920].astype(float) for x in real_signals(14)]

    def windows(band, step=1):
        kept = [mne.filter.filter_data(x, 256, *band)[:, ::step] for x in recordings]
        return np.stack([x[:, s : s + 512] for x in kept for s in (1500, 4000)]).astype(np.float32)

    def errors(x, order):
        ours = k.pdc(k.least_squares_mvar(x, order=order)[0], FREQS, fs=256)
        return np.abs(np.asarray(ours) - plain_pdc(by_qr(x, order), FREQS)).max((1, 2, 3))

    for band, order in [((1, 70), 10), ((1, 40), 10), ((1, 45), 7), ((1, 30), 7), ((8, 13), 5)]:
        sound = np.asarray(
            jax.jit(k.is_well_conditioned, static_argnames="order")(windows(band), order=order)
        )
        with pytest.warns(k.RankWarning, match=f"{np.sum(~sound)} of 16 windows are ill-cond"):
            # The flag is set at about 1e-3, where a window's rounding differs by the processor.
            assert (errors(windows(band), order)[sound] < 1.5e-3).all()
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert max(errors(windows((1, 40), 2), 10).max(), errors(windows((1, 40)), 5).max()) < 1e-3
        with jax.enable_x64():
            assert errors(windows((1, 40)).astype(float), 10).max() < 1e-3


@slow
def test_least_squares_regularises_what_it_cannot_determine():
    x = eeg(channels=3, seconds=4).reshape(3, 2, 512).swapaxes(0, 1).astype(np.float32)
    x[0] -= x[0].mean(0)
    x[1, 0] = np.sin(np.pi * np.arange(512) / 4)  # two lags predict it exactly
    with pytest.warns(k.RankWarning, match="2 of 2.*regularised"):
        coefs, _ = k.least_squares_mvar(x, order=4, subspace=False)
    on_a_tpu = least_squares_as_on_a_tpu(x, 4)[0]
    assert np.isfinite(coefs).all() and np.isfinite(on_a_tpu).all()
    np.testing.assert_allclose(coefs[0], on_a_tpu[0], atol=5e-3)


def test_a_gpus_sum_over_lags_is_the_product(monkeypatch, rng):
    taps, basis = rng.standard_normal((2, 3, 3, 4), "f4"), rng.standard_normal((4, 5), "f4")

    def on_a_gpu(*arrays, **forms):
        return forms.get("cuda", forms["default"])(*arrays)

    monkeypatch.setattr(jax.lax, "platform_dependent", on_a_gpu)
    close(_over_lags(*jax.device_put((np.moveaxis(taps, -1, 1), basis))), taps @ basis)


def test_one_channel_equals_statsmodels():
    x = eeg(channels=1)
    coefs, noise = k.yule_walker(x, order=3)
    rho, sigma = univariate_yule_walker(x[0], 3, method="mle", result_object=False)
    close(coefs.ravel(), rho)
    close(noise.item(), sigma**2)


@slow
@every_recording
@pytest.mark.parametrize(
    ("order", "unit", "bound", "known_misses"), [(5, 1, 1e-4, 0), (10, 1e-6, 2e-4, 2)]
)
def test_pdc_of_real_windows_matches_float64(real_signals, step, order, unit, bound, known_misses):
    """docs/kernels.md states the known misses."""
    errors, freqs = {k.yule_walker: [], as_on_a_tpu: []}, FREQS[[0, 3, 15, 50, 60]]
    for windows in in_batches(real_signals(step)):
        windows = windows * np.float32(unit)
        exact = plain_pdc(normal_equations(windows, order)[0], freqs)
        for fit, found in errors.items():
            coefs = fit(np.resize(windows, (192, 19, 512)), order=order)[0]
            ours = np.asarray(k.pdc(coefs, freqs, fs=256))[: len(windows)]
            found += list(np.abs(ours - exact).max((1, 2, 3)))
    direct, lattice = map(np.array, errors.values())
    print(f"{len(direct)} windows: worst {direct.max():.1e}, and {lattice.max():.1e} by lattice")
    assert direct.max() < bound
    assert np.sum(lattice >= 1e-3) <= known_misses
    assert lattice.max() < 3e-3


@slow
def test_the_float64_path_has_a_gradient_under_jit_and_vmap(rng):
    x, weights = eeg(channels=6, seconds=1).reshape(2, 3, -1), rng.standard_normal((2, 3, 3))
    direction = rng.standard_normal(x.shape)
    gradient = jax.jit(
        jax.vmap(jax.grad(lambda x: (k.yule_walker(x, order=2)[0] * weights).sum()))
    )(x.astype(np.float32))
    ahead, behind = (normal_equations(x + step * direction, 2)[0] for step in (1e-5, -1e-5))
    assert gradient.dtype == np.float32 and not jax.config.jax_enable_x64
    close(
        np.sum(gradient * direction, (1, 2)),
        np.sum((ahead - behind) * weights, (1, 2, 3)) / 2e-5,
        1e-3,
    )


def test_the_inverse_pivots(rng):
    matrices = (rng.standard_normal((40, 5, 5)) + 1j * rng.standard_normal((40, 5, 5))) * (
        1 - np.eye(5)
    )
    close(inverse(jax.numpy.asarray(matrices)), np.linalg.inv(matrices))


@slow
@pytest.mark.parametrize("fault", ["flat", "average reference"])
def test_a_rank_deficient_window_spares_its_batch(fault):
    x = eeg(seconds=4).reshape(19, 2, 512).swapaxes(0, 1).astype(np.float32)
    clean = k.yule_walker(x, order=5)[0]
    x[0] = (
        x[0] - x[0].mean(0)
        if fault == "average reference"
        else x[0] * (np.arange(19) != 3)[:, None]
    )
    coefs, _ = k.yule_walker(x, order=5)
    assert np.abs(coefs[0]).max() < 2
    np.testing.assert_array_equal(coefs[1], clean[1])
    with pytest.warns(k.RankWarning, match="1 of 2"):
        regularised, _ = k.yule_walker(x, order=5, subspace=False)
    np.testing.assert_allclose(regularised, as_on_a_tpu(x, 5)[0], atol=1e-3)


@pytest.mark.parametrize("criterion", ["aic", "bic", "hq"])
def test_order_selection(criterion):
    x = np.asarray(k.simulate_mvar(jax.random.key(0), CHAIN, n_samples=4000))
    assert k.select_order(x, max_order=5, criterion=criterion) == 2
    theirs = VAR(x.T.astype(float)).select_order(5, trend="n").ics[criterion.replace("hq", "hqic")]
    np.testing.assert_allclose(
        k.information_criteria(x, max_order=5, criterion=criterion), theirs, atol=0.01
    )


def test_simulation_has_the_model_it_was_given():
    cov = np.array([[2, 0.5, 0], [0.5, 1, 0], [0, 0, 1]], np.float32)
    x = k.simulate_mvar(jax.random.key(1), CHAIN, n_samples=40_000, noise_cov=cov)
    fit = VAR(np.asarray(x, float).T).fit(2)
    np.testing.assert_allclose(fit.coefs, CHAIN, atol=0.03)
    np.testing.assert_allclose(fit.sigma_u, cov, atol=0.05)


def test_spectral_radius_is_the_largest_eigenvalue(rng):
    coefs = rng.standard_normal((30, 3, 4, 4)) * rng.uniform(0.1, 0.4, (30, 1, 1, 1))
    radii = np.array(
        [np.abs(linalg.eigvals(np.vstack([np.hstack(a), np.eye(8, 12)]))).max() for a in coefs]
    )
    close(k.spectral_radius(coefs), radii)
    for platform in (support.as_on_a_gpu, support.as_on_a_tpu):
        with platform() as taken:
            close(k.spectral_radius(coefs), radii)
        assert taken
    assert 0 < np.sum(radii < 1) < 30
    np.testing.assert_array_equal(k.is_stable(coefs), radii < 1)


def test_directed_measures_equal_their_definitions(rng):
    coefs, root = 0.2 * rng.standard_normal((3, 4, 4)), rng.standard_normal((4, 8))
    cov, a = root @ root.T, filter_response(coefs, FREQS)
    h, g = np.abs(np.linalg.inv(a)), a.conj().mT @ np.linalg.inv(cov) @ a
    weighted, own = np.abs(a) / np.sqrt(np.diag(cov))[:, None], np.einsum("fii->fi", g).real
    partial = np.abs(g) / np.sqrt(own[:, :, None] * own[:, None])
    close(k.pdc(coefs, FREQS, fs=256), plain_pdc(coefs, FREQS))
    for ours, theirs in [
        (k.gpdc(coefs, cov, FREQS, fs=256), weighted / np.linalg.norm(weighted, axis=1)[:, None]),
        (k.dtf(coefs, FREQS, fs=256), h / np.linalg.norm(h, axis=2)[..., None]),
        (k.ddtf(coefs, cov, FREQS, fs=256), partial * h / np.sqrt((h**2).sum((0, 2)))[:, None]),
    ]:
        close(ours, np.moveaxis(theirs, 0, -1))


@slow
def test_only_dtf_sees_the_indirect_link_of_a_chain():
    coefs, cov = k.yule_walker(k.simulate_mvar(jax.random.key(2), CHAIN, n_samples=20_000), order=2)
    for direct in (k.pdc(coefs, FREQS, fs=256), k.gpdc(coefs, cov, FREQS, fs=256)):
        assert ((direct.mean(-1) > 0.1) == (CHAIN[0] != 0)).all()
    assert k.dtf(coefs, FREQS, fs=256)[2, 0].mean() > 0.15
    direct = k.ddtf(coefs, cov, FREQS, fs=256).mean(-1)
    assert direct[2, 0] < 0.05 * direct[2, 1]


def test_the_lattice_needs_no_power_function():
    assert "stablehlo.power" not in as_on_a_tpu.lower(np.ones((1, 2, 16), np.float32), 1).as_text()


@pytest.mark.parametrize(
    "coefs", [np.eye(4) - np.eye(4)[::-1], np.eye(4) - np.eye(4)[[1, 2, 3, 0]]]
)
def test_dtf_needs_no_pivots_where_leading_minors_vanish(coefs, rng):
    """At 0 Hz, A(f) is a permutation."""
    models = np.float32([coefs[None], 0.4 * rng.standard_normal((1, 4, 4))])
    freqs = np.array([0, 1e-4, 3, 20])
    a = np.eye(4) - models[:, :1] * np.exp(-2j * np.pi * freqs / 100)[:, None, None]
    h = np.abs(np.linalg.inv(a)).transpose(0, 2, 3, 1)
    close(k.dtf(models, freqs, fs=100), h / np.linalg.norm(h, axis=2, keepdims=True), 1e-5)
