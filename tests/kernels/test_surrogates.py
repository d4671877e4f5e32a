import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

import kernels as k
from tests.support import close, slow

KEY = jax.random.key(0)


def products(x):
    """Of unequal scales, which the correction by the maximum must even out."""
    return jnp.abs(jnp.mean(x[:, :, :1] * x[:, :, 1:], (1, 3))) * jnp.array([[1.0, 30, 1e-3]])


@pytest.mark.parametrize("samples", [32, 33])
def test_what_each_kind_keeps(samples, rng):
    x = np.repeat(rng.standard_normal((40, 1, samples), "f4"), 2, 1) + 3
    turned, dealt = (np.asarray(k.surrogate(KEY, x, kind=kind)) for kind in ("phase", "trials"))
    close(np.abs(np.fft.rfft(turned)), np.abs(np.fft.rfft(x)))
    np.testing.assert_array_equal(np.sort(dealt, 0), np.sort(x, 0))
    for y in (turned, dealt):
        assert abs(np.corrcoef(y[:, 0].ravel(), y[:, 1].ravel())[0, 1]) < 0.15


def test_p_values_are_the_counts_of_a_plain_loop(rng):
    x = rng.standard_normal((1, 6, 4, 16), "f4")
    x[:, :, 1] += 0.3 * x[:, :, 0]
    found, observed = k.surrogate_test(KEY, products, x, count=30), np.asarray(products(x))
    null = np.array([products(k.surrogate(jax.random.fold_in(KEY, i), x)) for i in range(1, 51)])
    pilot, null = null[:20], null[20:]
    z, own = ((values - pilot.mean(0)) / pilot.std(0) for values in (null, observed))
    close(found.p, (1 + (null >= observed).sum(0)) / 31)
    close(found.p_max, (1 + (z.max(-1, keepdims=True) >= own).sum(0)) / 31)
    close(found.null_mean, pilot.mean(0))


@slow
@pytest.mark.parametrize("kind", ["phase", "trials"])
def test_independent_channels_are_called_at_the_level(kind, rng):
    x = rng.standard_normal((1000, 8, 4, 16), "f4")
    x = (x - x.mean(-1, keepdims=True) * (kind == "phase")).cumsum(-1)  # its ends must meet
    x -= x.mean(-1, keepdims=True)
    found = k.surrogate_test(KEY, products, x, count=99, kind=kind)
    assert np.mean(found.p <= 0.05) == pytest.approx(0.05, abs=0.015)
    assert np.mean((found.p_max <= 0.05).any(1)) == pytest.approx(0.05, abs=0.02)


def test_memory_does_not_grow_with_the_count():
    def scratch(count):
        test = jax.jit(lambda x: k.surrogate_test(KEY, products, x, count=count))
        return (
            test.lower(np.zeros((20, 4, 512), "f4")).compile().memory_analysis().temp_size_in_bytes
        )

    assert scratch(10_000) < scratch(10) + 50_000


def test_the_false_discovery_rate_is_scipys(rng):
    p = rng.random((3, 40), "f4").round(2) ** 3
    expected = stats.false_discovery_control(p, axis=1)
    padded = np.pad(p, ((0, 0), (2, 0)), constant_values=np.nan)
    assert np.asarray(k.false_discovery_rate(padded))[:, 2:] == pytest.approx(expected, 1e-5)
