"""Pooled fits, their order, whiteness, PDC's p-values and Granger causality."""

import jax
import numpy as np
import pytest
from scipy import integrate, linalg, special
from statsmodels.tsa.api import VAR

import kernels as k
from benchmarks.known_models import BACCALA, false_calls, simulated
from kernels._mvar_tests import _tail
from tests.support import as_on_a_tpu, close, slow

FREQS = np.array([0.0, 3, 10, 27, 64])


def lagged(trials, order, padded=False):
    """Rows of `[now, lag 1, ..., lag order]`, in float64."""
    x = trials - trials.mean(-1, keepdims=True, dtype=float)
    x = np.pad(x, ((0, 0), (0, 0), (order * padded,) * 2))
    lags = [x[..., order - lag : x.shape[-1] - lag] for lag in range(order + 1)]
    return np.concatenate(lags, 1).mT.reshape(-1, (order + 1) * x.shape[1])


def regression(rows, channels):
    flat = np.linalg.lstsq(rows[:, channels:], rows[:, :channels])[0]
    residuals = rows[:, :channels] - rows[:, channels:] @ flat
    return flat.reshape(-1, channels, channels).mT, residuals


@pytest.fixture(scope="module")
def made_up():
    return simulated(BACCALA["example 3"], 1, 23, 100)[0] + np.float32(np.arange(23)[:, None, None])


@pytest.fixture(scope="module")
def real(real_signals):
    x = next(real_signals())[:, 2560 : 2560 + 30 * 512]
    return x.reshape(19, 30, 512).swapaxes(0, 1)


def check_fit(name, trials, order, tolerance):
    coefs, residuals = regression(lagged(trials, order, name == "yule_walker"), trials.shape[1])
    count = trials[:, 0].size if name == "yule_walker" else len(residuals)
    found = getattr(k, name)(trials, order=order, pooled=True)
    close(found[0], coefs, tolerance)
    close(found[1], residuals.T @ residuals / count, tolerance)


@pytest.mark.parametrize("name", ["yule_walker", "least_squares_mvar"])
def test_a_pooled_fit_is_one_regression_in_which_no_lag_crosses(name, made_up):
    check_fit(name, made_up, 3, 1e-5)


@slow
@pytest.mark.parametrize("name", ["yule_walker", "least_squares_mvar"])
def test_pooled_fits_of_real_eeg_by_either_path(name, real):
    check_fit(name, real, 5, 1e-5)
    with as_on_a_tpu():
        check_fit(name, real, 5, 1e-3)


@slow
def test_the_pooled_order_is_the_true_one():
    x = simulated(BACCALA["example 4"], 1, 8, 1000)[0]
    for estimator in ("yule_walker", "least_squares"):
        assert k.select_order(x, max_order=5, estimator=estimator, pooled=True) == 2


@pytest.mark.parametrize("source", ["made_up", pytest.param("real", marks=slow)])
def test_criteria_and_whiteness_are_statsmodels(source, request):
    x = np.hstack(request.getfixturevalue(source)[: 1 + (source == "real")])
    model = VAR((x - x.mean(-1, keepdims=True, dtype=float)).T)
    ours = k.information_criteria(x, max_order=4, estimator="least_squares")
    assert np.asarray(ours) == pytest.approx(model.select_order(4, "n").ics["bic"], abs=2e-3)
    fitted = model.fit(3, trend="n")
    for adjusted in (False, True):
        theirs = fitted.test_whiteness(6, adjusted=adjusted)
        found = k.whiteness_test(x, fitted.coefs.astype("f4"), lags=6, adjusted=adjusted)
        assert np.array(found) == pytest.approx([theirs.test_statistic, theirs.pvalue], 2e-3, 1e-9)


@slow
def test_pooled_whiteness_passes_the_true_order_only():
    x = simulated(BACCALA["example 3"], 200, 3, 1000)
    p = [
        k.whiteness_test(
            x, k.least_squares_mvar(x, order=n, pooled=True)[0], adjusted=True, pooled=True
        )[1]
        for n in (1, 3)
    ]
    assert np.max(p[0]) < 1e-3 and 0.01 <= np.mean(p[1] < 0.05) <= 0.1


def tail(q, first, second, blocks):
    """By the densities of a weighted sum of two chi-squares, and of the variance's error."""
    a, b = (first + second) / (4 * first * second), (first - second) / (4 * first * second)
    freedom = (blocks - 1) / (first**2 + second**2)

    def exceeding(x):
        density = special.i0e(b * x) * np.exp((b - a) * x) / (2 * np.sqrt(first * second))
        return density * special.chdtr(freedom, freedom * x / q)

    return integrate.quad(exceeding, 0, np.inf, epsabs=0)[0]


def test_the_tail_of_two_chi_squares():
    q = jax.numpy.array([0.5, 2, 4, 12]).reshape(1, 1, 1, 4)
    close(_tail(q, 0 * q + 1, 20) / special.fdtrc(1, 19, q), np.ones_like(q))
    assert np.ravel(_tail(q, 0 * q + 0.6, 20)) == pytest.approx(
        [tail(v, 0.8, 0.2, 20) for v in np.ravel(q).tolist()], 1e-4
    )


