"""Measures of each channel's complexity, with antropy's conventions."""

import functools
import math
from collections.abc import Iterable

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float

from ._batching import map_rows, materialised
from ._devices import kernel, varying_like
from ._inputs import Signals, as_count, as_signals
from ._numerics import centred, matmul, power_of_two_above, standardised

_LONGEST_PRODUCT = 128  # of DFA's boxes that a matrix detrends; it grows with their square
_LONGEST_AT_ONCE = 1024  # stretches whose pairs would fit in memory, should XLA store them


def higuchi_fd(x: Signals, *, kmax: int = 10) -> Float[Array, "*batch channel"]:
    """Higuchi's (1988) fractal dimension: 1 for a smooth curve, and 2 for white noise.

    It is the slope of ``log L(k)`` against ``log 1/k``, where ``L(k)`` is the curve's mean length
    over every ``k``-th sample, for ``k = 1 .. kmax``. A flat channel gives 0.

    Args:
      x: ``(..., channel, time)``.
      kmax: the longest step, in samples.

    Returns:
      ``[..., channel]``.

    >>> round(higuchi_fd(jnp.arange(100.0)[None]).item(), 3)
    1.0
    """
    kmax = as_count(kmax, "kmax", 2)
    return _higuchi(as_signals(x, min_samples=2 * kmax, needed_for=f"kmax={kmax}"), kmax=kmax)


def dfa(x: Signals) -> Float[Array, "*batch channel"]:
    """The exponent of detrended fluctuation analysis (Peng et al., 1994): 0.5 for white noise.

    It is the slope of ``log F(n)`` against ``log n``, where ``F(n)`` is the RMS of the running sum
    about a line in each box of ``n`` samples. Boxes grow by a fifth, from 4 samples to a tenth of
    the signal. A flat channel gives 0.

    Args:
      x: ``(..., channel, time)``.

    Returns:
      ``[..., channel]``.

    >>> walk = np.random.default_rng(0).standard_normal((1, 4000)).cumsum(-1)
    >>> round(dfa(walk).item(), 1)
    1.5
    """
    return _dfa(as_signals(x, min_samples=58, needed_for="DFA"))


def sample_entropy(
    x: Signals, *, order: int = 2, tolerance: float = 0.2
) -> Float[Array, "*batch channel"]:
    """``-ln(A / B)`` (Richman and Moorman, 2000).

    ``B`` counts the pairs of stretches of `order` samples that differ everywhere by less than
    `tolerance` standard deviations, and ``A`` those that still do one sample later. It is infinite
    where ``A`` is 0, and 0 for a flat channel. Its time grows with the square of the length.

    Args:
      x: ``(..., channel, time)``.
      order: the length of a stretch.
      tolerance: in standard deviations.

    Returns:
      ``[..., channel]``.

    >>> sample_entropy(jnp.tile(jnp.arange(4.0), 20)[None]).tolist()
    [0.0]
    """
    order = as_count(order, "order")
    if not tolerance > 0:
        raise ValueError(f"tolerance must be above 0, not {tolerance!r}")
    x = as_signals(x, min_samples=order + 2, needed_for=f"order={order}")
    return _sample_entropy(x, order=order, tolerance=float(tolerance))


def lempel_ziv(x: Signals) -> Float[Array, "*batch channel"]:
    """The Lempel-Ziv (1976) complexity of ``x > median(x)``, near 1 for white noise.

    It counts the phrases, each the shortest that has not occurred before, over ``T / log2(T)``.
    Where nothing lies above the median, as in bits that are mostly 1, it takes ``x >= median(x)``.

    Args:
      x: ``(..., channel, time)``.

    Returns:
      ``[..., channel]``.

    >>> round(lempel_ziv(jnp.array([[0.0, 1] * 8])).item(), 3)
    0.75
    """
    return _lempel_ziv(as_signals(x, min_samples=2, needed_for="a phrase"))


