"""A linear model of each feature over people, tested by permutations of its residuals."""

import functools
import math
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Integer, Real

from ._batching import map_rows
from ._clusters import cluster_masses
from ._devices import kernel, varying_like
from ._inputs import as_count, as_float

_AT_ONCE = 2**19  # statistics, which then stay in the cache
_PACKED = 128  # people, up to whom 18 random bits are left to order them
_TIE = 1 - 1e-4  # so that a permutation that changes nothing counts, however it rounds
_dot = functools.partial(jnp.matmul, precision="highest")


class PermutationTest(NamedTuple):
    """Each is ``[..., feature]``."""

    effect: Array  # of one unit of x
    standard_error: Array
    t: Array
    p: Array  # uncorrected
    p_max: Array  # corrected by the largest |t| of all features
    p_cluster: Array  # of its cluster, by the largest mass; 1 outside any, NaN without neighbours
    cluster: Array  # the first feature of its cluster, or -1


def permutation_test(
    key: Array,
    y: Real[Array | np.ndarray, "*batch person feature"],
    x: Real[Array | np.ndarray, " person"] | None,
    *,
    covariates: Real[Array | np.ndarray, "person column"] | None = None,
    blocks: Integer[Array | np.ndarray, " person"] | None = None,
    neighbours: Integer[Array | np.ndarray, "feature neighbour"] | None = None,
    threshold: float = 2.0,
    robust: bool = True,
    flips: bool | None = None,
    count: int = 1000,
) -> PermutationTest:
    """Two-sided tests of ``b`` in ``y = a + b x + c · covariates + e``, one for each feature.

    As Freedman and Lane (1983) do, it permutes what the covariates leave of `y`, and fits the
    whole model again. ``p = (1 + as large) / (1 + count)``.

    Args:
      key: a JAX random key. All leading indices share its draws.
      y: ``(..., person, feature)``. A constant feature gets ``t = 0``.
      x: ``[person]``, such as 0 or 1 for the group. None tests whether the mean is 0, by flipping
        signs, as for paired differences. Centre the covariates then.
      covariates: ``[person, column]``, without a constant.
      blocks: ``[person]``. People trade places only within one, such as a site.
      neighbours: ``[feature, neighbour]``, symmetric, and padded with the feature's own index.
      threshold: neighbours whose ``t`` is beyond it, with one sign, form a cluster. Its mass is
        the sum of their ``|t|``.
      robust: takes HC2 standard errors, which allow unequal variances. For two groups alone that
        is Welch's t. False takes those of ordinary least squares.
      flips: True flips the residuals' signs instead, so that each person keeps their own
        variance, and False permutes. Permuting errs where a small group varies more, and flipping
        where errors are skewed. So by default it does both, and each larger p-value counts.
      count: the number of permutations.

    Returns:
      ``effect``, ``standard_error``, ``t``, ``p``, ``p_max``, ``p_cluster`` and ``cluster``.

    >>> group = jnp.arange(30) % 2
    >>> y = jax.random.normal(jax.random.key(1), (30, 3)).at[:, 0].add(3.0 * group)
    >>> (permutation_test(jax.random.key(0), y, group, count=199).p_max < 0.05).tolist()
    [True, False, False]
    """
    if (y := as_float(y, "y")).ndim < 2:
        raise ValueError(f"y must have shape (..., person, feature), but has shape {y.shape}")
    people, features = y.shape[-2:]
    # The defaults are NumPy's, since each call of JAX outside the kernel compiles a program.
    columns = jnp.asarray(np.zeros((people, 0)) if covariates is None else covariates)
    tested = jnp.asarray(np.ones(people) if x is None else x)
    blocks = jnp.asarray(np.zeros(people, np.int32) if blocks is None else blocks)
    if columns.ndim != 2 or {columns.shape[:1], tested.shape, blocks.shape} != {(people,)}:
        raise ValueError(f"x, covariates and blocks must each have a row for {people} people")
    if people < (needed := columns.shape[1] + 2 + (x is not None)):
        raise ValueError(f"this model needs at least {needed} people, but y has {people}")
    if neighbours is not None and (jnp.ndim(neighbours) != 2 or len(neighbours) != features):
        raise ValueError(f"neighbours must have shape ({features}, neighbour)")
    links = jnp.asarray(np.zeros((0, 0), np.int32) if neighbours is None else neighbours)
    options: Any = {"threshold": float(threshold), "robust": bool(robust)}
    options |= {"intercept": x is not None, "count": as_count(count, "count")}
    ways = (True,) if x is None else (False, True) if flips is None else (bool(flips),)
    return PermutationTest(*_test(y, key, columns, tested, blocks, links, ways=ways, **options))