@pytest.mark.parametrize("source", ["made_up", pytest.param("real", marks=slow)])
def test_p_values_follow_from_refits_without_each_trial(source, request):
    x = np.concatenate(np.split(request.getfixturevalue(source)[:4], 4, 2))
    trials, channels = x.shape[:2]
    coefs = regression(lagged(x, 3), channels)[0]
    refits = [regression(lagged(np.delete(x, t, 0), 3), channels)[0] for t in range(trials)]
    ours = np.asarray(k.pdc_p_values(x, FREQS, order=3, fs=256))
    for sink, origin, at in [(0, 1, 1), (2, 4, 2), (4, 2, 3), (1, 3, 4), (3, 2, 2)]:
        turns = np.exp(-2j * np.pi * FREQS[at] / 256 * np.arange(1, 4))
        changes = (refits - coefs)[..., sink, origin] @ turns
        parts = np.array([changes.real, changes.imag])
        weights = np.linalg.eigvalsh(parts @ parts.T * (1 - 1 / trials))[::-1]
        size = abs(turns @ coefs[:, sink, origin]) ** 2
        expected = tail(size / weights.sum(), *weights / weights.sum(), trials)
        assert ours[sink, origin, at] == pytest.approx(expected, rel=2e-2, abs=1e-8)


@slow
def test_p_values_hold_for_the_channels_of_different_people(real_signals):
    people = [x[index, 2560 : 2560 + 57 * 512] for index, x in enumerate(real_signals(6))]
    x = np.array([row for row in people if len(row) == 57 * 512][:12])
    p = k.pdc_p_values(x.reshape(12, 57, 512).swapaxes(0, 1), np.arange(2, 40), order=5, fs=256)
    assert np.mean(np.asarray(p)[~np.eye(12, dtype=bool)] <= 0.05) < 0.075


@slow
@pytest.mark.parametrize("name", BACCALA)
def test_false_calls_on_baccala_and_sameshimas_examples(name):
    false, found = false_calls(BACCALA[name], 400)
    assert 0.03 <= false <= 0.07 and found > 0.8


def by_state_space(coefs, cov, sink, source, cycles):
    """Barnett and Seth's, on the whole companion matrix."""
    order, n, _ = coefs.shape
    seen, kept = np.hstack(coefs), np.delete(np.arange(n), source)
    step, gain = np.vstack([seen, np.eye(n * (order - 1), n * order)]), np.eye(n * order, n)
    c, r, s = seen[kept], cov[np.ix_(kept, kept)], gain @ cov[:, kept]
    error = linalg.solve_discrete_are(step.T, c.T, gain @ cov @ gain.T, r, s=s)
    reduced = c @ error @ c.T + r
    closed = step - (kalman := (step @ error @ c.T + s) @ np.linalg.inv(reduced)) @ c
    at, found = list(kept).index(sink), []
    for z in np.exp(2j * np.pi * cycles):
        eye = z * np.eye(n * order)
        whitening = np.eye(n - 1) - c @ np.linalg.solve(eye - closed, kalman)
        transfer = np.eye(n) + seen @ np.linalg.solve(eye - step, gain)
        own = abs(whitening[at] @ transfer[kept] @ cov[:, sink]) ** 2 / cov[sink, sink]
        found.append(np.log(reduced[at, at] / own))
    return found


@pytest.mark.parametrize("source", ["made_up", pytest.param("real", marks=slow)])
def test_conditional_granger_causality(source, request):
    coefs, cov = map(
        np.asarray, k.yule_walker(request.getfixturevalue(source), order=5, pooled=True)
    )
    ours = k.granger_causality(coefs, cov, FREQS, fs=256)
    for pair in [(1, 0), (3, 4), (0, 2), (4, 3)]:
        expected = by_state_space(coefs.astype(float), cov.astype(float), *pair, FREQS / 256)
        assert np.asarray(ours[pair]) == pytest.approx(expected, rel=1e-3, abs=1e-4)


def test_two_channels_have_gewekes_closed_form():
    coefs, cov = np.array([[[0.5, 0.2], [0.6, -0.3]]]), np.array([[1, 0.8], [0.8, 3]])
    turns = np.exp(-2j * np.pi * FREQS / 256)[:, None, None]
    transfer = np.linalg.inv(np.eye(2) - coefs * turns)
    power = (transfer @ cov @ transfer.conj().mT)[:, 1, 1].real
    expected = -np.log(1 - (1 - 0.8**2 / 3) * abs(transfer[:, 1, 0]) ** 2 / power)
    close(k.granger_causality(coefs, cov, FREQS, fs=256)[1, 0], expected)


@slow
def test_time_reversal_removes_what_mixing_alone_gives(rng):
    rhythm = np.float32([[[1.6]], [[-0.9]]])
    source = k.simulate_mvar(jax.random.key(0), np.tile(rhythm, (60, 1, 1, 1)), n_samples=500)
    mixed = source + rng.standard_normal((60, 2, 500), "f4") * np.float32([[[0.3], [3]]])
    naive = k.granger_causality(*k.yule_walker(mixed, order=5, pooled=True), [23.0], fs=256)
    assert naive[1, 0, 0] - naive[0, 1, 0] > 1
    assert abs(k.time_reversed_granger(mixed, [23.0], order=5, fs=256)[1, 0, 0]) < 0.2
