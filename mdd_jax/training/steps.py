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
from ..layers.network import Network, checked_network
from ..layers.plain import BatchNorm
from ..outcomes.base import Outcome
from ..outcomes.number import SCALING
from .batches import Batch, batch_of
from .recipe import Recipe
from .task import Weights

_WEIGHTS = nnx.Not(nnx.RngState)
# Folded into a step's key, apart from the network's streams.
_AUGMENTING, _OBJECTIVE = 2**31, 2**31 + 1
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
        self.objective = recipe._objective  # None for the usual loss of the logits
        network = checked_network(recipe.network(HostRngs(0)))
        if on_cpu := jax.default_backend() == "cpu" if twin is None else twin:
            network = with_twins(network, as_built=recipe._builds_as_tested)
        parts: Any = nnx.split(network, _WEIGHTS, ...)
        self._graph, self._template, self._random = parts
        tuned = on_cpu and isinstance(network, Network)
        self.compiler_options = options = _without_threaded_sums() if tuned else None
        self.train = jax.jit(self.step, donate_argnums=0, compiler_options=options)
        self.infer = jax.jit(self.logits, compiler_options=options)
        self._initialise = jax.jit(lambda params: self.optimiser({}).init(params))
        self.score = jax.jit(self.totals)
        self.validate = jax.jit(self._validation_totals, compiler_options=options)

    def optimiser(self, constants: Mapping[str, Any]) -> optax.GradientTransformationExtraArgs:
        recipe = copy.copy(self.recipe) if constants else self.recipe
        for name, value in constants.items():
            object.__setattr__(recipe, name, value)  # a traced number would fail as a setting
        return optax.with_extra_args_support(recipe.optimiser(self._length))

    def initial(self, seed: int, start: Mapping[str, Any] = {}) -> State:
        """`start` replaces the weights that it names."""
        network = self.recipe.network(HostRngs(seed))
        params, statistics = (
            {name: start.get(name, drawn) for name, drawn in named_weights(part).items()}
            for part in nnx.state(network, nnx.Param, _WEIGHTS)
        )
        # As NumPy arrays, since a step donates its state and an optimiser's may alias the weights.
        return jax.tree.map(np.array, State(params, statistics, self._initialise(params)))

    def network(self, weights: Weights | dict[str, Array], key: Array | None = None) -> Any:
        """In training if there is a `key`, and otherwise in inference."""
        expected, weights = named_weights(self._template), network_weights(weights)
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

    def _inputs(self, x: Array) -> Array:
        return self.recipe.inputs(x).astype(self.recipe.dtype)

    def _outputs(self, network: Any, x: Array) -> Array:
        output = network(self._inputs(x))
        if isinstance(output, tuple | list | Mapping) and not self.objective:
            raise InputError(
                "The network returns several arrays, and `loss` takes logits alone. To train on "
                "the others too, write `objective(self, network, batch, key)`."
            )
        return logits_in(output, len(x), self.outcome)

    def _labels(self, y: Array) -> Array:
        return y.astype(jnp.int32) if self.outcome.shape else y

    def totals(self, logits: Array, y: Array, real: Array, constants: Mapping[str, Any]) -> Array:
        """The summed loss, the summed score, and the number of examples."""
        labels = self._labels(y)
        losses = self.recipe.loss(logits, labels)
        if jnp.shape(losses) != y.shape:
            raise InputError(
                f"loss returns shape {jnp.shape(losses)} for {len(y)} examples. Return each "
                "example's loss, and not their mean."
            )
        if CLASS_WEIGHTS in constants:
            losses *= constants[CLASS_WEIGHTS][y.astype(jnp.int32)]
        right = self.outcome.track(logits, labels)
        return jnp.stack([jnp.sum(real * losses), jnp.sum(real * right), real.sum()])

    def _objective_totals(
        self, network: Any, batch: Batch, key: Array, constants: Mapping[str, Any]
    ) -> Array:
        """As `totals`, but without a score: the objective need not compute logits."""
        assert self.objective
        weight, count = batch.weight, batch.weight.sum()
        if CLASS_WEIGHTS in constants:
            weight *= constants[CLASS_WEIGHTS][batch.y.astype(jnp.int32)]
        given = batch._replace(x=self._inputs(batch.x), y=self._labels(batch.y), weight=weight)
        losses = self.objective(network, given, jax.random.fold_in(key, _OBJECTIVE))
        shape = getattr(losses, "shape", () if isinstance(losses, float | int) else None)
        if shape not in ((), weight.shape):
            what = f"a {type(losses).__name__}" if shape is None else f"shape {shape}"
            raise InputError(
                f"objective returns {what} for {len(weight)} examples. Return each example's "
                "loss, or one number."
            )
        total = jnp.sum(weight * losses) if shape else count * losses
        return jnp.stack([total, 0, count]).astype(jnp.float32)

    def _validation_totals(self, state: State, batch: Batch, seed: Array) -> Array:
        network = self.network(state.params | state.statistics)
        return self._objective_totals(network, batch, _key(seed), state.constants)

    def traced_objective(self, shape: tuple[int, ...], covariates: int) -> Any:
        """Its program for examples of that shape. The first argument is the labels."""
        size, state = self.recipe.batch_size, self.initial(0)
        x, columns = np.zeros((size, *shape), "f4"), np.zeros((size, 3 + covariates), "f4")

        def totals(y: Any, weights: Any, batch: Batch) -> Array:
            key = jax.random.key(0)
            return self._objective_totals(self.network(weights, key), batch._replace(y=y), key, {})

        batch = batch_of(x, columns, np.ones(size, "f4"))
        weights = state.params | state.statistics
        return jax.make_jaxpr(totals)(self._labels(batch.y), weights, batch).jaxpr

    def _augmented(self, x: Array, key: Array, updating: Array) -> Array:
        """Not in the steps that only measure batch norm's statistics."""
        if (changed := self.recipe.augment(x, jax.random.fold_in(key, _AUGMENTING))) is x:
            return x
        if jnp.shape(changed) != x.shape:
            raise InputError(
                f"augment must keep the shape {x.shape}, not give {jnp.shape(changed)}."
            )
        return jnp.where(updating, changed, x)

    def logits(self, weights: dict[str, Array], x: Array) -> Array:
        with jax.default_matmul_precision("highest"):
            return self._outputs(self.network(weights), x)

    def step(self, state: State, batch: Batch, seed: Array, rates: Array) -> tuple[State, Array]:
        """`rates` scale the optimiser's update and batch norm's."""
        key, real = _key(seed), batch.weight
        batch = batch._replace(x=self._augmented(batch.x, key, rates[0] > 0))

        def objective(params: dict[str, Array]) -> tuple[Array, tuple[dict[str, Array], Array]]:
            network = self.network(params | state.statistics, key)
            for _, layer in nnx.iter_modules(network):
                if isinstance(layer, BatchNorm | nnx.BatchNorm):
                    layer.momentum = nnx.data(1 - rates[1])  # type: ignore[assignment]
                if isinstance(layer, BatchNorm):
                    layer.real = nnx.data(real)
            if "l2" in state.constants:
                network.l2 = nnx.data(state.constants["l2"])
            if self.objective:
                totals = self._objective_totals(network, batch, key, state.constants)
            else:
                logits = self._outputs(network, batch.x)
                totals = self.totals(logits, batch.y, real, state.constants)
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


def logits_in(output: Any, count: int, outcome: Outcome) -> Array:
    """Of a network's several outputs, they are the first, or the one named "logits"."""
    if isinstance(output, Mapping):
        output = output.get("logits")
    elif isinstance(output, tuple | list):
        output = output[0]
    if (shape := getattr(output, "shape", ()))[:1] != (count,):
        raise InputError(
            f"The network returns shape {shape} for {count} examples. Return logits for each: "
            'alone, first in a tuple, or under "logits" in a dictionary.'
        )
    return outcome.logits(output.astype(jnp.float32))


def _key(seed: Array) -> Array:
    return jax.random.wrap_key_data(seed, impl="threefry2x32")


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


def network_weights(weights: Any) -> dict[str, Any]:
    """The network's, without what the outcome keeps beside them."""
    return {name: array for name, array in weights.items() if name != SCALING}


def named_weights(state: Any) -> dict[str, Array]:
    return {".".join(map(str, path)): leaf[...] for path, leaf in nnx.to_flat_state(state)}


def _refilled(state: Any, leaves: list[Array]) -> Any:
    return jax.tree.unflatten(jax.tree.structure(state), leaves)