@kernel(core=2)
def _test(
    y: Array,
    key: Array,
    columns: Array,
    tested: Array,
    blocks: Array,
    neighbours: Array,
    ways: tuple[bool, ...],
    **options: Any,
) -> tuple[Array, ...]:
    design = jnp.column_stack([columns.astype(y.dtype), tested.astype(y.dtype)])

    def in_each_way(y: Array) -> tuple[Array, ...]:
        given = key, design, blocks, neighbours, y
        each = [PermutationTest(*_of_one_table(*given, flips=way, **options)) for way in ways]
        first, last = each[0], each[-1]
        names = ("p", "p_max", "p_cluster")
        larger = {name: jnp.maximum(getattr(first, name), getattr(last, name)) for name in names}
        return tuple(first._replace(**larger))

    cost = max(8 * _AT_ONCE, math.prod(y.shape[-2:]))
    return map_rows(jax.vmap(in_each_way), lax.stop_gradient(y), core=2, cost=cost)


def _of_one_table(
    key: Array,
    design: Array,
    blocks: Array,
    neighbours: Array,
    y: Array,
    *,
    count: int,
    threshold: float,
    robust: bool,
    flips: bool,
    intercept: bool,
) -> tuple[Array, ...]:
    people, features = y.shape
    # The model, in an orthonormal basis whose last column is what the others leave of x.
    basis, length = _orthonormal(design, with_intercept=intercept)
    others, along = basis[:, :-1], basis[:, -1]
    leverage = jnp.sum(basis**2, 1)
    if robust:
        weights = jnp.where(leverage < 1 - 1e-5, along**2 / (1 - leverage), 0)
    else:
        weights = jnp.ones_like(along) / (people - leverage.sum())

    # The plain definition, for the people as they are.
    size = _or_one(jnp.abs(y).max(0))[None]
    left = y / size - (y[:1] / size if intercept else 0)
    left -= _dot(others, _dot(others.T, left))
    left = jnp.where(jnp.abs(left).max(0, keepdims=True) <= 8 * jnp.finfo(y.dtype).eps, 0, left)
    projection = _dot(along, left)
    deviation = jnp.sqrt(_dot(weights, (left - jnp.outer(along, projection)) ** 2))
    t = projection / jnp.maximum(deviation, 1e-15)
    known = jnp.isfinite(t)
    left, observed = jnp.where(known[None], left, 0).T, jnp.where(known, t, 0)

    # Its twin for many permutations. With b = Qᵀz, the sum Σ w (z − Q b)² is w·z² − b·Vᵀz, and
    # permuting the rows of Q, V and w in place of z leaves only products of matrices.
    weighted = weights[:, None] * basis
    cross = 2 * weighted - _dot(basis, _dot(basis.T, weighted))
    chunk = min(max(_AT_ONCE // features, 1), count)

    def permuted_t(key: Array) -> Array:
        """`[feature, permutation]`."""
        order, signs = _rearrangements(key, blocks, chunk, flips, y.dtype)
        # Least squares weighs everyone alike, and V is then w Q.
        variance = _dot(left**2, weights[order] if robust else weights[:, None])
        for column in range(not flips, basis.shape[1]):  # permuted residuals still sum to 0
            b = _dot(left, basis[:, column][order] * signs)
            v = _dot(left, cross[:, column][order] * signs) if robust else weights[0] * b
            variance -= b * v
        return b * lax.rsqrt(jnp.maximum(variance, 1e-30))

    cluster, mass = jnp.full(features, -1, jnp.int32), jnp.zeros_like(t)
    if neighbours.size:
        cluster, mass = (a[:, 0] for a in cluster_masses(observed[:, None], neighbours, threshold))

    def advance(counts: tuple[Array, ...], first: Array) -> tuple[tuple[Array, ...], None]:
        each = permuted_t(jax.random.fold_in(key, first))
        wanted = (first + jnp.arange(chunk, dtype=first.dtype) < count)[None]
        sizes = jnp.abs(each)
        rivals = [(sizes, observed), (sizes.max(0, keepdims=True), observed)]
        if neighbours.size:
            masses = cluster_masses(each, neighbours, threshold)[1]
            rivals.append((masses.max(0, keepdims=True), mass))
        above = ((rival >= _TIE * jnp.abs(own)[:, None]) & wanted for rival, own in rivals)
        return tuple(n + a.sum(1, dtype=n.dtype) for n, a in zip(counts, above, strict=True)), None

    zeros = (jnp.zeros(features, jnp.int32),) * (2 + bool(neighbours.size))
    firsts = jnp.arange(0, count, chunk, dtype=jnp.int32)
    counts = lax.scan(advance, varying_like(y, zeros), firsts)[0]
    p = [jnp.where(known, (1 + n.astype(y.dtype)) / (1 + count), jnp.nan) for n in counts]
    p += [jnp.full_like(t, jnp.nan)] * (3 - len(p))
    unit = size[0] / length
    return projection * unit, deviation * unit, t, *p, cluster


def _orthonormal(design: Array, with_intercept: bool) -> tuple[Array, Array]:
    """By Gram and Schmidt, with zeros for a column that adds nothing. And the last one's length."""
    people, columns = len(design), []
    if with_intercept:
        columns.append(jnp.full(people, people**-0.5, design.dtype))
        design -= design.mean(0, keepdims=True)
    for column in design.T:
        before = jnp.linalg.norm(column)
        for other in columns * 2:  # a second pass removes what rounding left
            column -= other * _dot(other, column)
        length = jnp.linalg.norm(column)
        length = jnp.where(length > 1e-4 * before, length, jnp.inf)
        columns.append(column / length)
    return jnp.stack(columns, 1), jnp.where(jnp.isinf(length), jnp.nan, length)


def _rearrangements(
    key: Array, blocks: Array, count: int, flips: bool, dtype: Any
) -> tuple[Array, Array]:
    """`[person, permutation]`: whose place each takes, and with which sign."""
    shape = count, len(blocks)
    places = jnp.broadcast_to(jnp.arange(len(blocks), dtype=jnp.int32), shape)
    if flips:
        heads = jax.random.bernoulli(key, np.float32(0.5), shape)  # the same where float64 is on
        return places.T, jnp.where(heads, 1, -1).astype(dtype).T
    draws = jax.random.bits(key, shape, jnp.uint32)
    if len(blocks) > _PACKED:
        shuffled = lax.sort((jnp.broadcast_to(blocks, shape), draws, places), num_keys=2)[-1]
    else:  # the same sort of one word, which holds the block, the draw and the place
        bits = (len(blocks) - 1).bit_length()
        block = jnp.sum(blocks[:, None] > blocks[None], 1).astype(jnp.uint32)[None]
        words = block << 32 - bits | draws >> 2 * bits << bits | places.astype(jnp.uint32)
        shuffled = (lax.sort(words, is_stable=False) % 2**bits).astype(jnp.int32)
    return shuffled.T[jnp.argsort(jnp.argsort(blocks))], jnp.ones((1, 1), dtype)


def _or_one(sizes: Array) -> Array:
    return jnp.where(sizes > 0, sizes, 1)