def _slope(abscissae: np.ndarray, sizes: list[Array]) -> Array:
    """Of the sizes' logarithms, by least squares; 0 if one is 0."""
    weights, values = abscissae - abscissae.mean(), jnp.stack(sizes, -1)
    logarithms = jnp.log(
        jnp.where(
            (values == 0).any(-1, keepdims=True),
            1,
            values / jnp.where(values[:, :1] == 0, 1, values[:, :1]),
        )
    )
    return matmul(logarithms, (weights / np.sum(weights**2)).astype(values.dtype))


@kernel(core=2)
def _higuchi(x: Array, kmax: int) -> Array:
    samples, steps = x.shape[-1], range(1, kmax + 1)

    def length(x: Array, k: int) -> Array:
        # Each of the k interleaved curves has its own number of steps.
        differences = (samples - 1 - np.arange(samples - k) % k) // k
        weights = (samples - 1) / (k**3 * differences)
        return matmul(materialised(jnp.abs(x[:, k:] - x[:, :-k])), weights.astype(x.dtype))

    def rows(x: Array) -> Array:
        x = materialised(x * (1 / power_of_two_above(x)))
        return _slope(-np.log(steps), [length(x, k) for k in steps])

    return map_rows(rows, x, core=1, cost=8 * samples)


@kernel(core=2)
def _dfa(x: Array) -> Array:
    samples = x.shape[-1]
    count = int(math.log(samples / 40) / math.log(1.2)) + 1
    sizes = sorted({int(4 * 1.2**i) for i in range(count)})

    def variance(x: Array, size: int) -> Array:
        boxes = x[:, : samples - samples % size].reshape(len(x), -1, size)
        lines = np.linalg.qr(np.vander(np.arange(size), 2))[0]
        boxes = boxes - boxes[..., :1]  # a constant only adds to the trend
        if size <= _LONGEST_PRODUCT:
            summed = np.triu(np.ones((size, size)))
            rest = matmul(materialised(boxes), (summed - summed @ lines @ lines.T).astype(x.dtype))
        else:
            walk, lines = jnp.cumsum(centred(boxes), -1), lines.astype(x.dtype)
            rest = walk - matmul(matmul(walk, lines), lines.T)
        return jnp.mean(rest.reshape(len(x), -1) ** 2, -1)

    def rows(x: Array) -> Array:
        x = materialised(standardised(x))
        return _slope(np.log(sizes), [variance(x, size) for size in sizes]) / 2

    return map_rows(rows, x, core=1, cost=8 * samples)


