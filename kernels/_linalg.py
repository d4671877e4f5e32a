"""Factorisations of many small matrices, safe at any batch size."""

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array

from ._batching import in_small_batches
from ._numerics import matmul


def whitener(cov: Array, floor: float) -> tuple[Array, Array]:
    """For `(batch, n, n)` covariances, the inverse Cholesky factor and the pivots.

    Pivots are raised to `floor`, so a singular matrix gives a finite result. Gaussian elimination
    runs with the batch as the last axis, where every step is one vectorised update.
    """
    n = cov.shape[-1]
    index = jnp.arange(n)

    def prepare(k: Array, state: Array) -> tuple[Array, Array, Array]:
        # Columns before k hold the inverse factor so far, and the rest the Schur complement.
        row = lax.dynamic_index_in_dim(state, k, 0, keepdims=False)
        pivot = jnp.maximum(lax.dynamic_index_in_dim(row, k, 0), floor)
        factor = jnp.where((index > k)[:, None], row / pivot, 0)
        return state, factor, jnp.where((index == k)[:, None], 1 + pivot, row)

    def eliminate(k: Array, carry: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        # Carrying the two vectors stops XLA from recomputing them for every matrix element.
        state, factor, source = carry
        return prepare(k + 1, state - factor[:, None] * source[None])

    state = lax.fori_loop(0, n - 1, eliminate, prepare(index[0], jnp.moveaxis(cov, 0, -1)))[0]
    state = jnp.moveaxis(state, -1, 0)
    pivots = jnp.maximum(jnp.diagonal(state, axis1=-2, axis2=-1), floor)
    unit = jnp.tril(state, -1) + jnp.eye(n, dtype=cov.dtype)[None]
    return unit * lax.rsqrt(pivots)[..., None], pivots


def lower_inverse(lower: Array) -> Array:
    """Forward substitution on `(batch, n, n)` lower-triangular matrices."""
    n = lower.shape[-1]
    diagonal = jnp.diagonal(lower, axis1=-2, axis2=-1)
    strict = jnp.transpose(jnp.tril(lower, -1) / diagonal[..., None], (2, 1, 0))

    def substitute(k: Array, result: Array) -> Array:
        return result - strict[k][:, None] * result[k][None]

    eye = jnp.broadcast_to(jnp.eye(n, dtype=lower.dtype)[..., None], strict.shape)
    return jnp.moveaxis(lax.fori_loop(0, n - 1, substitute, eye), -1, 0) / diagonal[:, None]


eigh = in_small_batches(lambda matrices: tuple(jnp.linalg.eigh(matrices)))
_inverse = in_small_batches(jnp.linalg.inv)


@jax.custom_jvp
def inverse(matrices: Array) -> Array:
    return _inverse(matrices)


@inverse.defjvp
def _(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
    result = inverse(primals[0])
    return result, -matmul(matmul(result, tangents[0]), result)
