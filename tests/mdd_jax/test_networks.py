import jax
import numpy as np
import optax
import pytest
from flax import nnx

from mdd_jax import METHODS, Batch, InputError, networks
from mdd_jax.layers.initial import HostRngs
from mdd_jax.methods.network_method import NetworkMethod, parameters
from mdd_jax.training.steps import Steps
from tests import quick
from tests.mdd_jax.small_networks import SMALL, small
from tests.support import ROOT, close, finish, slow, start

NETWORKS = [name for name, method in METHODS.items() if issubclass(method, NetworkMethod)]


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
    steps, ones = Steps(METHODS[name](dtype="bfloat16"), twin=False), np.ones(4, np.float32)
    arguments = (
        steps.initial(0),
        Batch(example(steps.recipe, 4), ones, weight=ones),
        np.zeros(2, np.uint32),
        ones[:2],
    )
    exported = jax.export.export(steps.train, platforms=["cuda", "tpu"])(*arguments)
    module = exported.mlir_module()
    assert "stablehlo.convolution" in module
    assert "xbf16>" in module
    assert "callback" not in module
    assert "bfloat16" not in {str(output.dtype) for output in exported.out_avals}


@pytest.mark.parametrize(
    ("name", "options", "shape", "named"),
    [
        ("DeprNet", {"samples": 512}, (19, 512), "needs samples=1151 or more, not 512"),
        ("DeprNet", {"channels": 1}, (1, 2175), "takes 1151 to 2174 samples, not 2175"),
        ("PdcNetwork", {}, (6, 6, 21), "takes 22 or more frequencies, not 21"),
        ("PdcNetwork", {}, (6, 64), r"takes \[batch, sinks, sources, frequencies\]"),
        ("AsymmetryNetwork", {"size": 21}, (21, 21, 3), "needs size=22"),
        ("AsymmetryNetwork", {"size": 22}, (22, 22, 1), "takes 3 colours, not 1"),
        ("AttentionNetwork", {"samples": 40}, (19, 40), "heads=4 must divide"),
        ("AttentionNetwork", {"samples": 32}, (18, 32), "19 or more channels"),
        ("MultilayerNetwork", {"nodes": 3}, (6, 3, 3), "needs nodes=4"),
        ("CnnLstm", {"samples": 43}, (19, 43), "needs samples=44"),
        ("SmallCnn", {"nodes": 4}, (6, 6), "takes 4 to 5 rows, not 6"),
    ],
)
def test_a_size_that_a_network_cannot_take_is_named(name, options, shape, named):
    with pytest.raises(InputError, match=named):
        getattr(networks, name)(HostRngs(0), **options)(np.zeros((2, *shape), "f"))


@slow
@pytest.mark.parametrize("name", SMALL)
def test_the_ends_of_each_range_of_sizes_fit(name):
    network = small(name)[0]
    for end in (0, -1):
        shape = [min(fit[end], fit[0] + 2000) for _, fit in network.input_sizes]
        batch = jax.ShapeDtypeStruct((5, *shape), "f")
        assert nnx.eval_shape(lambda network, x: network(x), network, batch).shape in [(5,), (5, 3)]


@slow
def test_every_transformation_on_four_devices():
    four = quick.environment() | {"JAX_NUM_CPU_DEVICES": "4"}
    program = ("-m", "tests.mdd_jax.transformed_networks")
    output = finish(start(program=program, env=four, cwd=ROOT))
    assert set(networks.__all__) - {"for_cpu"} <= set(output.split())


@slow
def test_a_network_trains_in_a_users_own_loop(rng):
    plain = networks.PdcNetwork(nnx.Rngs(0))
    network = networks.for_cpu(plain)
    optimiser = nnx.Optimizer(network, optax.adam(1e-2), wrt=nnx.Param)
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
    plain.eval()
    assert type(plain) is networks.PdcNetwork is not type(network)
    close(apply(plain), apply(network), 1e-3)


@pytest.mark.as_shipped
@pytest.mark.parametrize("precision", ["default", "highest"])
def test_predictions_are_at_full_precision_and_training_as_set(precision):
    steps, ones = Steps(METHODS["plv_cnn"](precision=precision), twin=False), np.ones(4, "f")
    state, x = steps.initial(0), example(steps.recipe, 4)

    def full(lowered):
        return {
            "HIGHEST" in line
            for line in lowered.as_text().splitlines()
            if "stablehlo.convolution" in line or "stablehlo.dot" in line
        }

    assert full(steps.infer.lower(state.params | state.statistics, x)) == {True}
    assert full(
        steps.train.lower(state, Batch(x, ones, weight=ones), np.zeros(2, np.uint32), ones[:2])
    ) == {precision == "highest"}
