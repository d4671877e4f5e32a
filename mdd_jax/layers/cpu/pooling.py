"""Max pooling, with a gradient that XLA fuses."""

import functools

import jax
import jax.numpy as jnp
from jaxtyping import Array


@functools.partial(jax.custom_jvp, nondiff_argnums=(1,))
def maximum(x: Array, axis: int) -> Array:
    return functools.reduce(jnp.maximum, jnp.unstack(x, axis=axis))


@maximum.defjvp
def _(axis: int, primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
    # A mask and a sum transpose into one fused loop, where XLA's pooling gradient is a scatter.
    (x,), size = primals, primals[0].shape[axis]
    best, winner = maximum(x, axis), jnp.int8(0)
    for index in range(1, size):
        winner = jnp.where(jax.lax.index_in_dim(x, index, axis, False) == best, index, winner)
    chosen = jax.lax.broadcasted_iota(jnp.int8, x.shape, axis) == jnp.expand_dims(winner, axis)
    return best, jnp.where(chosen, tangents[0], 0).sum(axis)


def max_of_runs(x: Array, size: int) -> Array:
    """A max pool along the first axis; a remainder at the end is dropped."""
    return maximum(x[: len(x) // size * size].reshape(-1, size, *x.shape[1:]), 1)
