"""Clusters of neighbouring statistics that pass a threshold with one sign."""

import jax.numpy as jnp
from jax import lax
from jax.custom_batching import custom_vmap
from jaxtyping import Array, Float, Integer

from ._batching import materialised
from ._devices import varying_like


@custom_vmap
def _any(flags: Array) -> Array:
    """Over a `vmap`'s batch too. JAX cannot end a loop row by row on an Explicit mesh."""
    return jnp.any(flags)


_any.def_vmap(lambda size, batched, flags: (_any(flags), False))


def cluster_masses(
    t: Float[Array, "feature map"], neighbours: Integer[Array, "feature k"], threshold: float
) -> tuple[Integer[Array, "feature map"], Float[Array, "feature map"]]:
    """Each entry's cluster, named by its first feature or else -1, and that cluster's Σ |t|."""
    features, maps = t.shape
    # Negative entries count from `features`, so no label passes from one sign to the other.
    kind = jnp.uint16 if 3 * features < 2**16 else jnp.uint32
    own, column = jnp.arange(features, dtype=jnp.int32)[:, None], jnp.arange(maps)[None]
    lowest, outside = jnp.where(t < 0, features, 0).astype(kind), jnp.asarray(2 * features, kind)
    inside = jnp.abs(t) > threshold
    lowest, inside = materialised(lowest), materialised(inside)

    def spread(state: tuple[Array, Array]) -> tuple[Array, Array]:
        """Each takes the least label among its neighbours, and then the label of that one."""
        labels = state[0]
        least = labels - lowest  # which wraps round to a large number for the other sign
        for others in neighbours.T:
            least = jnp.minimum(least, labels.at[others].get(mode="promise_in_bounds") - lowest)
        least = materialised(jnp.where(inside, least, own.astype(kind)))
        places = materialised(least.astype(jnp.int32) * maps + column.astype(jnp.int32))
        least = materialised(least.ravel().at[places].get(mode="promise_in_bounds"))
        least = jnp.where(inside, least + lowest, outside)
        return least, _any(least != labels)

    start = jnp.where(inside, own.astype(kind) + lowest, outside), jnp.bool(True)
    labels = lax.while_loop(lambda state: state[1], spread, varying_like(t, start))[0]
    first = jnp.where(inside, (labels - lowest).astype(jnp.int32), own)
    masses = jnp.zeros_like(t).at[first, column].add(jnp.where(inside, jnp.abs(t), 0))
    return jnp.where(inside, first, -1), masses[first, column]
