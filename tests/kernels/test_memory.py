"""Scratch memory, as the compiler plans it: for large batches, gradients and whole recordings."""

import tracemalloc

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import kernels as k
from benchmarks.rehearsal import on_the_cpu
from kernels import _autocovariance, _phase, _wigner
from tests.kernels.cases import BANDS, CASES, SAMPLE, assert_close, signals, slope
from tests.support import repeat, sampled, slow

FREQS = 0.625 * np.arange(1, 65)
WHOLE = (128, 10 * 60 * 256)
OF_SIGNALS = {name: case.run for name, case in CASES.items() if case.make is signals} | {
    "yule_walker": lambda x: k.yule_walker(x, order=20),
    "least_squares_mvar": lambda x: k.least_squares_mvar(x, order=20),
    "multivariate_wigner": lambda x: k.multivariate_wigner(x, window_length=255, n_freqs=256),
    "asr_mask": lambda x: k.asr_mask(x, fs=256),
}


def planned(function, *shape):
    """For the CPU. An accelerator's chunks are larger; `benchmarks.accelerator` has those."""
    with on_the_cpu():
        lowered = jax.jit(function).lower(jax.ShapeDtypeStruct(shape, "f4"))
    return lowered.compile().memory_analysis()


@pytest.mark.as_shipped
def test_working_memory_does_not_grow_with_the_batch():
    few, many = (planned(k.plv, count, 19, 512).temp_size_in_bytes for count in (800, 80_000))
    assert many <= 1.1 * few


@slow
@pytest.mark.as_shipped
@pytest.mark.parametrize("fit", [k.yule_walker, pytest.param(k.least_squares_mvar, marks=repeat)])
def test_the_gradient_of_pdc(fit):
    gradient = jax.grad(lambda x: k.pdc(fit(x, order=5)[0], FREQS, fs=256).sum())
    assert planned(gradient, 1024, 19, 512).temp_size_in_bytes < 200e6


@slow
@pytest.mark.parametrize(
    "name",
    sampled([n for n, case in CASES.items() if case.derivatives and n != "simulate_mvar"], SAMPLE),
)
def test_a_gradient_keeps_nothing_for_each_row(name):
    """But for the result's cotangent. A simulation is not cut up."""
    case = CASES[name]
    row = (19, 512) if case.make is signals else case.make(1).shape[1:]
    rows = 1024 if case.make is signals else 2**17
    result = jax.eval_shape(case.run, jax.ShapeDtypeStruct((rows, *row), "f4"))
    plan = planned(jax.grad(lambda x: jnp.sum(case.run(x))), rows, *row)
    assert plan.temp_size_in_bytes < 200e6 + 2 * 4 * result.size


@slow
@pytest.mark.parametrize("name", sampled(OF_SIGNALS, SAMPLE))
def test_ten_minutes_of_128_channels(name):
    tracemalloc.start()
    try:
        jax.eval_shape(OF_SIGNALS[name], jax.ShapeDtypeStruct(WHOLE, "f4"))
        assert tracemalloc.get_traced_memory()[1] < 300e6
    finally:
        tracemalloc.stop()
    assert planned(OF_SIGNALS[name], *WHOLE).temp_size_in_bytes < 1.9e9


@pytest.mark.parametrize(
    ("kernel", "size"), [(k.pseudo_wigner, "12,080 GB"), (k.multivariate_wigner, "94 GB")]
)
def test_a_plane_that_cannot_be_held_is_refused_with_its_size(kernel, size):
    with pytest.raises(ValueError, match=size):
        jax.eval_shape(kernel, jax.ShapeDtypeStruct(WHOLE, "f4"))


@slow
@pytest.mark.parametrize(
    "run",
    [
        k.wpli,
        lambda x: k.wigner_bands(x, BANDS, fs=256),
        lambda x: k.pseudo_wigner(x)[1],
        lambda x: k.multivariate_wigner(x)[1],
        lambda x: k.yule_walker(x, order=4)[0],
    ],
    ids=["wpli", "wigner_bands", "pseudo_wigner", "multivariate_wigner", "yule_walker"],
)
def test_the_route_for_long_signals_computes_the_same(run, monkeypatch):
    x = signals(2, 5, 97)
    expected = run(x), slope(run)(x)
    for module in (_autocovariance, _phase, _wigner):
        monkeypatch.setattr(module, "LONG", 1000)
    monkeypatch.setattr(_wigner, "_LARGEST_TABLE", 0)
    # The precision is only here to keep these traces apart from the others in JAX's caches.
    with jax.default_matmul_precision("high"):
        assert "scan" in str(jax.make_jaxpr(run)(x))
        for ours, usual in zip((run(x), slope(run)(x)), expected, strict=True):
            assert_close(ours, usual)