@kernel(core=2)
def _sample_entropy(x: Array, order: int, tolerance: float) -> Array:
    count = x.shape[-1] - order  # of stretches

    def matches(firsts: Iterable[Array], seconds: Iterable[Array]) -> list[Array]:
        gaps = [jnp.abs(a - b) for a, b in zip(firsts, seconds, strict=True)]
        short = functools.reduce(jnp.maximum, gaps[:-1])
        return [short < tolerance, jnp.maximum(short, gaps[-1]) < tolerance]

    def at_once(*places: Array) -> Array:
        """Every pair in one pass, with the two counts in the halves of one integer."""
        short, long = matches((p.T[:, None] for p in places), (p.T[..., None] for p in places))
        both = (short.astype(jnp.int32) | long.astype(jnp.int32) << 16).sum(-1, jnp.int32)
        return (jnp.stack([both & 0xFFFF, both >> 16]) - 1).astype(x.dtype).sum(-1) / 2

    def by_offset(*places: Array) -> Array:
        twice = [materialised(jnp.concatenate([place, place])) for place in places]

        def add(offset: int | Array, pairs: Array) -> Array:
            """Each stretch against the one so far on, around a circle: each pair comes once."""
            others = (materialised(lax.dynamic_slice_in_dim(t, offset, count)) for t in twice)
            found = materialised(jnp.stack(matches(places, others)).astype(x.dtype))
            weight = jnp.where(2 * offset == count, 0.5, 1).astype(x.dtype)
            return pairs + weight * matmul(jnp.ones(count, x.dtype), found)

        zeros = varying_like(places, jnp.zeros((2, places[0].shape[1]), x.dtype))
        return lax.fori_loop(1, count // 2 + 1, add, zeros)

    def rows(x: Array) -> Array:
        z = standardised(x).T
        places = [materialised(z[k : k + count]) for k in range(order + 1)]
        on_a_gpu = at_once if count <= _LONGEST_AT_ONCE else by_offset
        shorter, longer = lax.platform_dependent(*places, cuda=on_a_gpu, default=by_offset)
        return jnp.where(
            jnp.isnan(z[0]), jnp.nan, jnp.where(longer == 0, jnp.inf, jnp.log(shorter / longer))
        )

    return map_rows(rows, lax.stop_gradient(x), core=1, cost=32 * x.shape[-1])


@kernel(core=2)
def _lempel_ziv(x: Array) -> Array:
    samples = x.shape[-1]
    words, full = -(-samples // 32), np.uint32(2**32 - 1)

    def rows(x: Array) -> Array:
        """Sets of places in time are bits. Place p is bit `p // words` of word `p % words`."""
        symbols = materialised(_above_median(x).T.astype(jnp.uint32))
        padded = jnp.pad(symbols, ((0, 32 * words - samples), (0, 0))).reshape(32, words, -1)
        ones = jnp.sum(padded << np.arange(32, dtype=np.uint32)[:, None, None], 0, jnp.uint32)
        rounded_up = np.arange(words - 1, -1, -1, dtype=np.uint32)[:, None]

        def read(state: tuple[Array, ...], now: Array) -> tuple[tuple[Array, ...], None]:
            """`ends` are the earlier places at which the phrase so far has ended too."""
            ends, ended, phrases = state
            earlier = (np.uint32(1) << (now + rounded_up) // words) - 1
            matches = ones ^ (lax.dynamic_index_in_dim(symbols, now) - 1)
            moved = jnp.concatenate([ends[-1:] << 1, ends[:-1]])
            ends = jnp.where(ended[None], full, moved) & matches & earlier
            ended = ~(ends != 0).any(0)
            return (ends, ended, phrases + ended.astype(jnp.int32)), None

        first = jnp.zeros_like(ones), jnp.ones(len(x), bool), jnp.zeros(len(x), jnp.int32)
        times = jnp.arange(samples, dtype=jnp.uint32)
        _, ended, phrases = lax.scan(read, varying_like(x, first), times)[0]
        count = (phrases + (~ended).astype(jnp.int32)).astype(x.dtype)
        return jnp.where(jnp.isnan(x).any(-1), jnp.nan, count * math.log2(samples) / samples)

    return map_rows(rows, lax.stop_gradient(x), core=1, cost=2 * samples)


def _above_median(x: Array) -> Array:
    def by_sorting(x: Array) -> Array:
        return x > jnp.sort(x)[:, (x.shape[-1] - 1) // 2, None]

    above = lax.platform_dependent(x, cuda=by_sorting, default=_above_by_bits)
    return jnp.where(above.any(-1, keepdims=True), above, x == x.max(-1, keepdims=True))


def _above_by_bits(x: Array) -> Array:
    """The median's bits are found one at a time, which on a CPU is much quicker than sorting."""
    width = jnp.finfo(x.dtype).bits
    kind, sign = jnp.dtype(f"uint{width}"), 1 << (width - 1)
    bits = lax.bitcast_convert_type(jnp.where(x == 0, 0, x), kind)
    ranks = materialised(jnp.where(x < 0, ~bits, bits | np.array(sign, kind)))

    def refine(median: Array, bit: Array) -> tuple[Array, None]:
        below = matmul(
            materialised((ranks < (median | bit)[:, None]).astype(x.dtype)),
            jnp.ones(x.shape[-1], x.dtype),
        )
        return jnp.where(below <= (x.shape[-1] - 1) // 2, median | bit, median), None

    places = jnp.asarray(np.array([sign >> k for k in range(width)], kind))
    return ranks > lax.scan(refine, varying_like(x, jnp.zeros(len(x), kind)), places)[0][:, None]
