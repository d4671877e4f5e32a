"""A network's compiled training and inference steps."""

import contextlib
import copy
import functools
from collections.abc import Mapping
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
from ..outcomes.number import SCALING
from ..runtime.code_digest import is_ours
from ..runtime.devices import local_mesh
from .recipe import Recipe, hook
from .task import Weights

_WEIGHTS = nnx.Not(nnx.RngState)
_AUGMENTING = 2**31  # folded into a step's key, apart from the network's streams
CLASS_WEIGHTS = "class weights"


class State(NamedTuple):
    params: dict[str, Array]
    statistics: dict[str, Array]
    optimiser: Any
    constants: dict[str, Any] = {}  # of this fit: settings by name, and any CLASS_WEIGHTS


class Steps:
    """Weights are flat dictionaries, named by their place in the network.

    `length` is the run's number of steps, for the optimiser's schedule. `twin` overrides the
    choice of the network's CPU twin, which is taken where the CPU computes.
    """

    def __init__(self, recipe: Recipe, length: int = 1, twin: bool | None = None) -> None:
        self.recipe, self._length, self.outcome = recipe, length, recipe._outcome
        network = recipe.network(HostRngs(0))
        if on_cpu := jax.default_backend() == "cpu" if twin is None else twin:
            network = with_twins(network, as_built=is_ours(type(recipe)))
        parts: Any = nnx.split(network, _WEIGHTS, ...)
        self._graph, self._template, self._random = parts
        tuned = on_cpu and isinstance(network, Network)
        self.compiler_options = options = _without_threaded_sums() if tuned else None
        self.train = jax.jit(self.step, donate_argnums=0, compiler_options=options)
        self.infer = jax.jit(self.logits, compiler_options=options)
        self._initialise = jax.jit(lambda params: self.optimiser({}).init(params))
        self.score = jax.jit(self.totals)

    def optimiser(self, constants: Mapping[str, Any]) -> optax.GradientTransformationExtraArgs:
        recipe = copy.copy(self.recipe) if constants else self.recipe
        vars(recipe).update(constants)
        return optax.with_extra_args_support(recipe.optimiser(self._length))

    def initial(self, seed: int, start: Mapping[str, Any] = {}) -> State:
        """`start` replaces the weights that it names."""
        network = self.recipe.network(HostRngs(seed))
        params, statistics = (
            {name: start.get(name, own) for name, own in named_weights(part).items()}
            for part in nnx.state(network, nnx.Param, _WEIGHTS)
        )
        # As NumPy arrays, since a step donates its state and an optimiser's may alias the weights.
        return jax.tree.map(np.array, State(params, statistics, self._initialise(params)))

    def network(self, weights: Weights | dict[str, Array], key: Array | None = None) -> Any:
        """In training if there is a `key`, and otherwise in inference."""
        expected, weights = named_weights(self._template), own_weights(weights)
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
        if output.shape[:1] != (len(x),):
            raise InputError(
                f"The network returns shape {output.shape} for {len(x)} examples. Return logits "
                "for each."
            )
        return self.outcome.logits(output)

    def totals(self, logits: Array, y: Array, real: Array, constants: Mapping[str, Any]) -> Array:
        """The summed loss, the summed score, and the number of examples."""
        labels = y.astype(jnp.int32) if self.outcome.shape else y
        losses = (hook(self.recipe, "loss") or self.outcome.loss)(logits, labels)
        if jnp.shape(losses) != y.shape:
            raise InputError(
                f"loss returns shape {jnp.shape(losses)} for {len(y)} examples. Return each "
                "example's loss, and not their mean."
            )
        if CLASS_WEIGHTS in constants:
            losses *= constants[CLASS_WEIGHTS][y.astype(jnp.int32)]
        right = self.outcome.track(logits, labels)
        return jnp.stack([jnp.sum(real * losses), jnp.sum(real * right), real.sum()])

    def _augmented(self, x: Array, key: Array, updating: Array) -> Array:
        """Not in the steps that only measure batch norm's statistics."""
        augment = hook(self.recipe, "augment")
        if not augment or (changed := augment(x, jax.random.fold_in(key, _AUGMENTING))) is x:
            return x
        if jnp.shape(changed) != x.shape:
            raise InputError(
                f"augment must keep the shape {x.shape}, not give {jnp.shape(changed)}."
            )
        return jnp.where(updating, changed, x)

    def logits(self, weights: dict[str, Array], x: Array) -> Array:
        with jax.default_matmul_precision("highest"):
            return self._outputs(self.network(weights), x)

    def step(
        self, state: State, x: Array, y: Array, real: Array, seed: Array, rates: Array
    ) -> tuple[State, Array]:
        """`real` is 0 for padding. `rates` scale the optimiser's update and batch norm's."""
        key = jax.random.wrap_key_data(seed, impl="threefry2x32")
        x = self._augmented(x, key, rates[0] > 0)

        def objective(params: dict[str, Array]) -> tuple[Array, tuple[dict[str, Array], Array]]:
            network = self.network(params | state.statistics, key)
            for _, layer in nnx.iter_modules(network):
                if isinstance(layer, BatchNorm | nnx.BatchNorm):
                    layer.momentum = nnx.data(1 - rates[1])  # type: ignore[assignment]
                if isinstance(layer, BatchNorm):
                    layer.real = nnx.data(real)
            if "l2" in state.constants:
                network.l2 = nnx.data(state.constants["l2"])
            totals = self.totals(self._outputs(network, x), y, real, state.constants)
            after = named_weights(nnx.state(network, _WEIGHTS))
            statistics = {name: after[name] for name in state.statistics}
            penalty = network.penalty() if hasattr(network, "penalty") else 0
            return totals[0] / real.sum() + penalty, (statistics, totals)

        differentiated = jax.value_and_grad(objective, has_aux=True)
        asked = self.recipe.precision != "default"  # otherwise JAX's own setting stands
        with (
            jax.default_matmul_precision(self.recipe.precision)
            if asked
            else contextlib.nullcontext()
        ):
            (value, (statistics, totals)), gradients = differentiated(state.params)
        updates, optimiser = self.optimiser(state.constants).update(
            gradients,
            state.optimiser,
            state.params,
            value=value,  # these three serve line searches and schedules that watch the loss
            grad=gradients,
            value_fn=lambda params: objective(params)[0],
        )
        params = jax.tree.map(lambda p, u: p + rates[0] * u, state.params, updates)
        return State(params, statistics, optimiser, state.constants), totals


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


def own_weights(weights: Any) -> dict[str, Any]:
    """The network's, without what the outcome keeps beside them."""
    return {name: array for name, array in weights.items() if name != SCALING}


def named_weights(state: Any) -> dict[str, Array]:
    return {".".join(map(str, path)): leaf[...] for path, leaf in nnx.to_flat_state(state)}


def _refilled(state: Any, leaves: list[Array]) -> Any:
    return jax.tree.unflatten(jax.tree.structure(state), leaves)
