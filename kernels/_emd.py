"""Empirical mode decomposition at fixed shapes."""

import functools
from collections.abc import Callable
from typing import TypeAlias

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float

from ._batching import map_rows
from ._devices import kernel
from ._inputs import Signals, as_count, as_signals

_Sifting: TypeAlias = tuple[Array, Array, Array]  # the mode so far, sifts done, finished


def emd(
    x: Signals, *, n_imfs: int, tolerance: float = 0.1, max_sifts: int = 50
) -> tuple[Float[Array, "*batch channel imf time"], Float[Array, "*batch channel time"]]:
    """Splits each channel into ``x = sum_k imf_k + residue`` (Huang et al., 1998).

    A sift subtracts from ``h`` the mean ``m`` of two natural cubic splines, through its maxima and
    through its minima, with the outermost of each mirrored about the ends. Sifting stops after the
    first sift with ``sum m^2 < tolerance * sum h^2``. Once the residue has fewer than two maxima
    or two minima, the remaining modes are zero.

    The gradient holds the extrema's positions and the number of sifts fixed, which is exact
    almost everywhere. It costs `max_sifts` sifts for each mode, so lower that for training.

    Args:
      x: ``(..., channel, time)``.
      n_imfs: how many modes to extract, fastest first.
      tolerance: the threshold of the stopping rule.
      max_sifts: the most sifts for one mode.

    Returns:
      ``imfs[..., channel, imf, time]`` and ``residue[..., channel, time]``.

    >>> t = jnp.arange(1000.0)
    >>> fast, slow = jnp.sin(0.4 * t), jnp.sin(0.03 * t)
    >>> imfs, residue = emd((fast + slow)[None], n_imfs=1)
    >>> bool(jnp.abs(imfs[0, 0] - fast)[100:-100].max() < 0.02)
    True
    """
    if not tolerance >= 0:
        raise ValueError(f"tolerance must not be negative, but is {tolerance!r}")
    x = as_signals(x, min_samples=8, needed_for="EMD")
    n_imfs, max_sifts = as_count(n_imfs, "n_imfs"), as_count(max_sifts, "max_sifts")
    return _emd(x, n_imfs=n_imfs, tolerance=float(tolerance), max_sifts=max_sifts)


@kernel(core=2)
def _emd(x: Array, n_imfs: int, tolerance: float, max_sifts: int) -> tuple[Array, Array]:
    def peel(residue: Array, _: None) -> tuple[Array, Array]:
        mode = _mode(residue, tolerance, max_sifts)
        return residue - mode, mode

    def channel(x: Array) -> tuple[Array, Array]:
        residue, modes = lax.scan(peel, x, length=n_imfs)
        finite = jnp.isfinite(x).all()
        return jnp.where(finite, modes, jnp.nan), jnp.where(finite, residue, jnp.nan)

    # Small chunks, since a chunk sifts until its slowest channel is done.
    return map_rows(jax.vmap(channel), x, core=1, cost=32 * x.shape[-1])


def _sifter(x: Array, tolerance: float) -> tuple[Callable[[_Sifting], _Sifting], _Sifting]:
    def sift(state: _Sifting) -> _Sifting:
        h, count, _ = state
        (upper, negated_lower), extrema = jax.vmap(_upper_envelope)(jnp.stack([h, -h]))
        mean = (upper - negated_lower) / 2
        oscillates = extrema.min() >= 2
        settled = jnp.sum(mean * mean) < tolerance * jnp.sum(h * h)
        h = jnp.where(oscillates, h - mean, jnp.where(count == 0, 0, h))
        return h, count + 1, settled | ~oscillates

    # All of the state follows from x, so that it is batched and sharded as x is.
    spoilt = ~jnp.isfinite(x).all()
    return sift, (x, spoilt.astype(jnp.int32), spoilt)


@functools.partial(jax.custom_jvp, nondiff_argnums=(1, 2))
def _mode(x: Array, tolerance: float, max_sifts: int) -> Array:
    return lax.while_loop(lambda s: ~s[2] & (s[1] < max_sifts), *_sifter(x, tolerance))[0]


@_mode.defjvp
def _(
    tolerance: float, max_sifts: int, primals: tuple[Array], tangents: tuple[Array]
) -> tuple[Array, Array]:
    def bounded(x: Array) -> Array:  # a while loop has no reverse-mode derivative
        sift, start = _sifter(x, tolerance)

        @jax.checkpoint
        def step(state: _Sifting) -> _Sifting:
            return jax.tree.map(functools.partial(jnp.where, state[2]), state, sift(state))

        return lax.fori_loop(0, max_sifts, lambda _, state: step(state), start)[0]

    return jax.jvp(bounded, primals, tangents)


def _upper_envelope(h: Array) -> tuple[Array, Array]:
    """The spline through the maxima of `h[time]`, and their number."""
    samples = len(h)
    slots = samples // 2 + 3
    time = jnp.arange(samples, dtype=jnp.int32)
    # A plateau counts once, at its first sample.
    peak = jnp.pad((h[1:-1] > h[:-2]) & (h[1:-1] >= h[2:]), 1)
    interval = jnp.cumsum(peak, dtype=jnp.int32)
    count = interval[-1]

    # Slots 1 to count hold the maxima; slot 0 and those after count repeat the outermost ones.
    found = (
        jnp.zeros(slots, jnp.int32)
        .at[jnp.where(peak, interval, 0)]
        .set(time, mode="promise_in_bounds")
    )
    slot = jnp.arange(slots, dtype=jnp.int32)
    where = jnp.where(slot == 0, found[1], jnp.where(slot > count, found[count], found))
    values = h.at[where].get(mode="promise_in_bounds")
    beyond = 2 * (samples - 1) - where + slot - count - 1
    knots = jnp.where(slot == 0, -where, jnp.where(slot > count, beyond, where)).astype(h.dtype)

    widths = jnp.maximum(jnp.diff(knots), 1)
    slopes = jnp.diff(values) / widths
    curvature = _curvatures(widths, slopes, slot[1:-1] <= count)
    left, right = curvature[:-1], curvature[1:]
    pieces = (
        knots[:-1],
        values[:-1],
        slopes - widths * (2 * left + right) / 6,
        left / 2,
        (right - left) / (6 * widths),
    )
    start, c0, c1, c2, c3 = (p.at[interval].get(mode="promise_in_bounds") for p in pieces)
    t = time.astype(h.dtype) - start
    return c0 + t * (c1 + t * (c2 + t * c3)), count


def _curvatures(widths: Array, slopes: Array, inner: Array) -> Array:
    """A natural spline's second derivatives, by parallel cyclic reduction.

    The off-diagonals sum to half the diagonal and are squared by each round, so a fixed number of
    rounds reaches machine precision at any length.
    """
    scale = jnp.where(inner, 0.5 / (widths[:-1] + widths[1:]), 0)
    below, above, rhs = widths[:-1] * scale, widths[1:] * scale, 6 * jnp.diff(slopes) * scale
    size = len(rhs)
    for stride in (1, 2, 4, 8) if rhs.dtype == jnp.float32 else (1, 2, 4, 8, 16, 32):
        padded = jnp.pad(jnp.stack([below, above, rhs]), ((0, 0), (stride, stride)))
        before, after = padded[:, :size], padded[:, 2 * stride :]
        pivot = 1 - below * before[1] - above * after[0]
        rhs = (rhs - below * before[2] - above * after[2]) / pivot
        below, above = -below * before[0] / pivot, -above * after[1] / pivot
    return jnp.pad(rhs, 1)
