import jax
import jax.numpy as jnp
import numpy as np
import optax
import pytest
from flax import nnx

from mdd_jax import METHODS, networks
from mdd_jax.methods.network import NetworkMethod, parameters
from mdd_jax.networks.attention_cnn import Branch, Connectivity
from mdd_jax.networks.initial import HostRngs
from mdd_jax.networks.layers import BatchNorm, Conv, PooledConv, SpectralConv
from mdd_jax.networks.pooling import max_pool
from mdd_jax.training.steps import Steps
from tests.support import close, slow

NETWORKS = [name for name, method in METHODS.items() if issubclass(method, NetworkMethod)]
LAYERS = {
    "one channel": (lambda r: SpectralConv(1, 4, (3, 5), r, same=True), (6, 7, 1, 3)),
    "pdc 2": (lambda r: SpectralConv(3, 4, (3, 2, 10), r), (6, 4, 61, 3, 3)),
    "pdc 3": (lambda r: SpectralConv(3, 4, (1, 1, 10), r), (4, 3, 52, 3, 3)),
    "same 5": (lambda r: SpectralConv(3, 4, (5, 5), r, same=True), (19, 19, 3, 3)),
    "same 3": (lambda r: SpectralConv(3, 4, (3, 3), r, same=True), (9, 4, 3, 3)),
    "pdc": (networks.PdcNetwork, (3, 4, 5, 24)),
    "pdc of 8 nodes": (networks.PdcNetwork, (3, 8, 8, 24)),
    "attention": (lambda r: Connectivity(102, 32, 5, r), (3, 2, 102)),
    "strided": (lambda r: Conv(3, 4, (5, 1), r, stride=2), (20, 2, 3, 3)),
    "depthwise": (
        lambda r: Conv(3, 3, (3, 3), r, depthwise=True, same=True, stride=2),
        (8, 2, 3, 3),
    ),
    "one pixel": (lambda r: Conv(3, 3, (3, 3), r, depthwise=True, same=True), (1, 1, 3, 3)),
    "multiplier": (lambda r: Conv(3, 6, (1, 3), r, depthwise=True, same=True), (5, 5, 3, 3)),
    "whole row": (lambda r: Conv(3, 6, (1, 19), r, depthwise=True), (5, 19, 3, 3)),
    "pooled narrow": (lambda r: PooledConv(3, 4, r), (10, 10, 3, 3)),
    "pooled wide": (lambda r: PooledConv(16, 4, r), (11, 11, 3, 16)),
}


@slow
@pytest.mark.parametrize("name", LAYERS)
def test_cpu_rewrite_equals_the_plain_layer_in_value_and_gradient(name, rng):
    build, shape = LAYERS[name]
    graph, params, rest = nnx.split(build(HostRngs(0)), nnx.Param, ...)
    params = jax.tree.map(lambda p: p + 0.1 * rng.standard_normal(p.shape, np.float32), params)
    params = jax.tree.map(lambda p: p * rng.choice([-1, 1], p.shape).astype("f"), params)
    x = rng.standard_normal(shape, np.float32) + 0.5

    def outcome(rewrite):
        def loss(params, x):
            layer = nnx.merge(graph, params, rest, copy=True)
            real = nnx.data(jnp.array([1.0, 1, 0]))
            layer.train(rewrite=rewrite, real=real, momentum=0.5)
            y = layer(x)
            return jnp.sin(y).sum(), (y, nnx.state(layer, nnx.BatchStat))

        return jax.tree.leaves(jax.jit(jax.grad(loss, (0, 1), has_aux=True))(params, x))

    for ours, plain in zip(outcome(True), outcome(False), strict=True):
        np.testing.assert_allclose(ours, plain, atol=2e-4 * max(1, np.abs(plain).max()))


@pytest.mark.parametrize("along", ["rows", "columns"])
def test_a_branch_equals_its_depthwise_convolutions(along, rng):
    branch, x = Branch(2, 5, along, HostRngs(0)), rng.standard_normal((2, 5, 5, 3), np.float32)
    branch.train(rewrite=False)
    y = jax.nn.relu(branch.near_norm(branch.near(jnp.moveaxis(x, 0, -1))))
    close(branch(x), jax.nn.relu(branch.whole_norm(branch.whole(y))).mean((0, 1)))


def test_pooling_before_the_norm_changes_nothing(rng):
    norm, x = BatchNorm(3), jnp.asarray(rng.standard_normal((5, 4, 3, 2), np.float32))
    norm.scale[...] = jnp.array([2.0, -1, 0.5])
    close(norm.pooled(x), max_pool(norm(x, -2, -1), 2, (0, 1)))


def test_max_pool_equals_flax(rng):
    x = rng.standard_normal((7, 6, 2, 3), np.float32)

    def theirs(x):
        return jnp.moveaxis(nnx.max_pool(jnp.moveaxis(x, 2, 0), (2, 2), (2, 2)), 0, 2)

    close(max_pool(x, 2, (0, 1)), theirs(x))
    close(
        jax.grad(lambda x: (max_pool(x, 2, (0, 1)) ** 2).sum())(x),
        jax.grad(lambda x: (theirs(x) ** 2).sum())(x),
    )


