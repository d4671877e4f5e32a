"""Each kernel and network on this machine's accelerator, against the same on its CPU."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from flax import nnx

from benchmarks.accelerator.errors import gradient_error, gradient_limit
from benchmarks.rehearsal import on_the_cpu
from tests.kernels.cases import CASES, assert_close, slope
from tests.mdd_jax.small_networks import SMALL, small

pytestmark = [pytest.mark.needs_accelerator, pytest.mark.as_shipped]


def here_and_on_the_cpu(function, *arguments):
    arguments = jax.device_get(arguments)
    here = jax.jit(function)(*arguments)
    with on_the_cpu():
        there = jax.jit(function)(*arguments)
    assert jax.tree.leaves(here)[0].devices() == {jax.devices()[0]}
    assert jax.tree.leaves(there)[0].devices() == {jax.devices("cpu")[0]}
    return jax.device_get((here, there))


@pytest.mark.parametrize("name", CASES)
def test_a_kernels_value_and_gradient(name):
    """At JAX's default precision, since each kernel asks for what it needs."""
    case = CASES[name]

    def both(x):
        return [case.run(x), slope(case.run)(x)] if case.derivatives else [case.run(x)]

    for ours, theirs in zip(*here_and_on_the_cpu(both, case.make(5)), strict=True):
        assert_close(ours, theirs, 1e-3)


@pytest.mark.parametrize("name", SMALL)
def test_a_networks_value_statistics_and_gradient(name):
    network, x = small(name)
    graph, params, rest = nnx.split(network, nnx.Param, ...)

    def loss(params, x):
        copy = nnx.merge(graph, params, rest, copy=True)
        copy.train()
        y = copy(x)
        return jnp.sum(y), (y, jax.tree.leaves(nnx.state(copy, nnx.BatchStat)))

    with jax.default_matmul_precision("highest"):
        here, there = here_and_on_the_cpu(jax.grad(loss, has_aux=True), params, x)
    for ours, theirs in zip(jax.tree.leaves(here[1]), jax.tree.leaves(there[1]), strict=True):
        np.testing.assert_allclose(ours, theirs, 1e-3, 1e-3 * np.abs(theirs).max() + 1e-5)
    assert gradient_error(here[0], there[0]) < gradient_limit(name)


def test_the_two_sides_take_their_own_branches():
    """Or a rehearsal would compare the CPU's code with itself."""
    inner = jax.jit(lambda x: jax.lax.platform_dependent(x, cpu=jnp.zeros_like, default=jnp.copy))
    assert here_and_on_the_cpu(lambda x: inner(x), np.float32(1)) == (1, 0)
