"""Factorisations of many small matrices, safe at any batch size."""

import functools

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array

from ._batching import map_rows, materialised, one_at_a_time
from ._devices import varying_like
from ._numerics import matmul, small_matmul


def whitener(cov: Array, floor: float) -> tuple[Array, Array]:
    """For `(batch, n, n)` covariances, the inverse Cholesky factor and the pivots.

    Pivots are raised to `floor`, so a singular matrix gives a finite result.
    """

    def factorised(cov: Array) -> tuple[Array, Array]:
        lower = jnp.linalg.cholesky(cov)
        return _solved(lower), jnp.diagonal(lower, axis1=-2, axis2=-1) ** 2

    def by_library(cov: Array) -> tuple[Array, Array]:
        """It knows no floor, so a batch that needs one takes the long way."""
        sound = (factorised(lax.stop_gradient(cov))[1] > floor).all()
        return lax.cond(sound, factorised, by_hand, cov)

    by_hand = functools.partial(eliminated, floor=floor)
    return lax.platform_dependent(cov, cuda=by_library, default=by_hand)


def eliminated(cov: Array, floor: float) -> tuple[Array, Array]:
    """`whitener` without a GPU's branch, which would double the time to trace a lattice.

    The batch is the last axis, where every step is one vectorised update.
    """
    n = cov.shape[-1]
    index = jnp.arange(n)

    def prepare(k: Array | int, state: Array) -> tuple[Array, Array, Array]:
        # Columns before k hold the inverse factor so far, and the rest the Schur complement.
        row = lax.dynamic_index_in_dim(state, k, 0, keepdims=False)
        pivot = jnp.maximum(lax.dynamic_index_in_dim(row, k, 0), floor)
        factor = jnp.where((index > k)[:, None], row / pivot, 0)
        return state, factor, jnp.where((index == k)[:, None], 1 + pivot, row)

    def eliminate(k: Array | int, carry: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        # Carrying the two vectors stops XLA from recomputing them for every matrix element.
        state, factor, source = carry
        return prepare(k + 1, state - factor[:, None] * source[None])

    state = lax.fori_loop(0, n - 1, eliminate, prepare(index[0], jnp.moveaxis(cov, 0, -1)))[0]
    state = jnp.moveaxis(state, -1, 0)
    pivots = jnp.maximum(jnp.diagonal(state, axis1=-2, axis2=-1), floor)
    unit = jnp.tril(state, -1) + jnp.eye(n, dtype=cov.dtype)[None]
    return unit * lax.rsqrt(pivots)[..., None], pivots


def lower_inverse(lower: Array) -> Array:
    """Of `(batch, n, n)` lower-triangular matrices."""
    return lax.platform_dependent(lower, cuda=_solved, default=_substituted)


def _solved(lower: Array) -> Array:
    eye = jnp.broadcast_to(jnp.eye(lower.shape[-1], dtype=lower.dtype), lower.shape)
    return lax.linalg.triangular_solve(lower, varying_like(lower, eye), left_side=True, lower=True)


def _substituted(lower: Array) -> Array:
    n = lower.shape[-1]
    diagonal = jnp.diagonal(lower, axis1=-2, axis2=-1)
    strict = jnp.transpose(jnp.tril(lower, -1) / diagonal[..., None], (2, 1, 0))

    def substitute(k: Array | int, result: Array) -> Array:
        return result - strict[k][:, None] * result[k][None]

    eye = jnp.broadcast_to(jnp.eye(n, dtype=lower.dtype)[..., None], strict.shape)
    return (
        jnp.moveaxis(lax.fori_loop(0, n - 1, substitute, varying_like(lower, eye)), -1, 0)
        / diagonal[:, None]
    )


eigh = one_at_a_time(lambda matrices: tuple(jnp.linalg.eigh(matrices)))


def _gauss_jordan(matrices: Array) -> Array:
    """In place, with partial pivoting by selection, and the batch as the last axis."""
    n = matrices.shape[-1]
    flat = jnp.moveaxis(matrices.reshape(-1, n, n), 0, -1)
    index = jnp.arange(n, dtype=jnp.int32)

    def eliminate(k: Array | int, state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        (real, imag, pivoted_at), k = state, jnp.asarray(k, jnp.int32)
        column = [
            materialised(lax.dynamic_index_in_dim(p, k, 1, keepdims=False)) for p in (real, imag)
        ]
        # In 32 bits, since argmax is lowered after a float64 context inside a kernel has ended.
        size = (column[0] ** 2 + column[1] ** 2).astype(jnp.float32)
        pivot = materialised(lax.argmax(jnp.where(pivoted_at < n, -1, size), 0, jnp.int32))
        chosen, here = materialised(index[:, None] == pivot[None]), (index == k)[:, None]
        c, d = (_row(part, pivot) for part in (real, imag))
        a, b = (lax.dynamic_index_in_dim(part, k) for part in (c, d))
        norm = a * a + b * b
        c, d = jnp.where(here, 1, c), jnp.where(here, 0, d)
        c, d = (
            materialised((c * a + d * b) / norm)[None],
            materialised((d * a - c * b) / norm)[None],
        )
        # The pivot's row and column are replaced, and the rest reduced.
        e, f = (
            materialised(jnp.where(chosen, -1, column[0]))[:, None],
            materialised(jnp.where(chosen, 0, column[1]))[:, None],
        )
        kept = (
            materialised(1 - chosen.astype(real.dtype))[:, None]
            * materialised(1 - here.astype(real.dtype))[None]
        )
        return (
            real * kept - (e * c - f * d),
            imag * kept - (e * d + f * c),
            jnp.where(chosen, k, pivoted_at),
        )

    start = materialised(flat.real), materialised(flat.imag), jnp.full(flat.shape[1:], n, jnp.int32)
    real, imag, pivoted_at = lax.fori_loop(0, n, eliminate, varying_like(flat, start))
    # Rows were never swapped, so the permutation is undone here.
    order = (pivoted_at.T[:, None] == index[None, :, None]).astype(real.dtype)
    parts = (small_matmul(small_matmul(order, jnp.moveaxis(p, -1, 0)), order) for p in (real, imag))
    return lax.complex(*parts).reshape(matrices.shape)


def _row(matrices: Array, which: Array) -> Array:
    """`matrices[which[b], :, b]`. Accelerators gather single numbers slowly."""
    n, _, batch = matrices.shape

    def gathered() -> Array:
        places = which[None] * (n * batch) + jnp.arange(n * batch, dtype=jnp.int32).reshape(
            n, batch
        )
        return materialised(matrices.ravel().at[places].get(mode="promise_in_bounds"))

    def selected() -> Array:
        return jnp.where(
            (jnp.arange(n, dtype=jnp.int32)[:, None] == which[None])[:, None], matrices, 0
        ).sum(0)

    return lax.platform_dependent(cpu=gathered, default=selected)


def _by_library(matrices: Array) -> Array:
    """As `jnp.linalg.inv`, whose gather an Explicit mesh refuses under `vmap`."""
    factors, _, rows = lax.linalg.lu(matrices)
    columns = lax.broadcasted_iota(rows.dtype, matrices.shape, matrices.ndim - 1)
    solve = functools.partial(lax.linalg.triangular_solve, factors, left_side=True)
    permutation = (rows[..., None] == columns).astype(matrices.dtype)
    return solve(solve(permutation, lower=True, unit_diagonal=True))


@jax.custom_jvp
def inverse(matrices: Array) -> Array:
    def by_hand(matrices: Array) -> Array:
        if not jnp.iscomplexobj(matrices):
            return by_hand(lax.complex(matrices, jnp.zeros_like(matrices))).real
        return map_rows(_gauss_jordan, matrices, core=2, cost=16 * matrices.shape[-1] ** 2)

    return lax.platform_dependent(matrices, cuda=_by_library, default=by_hand)


@inverse.defjvp
def _(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
    result = inverse(primals[0])
    return result, -matmul(matmul(result, tangents[0]), result)
