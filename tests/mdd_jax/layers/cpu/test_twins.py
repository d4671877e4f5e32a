import jax
import jax.numpy as jnp
import numpy as np
import pytest
from flax import nnx

from mdd_jax import METHODS, networks
from mdd_jax.layers.cpu import twins
from mdd_jax.layers.initial import HostRngs
from mdd_jax.layers.plain import conv
from mdd_jax.training.steps import Steps
from tests.mdd_jax.small_networks import small
from tests.support import close, cpu_only, slow

NAMES = [cls.__name__ for cls in twins.TWINS]
pytestmark = cpu_only("no accelerator runs a twin")


@pytest.mark.parametrize("plain", twins.TWINS, ids=NAMES)
def test_a_twin_names_the_source_that_it_is_tested_with(plain):
    """After an edit of a network, bring its twin into line and give it the new digest."""
    assert twins.TWINS[plain].tested_with == twins.source_digest(plain(HostRngs(0)))


@slow
@pytest.mark.as_shipped
@pytest.mark.parametrize(
    ("name", "shape"),
    [
        *((name, None) for name in NAMES),
        ("PdcNetwork", (8, 8, 24)),
        ("SmallCnn", (5, 5)),
        ("CnnLstm", (2, 201)),
    ],
)
def test_a_twin_equals_its_network_in_value_statistics_and_gradient(name, shape):
    network, x = small(name, shape)
    fast = twins.with_twins(network, as_built=True)
    assert isinstance(fast, twins.Twin)
    shipped = Steps(METHODS["transfer_entropy_cnn"]()).compiler_options
    assert shipped

    def outcome(network, options):
        graph, params, rest = nnx.split(network, nnx.Param, ...)

        def loss(params, x):
            copy = nnx.merge(graph, params, rest, copy=True)
            copy.train(real=nnx.data(jnp.array([1.0] * 7 + [0])), momentum=0.5)
            y = copy(x)[:7]
            return y.sum(), (y, nnx.state(copy, nnx.BatchStat))

        slopes, (y, statistics) = jax.jit(
            jax.grad(loss, (0, 1), has_aux=True), compiler_options=options
        )(params, x)
        return y, jax.tree.leaves(statistics), jax.tree.leaves(slopes)

    (y, statistics, slopes), expected = outcome(fast, shipped), outcome(network, None)
    close(y, expected[0], 1e-3)
    for ours, plain in zip(statistics, expected[1], strict=True):
        np.testing.assert_allclose(ours, plain, 1e-3, 1e-4)
    # Rounding moves some of MobileNet's units across ReLU's corner. A bias before a norm has none.
    share, floor = 0.1 if name == "MobileNetV2" else 5e-3, max(map(np.linalg.norm, expected[2]))
    for ours, plain in zip(slopes, expected[2], strict=True):
        assert np.linalg.norm(ours - plain) < share * max(np.linalg.norm(plain), 1e-2 * floor)


@pytest.mark.parametrize("name", ["SmallCnn", "CnnLstm"])
def test_in_bfloat16_these_twins_round_as_their_networks(name):
    network, x = small(name)
    network.eval()
    shipped = Steps(METHODS["transfer_entropy_cnn"]()).compiler_options

    def apply(own):
        graph, state = nnx.split(own)
        call = jax.jit(lambda state, x: nnx.merge(graph, state)(x), compiler_options=shipped)
        return call(state, jnp.asarray(x, jnp.bfloat16)).astype(jnp.float32)

    assert np.abs(apply(network)).max() < 100
    np.testing.assert_array_equal(apply(twins.with_twins(network, as_built=True)), apply(network))


class Wrapped(nnx.Module):
    def __init__(self, inner):
        self.inner = inner


class Doubled(networks.DirectedCnn):
    def __call__(self, x):
        return 2 * super().__call__(x[..., 0])


def test_a_users_subclass_and_wrapper_reach_the_twin(rng):
    plain, x = Wrapped(Doubled(HostRngs(0), nodes=4)), rng.random((3, 4, 4, 1), "f")
    fast = networks.for_cpu(networks.for_cpu(plain))
    assert isinstance(fast.inner, twins.Twin) and type(plain.inner) is Doubled
    apply = nnx.jit(lambda network: network.inner(x))
    close(apply(fast), apply(plain), 1e-3)


@pytest.mark.parametrize("change", ["edit", "layer"])
def test_a_changed_network_runs_as_it_is_written(change, monkeypatch):
    said, network = [], networks.DirectedCnn(HostRngs(0), nodes=4)
    monkeypatch.setattr(twins.log, "warning", lambda text, *more: said.append(text % more))
    branch = network.classifier.branches[0]
    if change == "edit":
        monkeypatch.setattr(twins, "source_digest", lambda _: "edited")
        monkeypatch.setattr(
            type(branch), "__call__", lambda b, x: nnx.gelu(b.whole(b.near(x))).mean((1, 2))
        )
    else:
        branch.near = conv(1, 2, (3, 3), HostRngs(0), same=True)
    assert type(twins.with_twins(network, as_built=change == "edit")) is networks.DirectedCnn
    assert "DirectedCnn runs in plain layers" in said[0]
