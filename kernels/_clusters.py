"""Clusters of neighbouring statistics that pass a threshold with one sign."""

import jax.numpy as jnp
from jax import lax
from jax.custom_batching import custom_vmap
from jaxtyping import Array, Float, Integer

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
    own = jnp.arange(features, dtype=jnp.int32)[:, None]
    lowest = jnp.where(t < 0, features, 0).astype(jnp.int32)
    outside = 2 * features
    inside = jnp.abs(t) > threshold

    def spread(state: tuple[Array, Array]) -> tuple[Array, Array]:
        """Each takes the least label among its neighbours, until none changes."""
        labels = least = state[0]
        for column in neighbours.T:
            theirs = labels.at[column].get(mode="promise_in_bounds")
            alike = (theirs >= lowest) & (theirs < lowest + features)
            least = jnp.minimum(least, jnp.where(alike, theirs, outside))
        least = jnp.where(inside, least, outside)
        return least, _any(least != labels)

    start = jnp.where(inside, own + lowest, outside), jnp.bool(True)
    labels = lax.while_loop(lambda state: state[1], spread, varying_like(t, start))[0]
    first, column = jnp.where(inside, labels - lowest, own), jnp.arange(maps)[None]
    masses = jnp.zeros_like(t).at[first, column].add(jnp.where(inside, jnp.abs(t), 0))
    return jnp.where(inside, first, -1), masses[first, column]
