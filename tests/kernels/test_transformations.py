"""Every kernel under JAX's transformations and settings, within one chunk and beyond it."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import linalg

import kernels as k
from kernels import _batching, _granger
from tests import quick
from tests.kernels.cases import CASES, SAMPLE, assert_close, signals, slope
from tests.support import ROOT, finish, repeat, sampled, slow, start

every_kernel = pytest.mark.parametrize("name", sampled(CASES, SAMPLE))
SMOOTH = [name for name, case in CASES.items() if case.derivatives == 2]
OTHERS = [name for name in CASES if name not in SAMPLE]
ROWS = (1, 5)


@pytest.fixture(autouse=True)
def _chunks_of_two(monkeypatch):
    monkeypatch.setattr(_batching, "chunk_sizes", lambda cost: (2, 2))
    monkeypatch.setattr(_granger, "_DOUBLINGS", 5)  # ample here, and each is slow without jit


@pytest.mark.parametrize(
    "arguments",
    [
        ["kurtosis"],
        pytest.param(["--layouts", "--docs"], marks=slow),
        *(pytest.param(SAMPLE[i::2], marks=slow) for i in range(2)),
        *(pytest.param(OTHERS[i::4], marks=[slow, repeat]) for i in range(4)),
    ],
    ids="-".join,
)
def test_a_sharded_batch_stays_sharded(arguments):
    program = ("-m", "tests.kernels.four_devices")
    finish(start(*arguments, program=program, env=quick.environment(), cwd=ROOT))


@slow
@every_kernel
def test_exports_with_a_symbolic_batch(name):
    run, x = CASES[name].run, CASES[name].make(max(ROWS))
    shape = (*jax.export.symbolic_shape("b"), *x.shape[1:])
    exported = jax.export.export(jax.jit(run))(jax.ShapeDtypeStruct(shape, x.dtype))
    for rows in ROWS:
        assert_close(exported.call(x[:rows]), run(x[:rows]))


@slow
@every_kernel
def test_strict_promotion_and_no_jit(name):
    case, x = CASES[name], CASES[name].make(3)
    expected = case.run(x)
    with jax.numpy_dtype_promotion("strict"):
        jax.eval_shape(slope(case.run) if case.derivatives else case.run, x)
        with jax.disable_jit():
            assert_close(case.run(x), expected)


@slow
@pytest.mark.parametrize("name", sampled(SMOOTH, SAMPLE))
def test_second_derivatives_match_finite_differences(name, rng):
    """Both ways round, along two directions, which needs no more than the kernel's own values."""
    run, step = CASES[name].run, 1e-4 if name != "wpli" else 1e-6
    with jax.enable_x64():
        x = CASES[name].make(3).astype(float)
        u, v = 0.1 * x.std() * rng.standard_normal((2, *x.shape))
        gradient = jax.jit(slope(run))
        expected = np.vdot(gradient(x + step * v) - gradient(x - step * v), u) / (2 * step)
        forward = jax.jit(lambda x: jax.jvp(gradient, (x,), (v,))[1])
        reverse = jax.jit(jax.grad(lambda x: jnp.vdot(gradient(x), v)))
        for product in (forward, reverse):
            assert np.vdot(product(x), u) == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize("values", [(2, 2, 2), (2, 2, 5), (2, 2.0001, 2.01), (1e-3, 1, 50)])
@pytest.mark.parametrize("unit", [1, 1e-12])
def test_logms_hessian_at_equal_and_near_eigenvalues(values, unit, rng):
    axes, root = np.linalg.qr(rng.standard_normal((3, 3)))[0], rng.standard_normal((3, 3))
    m, e = axes * values @ axes.T, root + root.T
    # The corner of this logarithm is half the second derivative along e.
    zero = np.zeros((3, 3))
    expected = 2 * linalg.logm(np.block([[m, e, zero], [zero, m, e], [zero, zero, m]]))[:3, 6:].real
    hessian = logm_hessian((unit * m).astype(np.float32))
    found = np.einsum("abijkl,ij,kl->ab", np.asarray(hessian, float), unit * e, unit * e)
    assert_close(found, expected, 2e-2 if min(values) < 1 else 1e-3)


logm_hessian = jax.jit(jax.hessian(lambda m: k.logm(m)))


def test_logm_refuses_a_third_derivative_and_takes_any_scale():
    for third in (jax.jacfwd(logm_hessian), slope(slope(slope(k.logm)))):
        with pytest.raises(NotImplementedError, match="no third"):
            jax.eval_shape(third, jnp.eye(2))
    for scale in (1e-30, 1e30):
        assert_close(
            k.logm(np.diag(np.float32([scale, 2 * scale]))), np.diag(np.log([scale, 2 * scale]))
        )


@slow
def test_the_radius_has_its_second_derivative_in_float32():
    def bend(a, v):
        return jax.jvp(jax.grad(lambda a: k.spectral_radius(a).sum()), (a,), (v,))[1]

    a, v = np.split(CASES["spectral_radius"].make(16), 2)
    with jax.enable_x64():
        expected = np.asarray(bend(a.astype(float), v.astype(float)))
    for found, row in zip(bend(a, v), expected, strict=True):
        assert_close(found, row, 1e-2)


def of_a_fit(measure):
    return lambda x: measure(*k.yule_walker(x, order=1), np.array([5.0, 20.0]), fs=256)


IN_ANY_UNIT = {
    **{n: (c.run, c.degree) for n, c in CASES.items() if c.derivatives and c.degree is not None},
    "gpdc": (of_a_fit(k.gpdc), 0),
    "ddtf": (of_a_fit(k.ddtf), 0),
    "logm": (lambda x: k.logm(k.band_covariance(x, ((4, 60),), fs=256))[..., 0, 1], 0),
    "information_criteria": (lambda x: jnp.diff(k.information_criteria(x, max_order=2)), 0),
}


@pytest.mark.parametrize(
    "name",
    [
        pytest.param(n, marks=[] if n in ("plv", "coherence") else [slow, *one.marks])
        for n, one in zip(IN_ANY_UNIT, sampled(IN_ANY_UNIT, SAMPLE), strict=True)
    ],
)
def test_values_and_gradients_in_tesla_and_in_femtotesla(name, rng):
    (run, degree), x = IN_ANY_UNIT[name], signals(1)
    weights = rng.standard_normal(jax.eval_shape(run, x).shape, np.float32)
    both = jax.jit(lambda x: (run(x), jax.grad(lambda x: jnp.sum(weights * run(x)))(x)))
    value, gradient = (np.asarray(part, float) for part in both(x))
    for unit in (2.0**-43, 2.0**-47, 2.0**20):  # 1e-13, 7e-15 and 1e6, which round no sample
        found = both(x * np.float32(unit))
        assert_close(found[0], value * unit**degree, 1e-3)
        assert_close(found[1], gradient * unit ** (degree - 1), 1e-3)


def test_simulated_noise_has_its_covariance_in_any_unit():
    def draw(unit):
        cov = np.float32(unit**2) * np.float32([[2, 1], [1, 3]])
        return k.simulate_mvar(jax.random.key(0), np.zeros((1, 2, 2)), n_samples=9, noise_cov=cov)

    for unit in (1e-13, 1e6):
        assert_close(draw(unit), unit * draw(1.0))


def test_an_empty_batch():
    assert k.plv(np.zeros((0, 3, 8))).shape == (0, 3, 3)