def test_batch_norm_ignores_padding(rng):
    x = rng.standard_normal((5, 4, 3), np.float32)
    x[:, 3] = 1000
    norm, real = BatchNorm(3), x[:, :3]
    norm.train(real=nnx.data(jnp.array([1.0, 1, 1, 0])), momentum=0.0)
    y = norm(jnp.asarray(x))
    close(y[:, :3], (real - real.mean((0, 1))) / np.sqrt(real.var((0, 1)) + 1e-3))
    close(norm.variance[...], real.var((0, 1)))


@pytest.mark.parametrize(
    ("name", "trainable", "total"),
    [
        ("pdc_cnn3d", 18_194 + 96, 18_194 + 192),  # the paper leaves batch norm out
        ("attention_cnn", 3_295_378, 3_297_010),
        ("asymmetry_cnn", 1_273_473, 1_273_537),
        ("topomap_mobilenet", 2_223_872 + 2562, 2_257_984 + 2562),  # MobileNetV2 and a head
    ],
)
def test_parameter_counts_are_the_papers(name, trainable, total):
    assert parameters(METHODS[name]()) == {"trainable": trainable, "total": total}


def example(method, batch):
    return method.examples(np.zeros((batch, *map(len, method.axes().values())), np.float32))


@slow
@pytest.mark.parametrize("name", NETWORKS)
def test_bfloat16_training_step_lowers_for_accelerators(name):
    steps, ones = Steps(METHODS[name](dtype="bfloat16"), rewrite=False), np.ones(4, np.float32)
    arguments = (
        steps.initial(0),
        example(steps.recipe, 4),
        ones,
        ones,
        np.zeros(2, np.uint32),
        ones[:2],
    )
    exported = jax.export.export(steps.train, platforms=["cuda", "tpu"])(*arguments)
    module = exported.mlir_module()
    assert "stablehlo.convolution" in module or name == "transfer_entropy_cnn"
    assert "xbf16>" in module
    assert "callback" not in module
    assert "bfloat16" not in {str(output.dtype) for output in exported.out_avals}


@slow
@pytest.mark.parametrize(
    ("name", "options", "shape"),
    [
        ("PdcNetwork", {}, (4, 4, 24)),
        ("MultilayerNetwork", {"bands": 1, "nodes": 4, "convolutions": 1}, (1, 4, 4)),
        ("AttentionNetwork", {"channels": 3, "samples": 32, "filter_length": 8}, (3, 32)),
        ("AsymmetryNetwork", {"size": 22}, (22, 22, 3)),
        ("MobileNetV2", {}, (32, 32, 3)),
        ("SmallCnn", {"nodes": 4}, (4, 4)),
        ("DirectedCnn", {"nodes": 4}, (4, 4)),
        ("CnnLstm", {"channels": 2, "samples": 48}, (2, 48)),
        ("DeprNet", {"channels": 2}, (2, 1280)),
    ],
)
def test_public_networks_are_built_from_rngs_and_batch_first(name, options, shape):
    def logits(x):
        return getattr(networks, name)(rngs=nnx.Rngs(0), **options)(x)

    assert jax.eval_shape(logits, jnp.zeros((5, *shape))).shape == (5,)


@slow
def test_a_network_trains_in_a_users_own_loop(rng):
    @nnx.jit
    def build():
        network = networks.PdcNetwork(nnx.Rngs(0))
        return network, nnx.Optimizer(network, optax.adam(1e-2), wrt=nnx.Param)

    network, optimiser = build()
    y = np.arange(8, dtype=np.float32) % 2
    x = rng.standard_normal((8, 4, 4, 24), np.float32) + y[:, None, None, None]

    @nnx.jit
    def step(network, optimiser):
        def loss(network):
            return optax.sigmoid_binary_cross_entropy(network(x), y).mean() + network.penalty()

        value, gradients = nnx.value_and_grad(loss)(network)
        optimiser.update(network, gradients)
        return value

    losses = [step(network, optimiser) for _ in range(30)]
    assert losses[-1] < losses[0] / 2
    apply = nnx.jit(lambda network: network(x))
    assert not np.array_equal(apply(network), apply(network))
    network.eval()
    mean = np.array(network.norms[0].mean[...])
    np.testing.assert_array_equal(apply(network), apply(network))
    np.testing.assert_array_equal(network.norms[0].mean[...], mean)
    assert mean.any()


@pytest.mark.parametrize("precision", ["default", "highest"])
def test_predictions_are_at_full_precision_and_training_as_set(precision):
    steps, ones = Steps(METHODS["plv_cnn"](precision=precision), rewrite=False), np.ones(4, "f")
    state, x = steps.initial(0), example(steps.recipe, 4)

    def full(lowered):
        return {
            "HIGHEST" in line
            for line in lowered.as_text().splitlines()
            if "stablehlo.convolution" in line or "stablehlo.dot" in line
        }

    assert full(steps.infer.lower(state.params | state.statistics, x)) == {True}
    assert full(steps.train.lower(state, x, ones, ones, np.zeros(2, np.uint32), ones[:2])) == {
        precision == "highest"
    }
