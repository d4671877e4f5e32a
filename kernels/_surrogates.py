"""Signals without any link between their channels, and tests against them."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float, Real

from ._batching import map_rows, materialised
from ._devices import kernel, varying_like
from ._inputs import Trials, as_count, as_float, as_trials, check_choice
from ._numerics import safe_rsqrt

_PILOT = 20  # further surrogates, which put all entries on one scale for the maximum
_TURNS = np.exp(2j * np.pi * np.arange(256) / 256)


class SurrogateTest(NamedTuple):
    """Each has the shape of the measure."""

    observed: Array
    p: Array  # uncorrected
    p_max: Array  # corrected over all of one recording's entries, by their maximum
    null_mean: Array


def surrogate(
    key: Array, trials: Trials, *, kind: str = "trials"
) -> Float[Array, "*batch trial channel time"]:
    """The same channels, with every link between them destroyed.

    Args:
      key: a JAX random key. All leading indices share its draws.
      trials: ``(..., trial, channel, time)``.
      kind: ``"trials"`` gives each channel its own order of the trials, which keeps everything
        about it, and whatever is locked to the trials' start. ``"phase"`` turns each Fourier
        coefficient of each channel and trial at random, which keeps their spectra. That needs only
        one trial, but takes it to be periodic, so a drift within it gives false calls.

    Returns:
      Trials of the same shape.

    >>> x = jnp.arange(24.0).reshape(3, 2, 4)
    >>> y = surrogate(jax.random.key(0), x, kind="phase")
    >>> bool(jnp.allclose(abs(jnp.fft.rfft(y)), abs(jnp.fft.rfft(x)), atol=1e-4))
    True
    """
    return _surrogate(_checked(trials, kind), key, kind=kind)


def surrogate_test(
    key: Array,
    measure: Callable[[Array], Array],
    trials: Trials,
    *,
    count: int = 1000,
    kind: str = "trials",
) -> SurrogateTest:
    """How often `measure` is as large for a `surrogate` as it is for the trials.

    ``p = (1 + as large) / (1 + count)``. ``p_max`` compares each entry with the largest of all in
    each surrogate, in units of their own spread, so it bounds the chance of any false call. For a
    signed measure, pass its absolute value. Surrogates are made one at a time, and none is kept.

    Args:
      key: a JAX random key.
      measure: a JAX function from ``(batch, trial, channel, time)`` to ``[batch, ...]``. Each new
        function object is compiled anew.
      trials: ``(..., trial, channel, time)``.
      count: the number of surrogates.
      kind: as in `surrogate`.

    Returns:
      ``observed``, ``p``, ``p_max`` and ``null_mean``, each in the shape of one measure.

    >>> e = jax.random.normal(jax.random.key(1), (20, 2, 32))
    >>> x = jnp.stack([e[:, 0], e[:, 0], e[:, 1]], 1)
    >>> with_first = lambda x: (x[:, :, :1] * x[:, :, 1:]).mean((1, 3))
    >>> (surrogate_test(jax.random.key(0), with_first, x, count=99).p_max < 0.02).tolist()
    [True, False]
    """
    trials, count = _checked(trials, kind), as_count(count, "count")
    return SurrogateTest(*_test(trials, key, measure=measure, count=count, kind=kind))


def false_discovery_rate(p: Real[Array | np.ndarray, "*batch test"]) -> Float[Array, "*batch test"]:
    """Benjamini and Hochberg's (1995) adjusted p-values, over the last axis.

    As `scipy.stats.false_discovery_control`. NaN is no test, and stays NaN.

    Args:
      p: ``[..., test]``.

    Returns:
      The adjusted values, in the shape of `p`.

    >>> [round(float(q), 3) for q in false_discovery_rate(jnp.array([0.01, 0.04, 0.03, jnp.nan]))]
    [0.03, 0.04, 0.04, nan]
    """
    if (p := as_float(p, "p")).ndim == 0:
        raise ValueError("p must have shape (..., test), but is a scalar")
    return _adjusted(p)


def _checked(trials: Trials, kind: str) -> Array:
    check_choice(kind, "kind", _KINDS)
    return as_trials(
        trials, min_samples=3, needed_for=f"kind={kind!r}", min_trials=1 + (kind == "trials")
    )


def _random_phases(x: Array) -> Callable[[Array], Array]:
    spectra, samples = jnp.fft.rfft(x), x.shape[-1]
    bins = np.arange(spectra.shape[-1])
    real = ((bins == 0) | (2 * bins == samples))[None, None]

    def draw(key: Array) -> Array:
        # A table of 256 turns is far quicker than a sine, and they form a group, as a test needs.
        words = jax.random.bits(key, (*x.shape[1:3], -(-len(bins) // 4)), jnp.uint32)
        steps = lax.bitcast_convert_type(materialised(words), jnp.uint8).reshape(*x.shape[1:3], -1)
        steps = jnp.where(real, 0, steps[..., : len(bins)].astype(jnp.int32))
        turns = jnp.asarray(_TURNS.astype(spectra.dtype)).at[steps].get(mode="promise_in_bounds")
        return jnp.fft.irfft(spectra * turns[None], samples)

    return draw


def _shuffled_trials(x: Array) -> Callable[[Array], Array]:
    trials, channels = x.shape[1:3]

    def draw(key: Array) -> Array:
        each = jnp.broadcast_to(jnp.arange(trials)[:, None], (trials, channels))
        return x[:, jax.random.permutation(key, each, independent=True), np.arange(channels)[None]]

    return draw


_KINDS = {"phase": _random_phases, "trials": _shuffled_trials}


@kernel(core=3)
def _surrogate(x: Array, key: Array, kind: str) -> Array:
    return map_rows(lambda x: _KINDS[kind](x)(key), x, core=3, cost=4 * math.prod(x.shape[-3:]))


@kernel(core=3)
def _test(
    x: Array, key: Array, measure: Callable[[Array], Array], count: int, kind: str
) -> tuple[Array, ...]:
    def rows(x: Array) -> tuple[Array, ...]:
        draw, shape = _KINDS[kind](x), jax.eval_shape(measure, x)
        if getattr(shape, "shape", ())[:1] != (len(x),) or not jnp.issubdtype(
            shape.dtype, jnp.floating
        ):
            raise ValueError(f"measure must give one real array [batch, ...], not {shape}")

        def advance(state: Any, index: Array) -> tuple[Any, None]:
            """The trials themselves, then the pilot, then the count: one loop compiles once."""
            observed, mean, squares, above, above_max = state
            value = measure(
                lax.cond(index == 0, lambda: x, lambda: draw(jax.random.fold_in(key, index)))
            )
            observed = jnp.where(index == 0, value, observed)
            piloting, counting = (index > 0) & (index <= _PILOT), index > _PILOT
            # Welford's update, relative to the observed value, whose unit could underflow.
            change = jnp.where(piloting, value - mean, 0)
            mean += change / jnp.maximum(index, 1).astype(value.dtype)
            unit = jnp.where(observed == 0, 1, jnp.abs(observed))
            squares += change / unit * jnp.where(piloting, (value - mean) / unit, 0)
            z, z_observed = ((v - mean) / unit * safe_rsqrt(squares) for v in (value, observed))
            largest = jnp.nanmax(z, tuple(range(1, z.ndim)), keepdims=True)
            above += (counting & ~(value < observed)).astype(jnp.int32)
            above_max += (counting & ~((largest < z_observed) & (value < observed))).astype(
                jnp.int32
            )
            return (observed, mean, squares, above, above_max), None

        zeros = [jnp.zeros(shape.shape, kind) for kind in [shape.dtype] * 3 + [jnp.int32] * 2]
        indices = jnp.arange(1 + _PILOT + count, dtype=jnp.int32)
        observed, mean, _, *above = lax.scan(advance, varying_like(x, tuple(zeros)), indices)[0]
        p = ((1 + n.astype(observed.dtype)) / (1 + count) for n in above)
        return observed, *(jnp.where(jnp.isnan(observed), jnp.nan, each) for each in p), mean

    return map_rows(rows, lax.stop_gradient(x), core=3, cost=8 * math.prod(x.shape[-3:]))


@kernel(core=1)
def _adjusted(p: Array) -> Array:
    def rows(p: Array) -> Array:
        order, tests = jnp.argsort(p, -1), jnp.sum(~jnp.isnan(p), -1, keepdims=True, dtype=p.dtype)
        ranks = jnp.arange(1, p.shape[-1] + 1, dtype=p.dtype)[None]
        scaled = jnp.nan_to_num(jnp.take_along_axis(p, order, -1) * tests / ranks, nan=1)
        adjusted = jnp.minimum(lax.cummin(scaled, 1, reverse=True), 1)
        return jnp.where(jnp.isnan(p), p, jnp.take_along_axis(adjusted, jnp.argsort(order, -1), -1))

    return map_rows(rows, lax.stop_gradient(p), core=1, cost=8 * p.shape[-1])
