"""A network's compiled training and inference steps."""

import contextlib
import functools
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import optax
from flax import nnx
from jaxtyping import Array

from ..errors import InputError
from ..layers.cpu.twins import with_twins
from ..layers.initial import HostRngs
from ..layers.network import Network
from ..layers.plain import BatchNorm
from ..runtime.code_digest import is_ours
from ..runtime.devices import local_mesh
from .recipe import Recipe
from .task import Weights

_WEIGHTS = nnx.Not(nnx.RngState)


class State(NamedTuple):
    params: dict[str, Array]
    statistics: dict[str, Array]
    optimiser: Any


class Steps:
    """Weights are flat dictionaries, named by their place in the network.

    `length` is the run's number of steps, for the optimiser's schedule. `twin` overrides the
    choice of the network's CPU twin, which is taken where the CPU computes.
    """

    def __init__(self, recipe: Recipe, length: int = 1, twin: bool | None = None) -> None:
        self.recipe, self._length = recipe, length
        network = recipe.network(HostRngs(0))
        if on_cpu := jax.default_backend() == "cpu" if twin is None else twin:
            network = with_twins(network, as_built=is_ours(type(recipe)))
        parts: Any = nnx.split(network, _WEIGHTS, ...)
        self._graph, self._template, self._random = parts
        tuned = on_cpu and isinstance(network, Network)
        self.compiler_options = options = _without_threaded_sums() if tuned else None
        self.train = jax.jit(self.step, donate_argnums=0, compiler_options=options)
        self.infer = jax.jit(self.logits, compiler_options=options)

    @property
    def optimiser(self) -> optax.GradientTransformationExtraArgs:
        return optax.with_extra_args_support(self.recipe.optimiser(self._length))

    def initial(self, seed: int) -> State:
        network = self.recipe.network(HostRngs(seed))
        params, statistics = map(_named, nnx.state(network, nnx.Param, _WEIGHTS))
        # As NumPy arrays, since a step donates its state and an optimiser's may alias the weights.
        return jax.tree.map(
            np.array, State(params, statistics, jax.jit(self.optimiser.init)(params))
        )

    def network(self, weights: Weights | dict[str, Array], key: Array | None = None) -> Any:
        """In training if there is a `key`, and otherwise in inference."""
        expected = _named(self._template)
        if {n: a.shape for n, a in weights.items()} != {n: a.shape for n, a in expected.items()}:
            raise InputError("The model's weights do not fit its settings. Train it again.")
        state = _refilled(self._template, [jnp.asarray(weights[name]) for name in expected])
        network = nnx.merge(self._graph, state, self._streams(key), copy=True)
        network.eval() if key is None else network.train()
        return network

    def _streams(self, key: Array | None) -> Any:
        """Each random stream gets the next link of a chain of keys.

        The chain takes `fold_in(key, 0)`, so a stream counts from 1.
        """
        if key is None:
            return self._random
        leaves = []
        for _, variable in nnx.to_flat_state(self._random):
            if isinstance(variable, nnx.RngCount):
                leaves.append(jnp.ones(variable.shape, jnp.uint32))
            else:
                leaves.append(jax.random.split(key, variable.shape) if variable.shape else key)
                key = jax.random.fold_in(key, 0)
        return _refilled(self._random, leaves)

    def _outputs(self, network: Any, x: Array) -> Array:
        output = network(self.recipe.inputs(x).astype(self.recipe.dtype)).astype(jnp.float32)
        if output.shape == (len(x), 2):
            return output[:, 1] - output[:, 0]
        if output.shape not in ((len(x),), (len(x), 1)):
            raise InputError(
                f"The network returns shape {output.shape} for {len(x)} examples. Return logits "
                "as [batch], [batch, 1] or [batch, 2]."
            )
        return output.reshape(len(x))

    def logits(self, weights: dict[str, Array], x: Array) -> Array:
        with jax.default_matmul_precision("highest"):
            return self._outputs(self.network(weights), x)

    def step(
        self, state: State, x: Array, y: Array, real: Array, seed: Array, rates: Array
    ) -> tuple[State, Array]:
        """`real` is 0 for padding. `rates` scale the optimiser's update and batch norm's."""

        def objective(params: dict[str, Array]) -> tuple[Array, tuple[dict[str, Array], Array]]:
            key = jax.random.wrap_key_data(seed, impl="threefry2x32")
            network = self.network(params | state.statistics, key)
            for _, layer in nnx.iter_modules(network):
                if isinstance(layer, BatchNorm | nnx.BatchNorm):
                    layer.momentum = nnx.data(1 - rates[1])  # type: ignore[assignment]
                if isinstance(layer, BatchNorm):
                    layer.real = nnx.data(real)
            logits = self._outputs(network, x)
            loss = jnp.sum(real * optax.sigmoid_binary_cross_entropy(logits, y))
            totals = jnp.stack([loss, jnp.sum(real * ((logits > 0) == y)), real.sum()])
            after = _named(nnx.state(network, _WEIGHTS))
            statistics = {name: after[name] for name in state.statistics}
            penalty = network.penalty() if hasattr(network, "penalty") else 0
            return loss / real.sum() + penalty, (statistics, totals)

        differentiated = jax.value_and_grad(objective, has_aux=True)
        asked = self.recipe.precision != "default"  # otherwise JAX's own setting stands
        with (
            jax.default_matmul_precision(self.recipe.precision)
            if asked
            else contextlib.nullcontext()
        ):
            (value, (statistics, totals)), gradients = differentiated(state.params)
        updates, optimiser = self.optimiser.update(
            gradients,
            state.optimiser,
            state.params,
            value=value,  # these three serve line searches and schedules that watch the loss
            grad=gradients,
            value_fn=lambda params: objective(params)[0],
        )
        params = jax.tree.map(lambda p, u: p + rates[0] * u, state.params, updates)
        return State(params, statistics, optimiser), totals


class Placement:
    """Weights on every device, and a batch divided between them."""

    def __init__(self, batch_size: int) -> None:
        mesh = local_mesh()
        self.size = -(-batch_size // mesh.size) * mesh.size
        self._whole, self._split = (jax.NamedSharding(mesh, p) for p in (jax.P(), jax.P("batch")))

    def replicate(self, tree: Any) -> Any:
        return jax.device_put(tree, self._whole)

    def batch(self, rows: np.ndarray, *arrays: np.ndarray) -> list[Array]:
        """`rows` of each array at the one compiled size, then 1 for each real row."""
        padded = np.resize(rows, self.size)
        parts = [*(array[padded] for array in arrays), np.arange(self.size) < len(rows)]
        return jax.device_put([part.astype(np.float32, copy=False) for part in parts], self._split)


@functools.cache
def _without_threaded_sums() -> dict[str, Any] | None:
    """XLA's CPU libraries divide a sum between their threads, so it would round by their number."""
    options = {
        "xla_cpu_multi_thread_eigen": False,
        "xla_cpu_experimental_ynn_fusion_type": "LIBRARY_FUSION_TYPE_INDIVIDUAL_DOT",
    }
    if jax.default_backend() != "cpu":
        return None
    try:
        jax.jit(jnp.negative, compiler_options=options).lower(0.0).compile()
    except jax.errors.JaxRuntimeError:  # JAX promises neither option
        return None
    return options


def _named(state: Any) -> dict[str, Array]:
    return {".".join(map(str, path)): leaf[...] for path, leaf in nnx.to_flat_state(state)}


def _refilled(state: Any, leaves: list[Array]) -> Any:
    return jax.tree.unflatten(jax.tree.structure(state), leaves)
