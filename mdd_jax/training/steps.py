"""A network's compiled training and inference steps."""

import functools
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import optax
from flax import nnx
from jaxtyping import Array

from ..errors import InputError
from ..models.layers import Pass
from ..runtime.team import local_mesh
from .task import Weights

if TYPE_CHECKING:
    from ..methods.network import NetworkMethod


class State(NamedTuple):
    params: dict[str, Array]
    statistics: dict[str, Array]
    optimiser: Any


class Steps:
    """Weights are flat dictionaries, named by their place in the network."""

    def __init__(self, method: "NetworkMethod", rewrite: bool) -> None:
        self.method, self.rewrite = method, rewrite
        self.adam = optax.scale_by_adam(eps=method.adam_epsilon)
        self._graph, self._template = nnx.split(method.network(np.random.default_rng(0)))
        self.train = jax.jit(self._train, donate_argnums=0)
        self.infer = jax.jit(self._infer)

    def initial(self, seed: int) -> State:
        network = self.method.network(np.random.default_rng(seed))
        params, statistics = (_named(nnx.state(network, k)) for k in (nnx.Param, nnx.BatchStat))
        zeros = jax.tree.map(
            lambda s: np.zeros(s.shape, s.dtype), jax.eval_shape(self.adam.init, params)
        )
        return State(params, statistics, zeros)

    def network(self, weights: Weights | dict[str, Array]) -> Any:
        expected = _named(self._template)
        if {n: a.shape for n, a in weights.items()} != {n: a.shape for n, a in expected.items()}:
            raise InputError("The model's weights do not fit its settings. Train it again.")
        leaves = [jnp.asarray(weights[name]) for name in expected]
        return nnx.merge(
            self._graph, jax.tree.unflatten(jax.tree.structure(self._template), leaves)
        )

    def _logits(self, network: Any, x: Array, mode: Pass) -> Array:
        return network(self.method.inputs(x).astype(self.method.dtype), mode).astype(jnp.float32)

    def _infer(self, weights: dict[str, Array], x: Array) -> Array:
        return self._logits(self.network(weights), x, Pass(rewrite=self.rewrite))

    def _train(
        self, state: State, x: Array, y: Array, real: Array, seed: Array, rates: Array
    ) -> tuple[State, Array]:
        """`real` is 0 for padding; `rates` are the learning rate and batch norm's."""

        def objective(params: dict[str, Array]) -> tuple[Array, tuple[dict[str, Array], Array]]:
            network = self.network(params | state.statistics)
            key = jax.random.wrap_key_data(seed, impl="threefry2x32")
            logits = self._logits(network, x, Pass(key, real, rates[1], self.rewrite))
            loss = jnp.sum(real * optax.sigmoid_binary_cross_entropy(logits, y))
            totals = jnp.stack([loss, jnp.sum(real * ((logits > 0) == y)), real.sum()])
            statistics = _named(nnx.state(network, nnx.BatchStat))
            return loss / real.sum() + network.penalty(), (statistics, totals)

        gradients, (statistics, totals) = jax.grad(objective, has_aux=True)(state.params)
        direction, optimiser = self.adam.update(gradients, state.optimiser)
        params = jax.tree.map(lambda p, d: p - rates[0] * d, state.params, direction)
        return State(params, statistics, optimiser), totals


@functools.lru_cache(maxsize=2)
def compiled(method: "NetworkMethod") -> Steps:
    """The same steps for every fold, so that each compiles once."""
    return Steps(method, jax.default_backend() == "cpu")


class Placement:
    """Weights on every device, and a batch divided between them."""

    def __init__(self, devices: Sequence[Any] | None, batch_size: int) -> None:
        mesh = local_mesh(devices)
        self.size = -(-batch_size // mesh.size) * mesh.size
        self._whole, self._split = (jax.NamedSharding(mesh, p) for p in (jax.P(), jax.P("batch")))

    def replicate(self, tree: Any) -> Any:
        return jax.device_put(tree, self._whole)

    def batch(self, rows: np.ndarray, *arrays: np.ndarray) -> list[Array]:
        """`rows` of each array at the one compiled size, then 1 for each real row."""
        padded = np.resize(rows, self.size)
        parts = [*(array[padded] for array in arrays), np.arange(self.size) < len(rows)]
        return jax.device_put([part.astype(np.float32, copy=False) for part in parts], self._split)


def _named(state: Any) -> dict[str, Array]:
    return {".".join(map(str, path)): leaf[...] for path, leaf in nnx.to_flat_state(state)}
