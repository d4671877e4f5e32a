"""The multichannel lattice that solves the Yule-Walker equations in float32."""

import math
from typing import NamedTuple

import jax.numpy as jnp
from einops import rearrange
from jax import lax
from jaxtyping import Array

from ._batching import map_rows
from ._linalg import eliminated, lower_inverse
from ._numerics import accurate_sum, centred, einsum, gram, matmul, small_matmul
from ._whitening import Whitened, pivot_floor, probe_size, whitened


class _Stage(NamedTuple):
    """Order m's forward residuals stacked on its backward ones are ``step @ pair``."""

    step: Array
    pair: Array  # [batch, 2 * channel, time]: f(t) above b(t - 1), of order m - 1
    steady: Array  # what `pair` is under a constant input


def lattice_rows(x: Array, order: int) -> tuple[Array, Array, Array, Array]:
    """`lattice` over any leading axes."""
    channels, samples = x.shape[-2:]
    return map_rows(lambda rows: lattice(rows, order), x, core=2, cost=2 * channels * samples)


def pooled_lattice(x: Array, order: int) -> tuple[Array, Array, Array, Array]:
    """For trials, which go end to end with zeros between them that no lag can cross."""
    channels, samples = x.shape[-2:]

    def rows(x: Array) -> tuple[Array, Array, Array, Array]:
        apart = jnp.pad(centred(x), ((0, 0), (0, 0), (0, 0), (0, order)))
        coefs, noise_cov, log_dets, deficient = lattice(
            rearrange(apart, "b n c t -> b c (n t)"), order
        )
        dilution = 1 + order / samples
        return coefs, noise_cov * dilution, log_dets + channels * math.log(dilution), deficient

    return map_rows(rows, x, core=3, cost=2 * math.prod(x.shape[-3:]))


def lattice(x: Array, order: int) -> tuple[Array, Array, Array, Array]:
    """Fits `x[batch, channel, time]` by Levinson's recursion, run on the signals themselves.

    Returns the coefficients, the noise covariance, its log determinant at every order up to
    `order`, and whether each window was rank deficient.
    """
    samples = x.shape[-1]
    signal = whitened(x)
    lag0 = gram(signal.z)
    impulse, deficient = probe_size(lag0)

    stage, first = _first_stage(signal, lag0, impulse, order)
    stage, later = lax.scan(_next_stage, stage, length=order - 1)
    coefs, colour = _prediction_filter(stage, impulse, signal.scale, samples, order)
    coefs = _exact_at_zero_hertz(coefs, colour, stage, signal.scale)

    # log det Σ_m = log det Σ_0 + Σ_k≤m log det (the share of variance that stage k leaves)
    gains = jnp.log(jnp.concatenate([first[None], later])).sum(-1).T
    offset = jnp.log(signal.pivots * signal.scale**2 / samples).sum(-1, keepdims=True)
    return (
        coefs,
        small_matmul(colour, colour.mT) / samples,
        offset + jnp.cumsum(gains, -1),
        deficient,
    )


def _first_stage(signal: Whitened, lag0: Array, impulse: Array, order: int) -> tuple[_Stage, Array]:
    """Order 1, from ``f(t) = b(t) = z(t)``, and its pivots.

    It would subtract nearly equal samples, so it works on exact differences instead:
    ``a z(t) + b z(t - 1) = a (z(t) - z(t - 1)) + (a + b) z(t - 1)``.

    One impulse per channel follows the signal. Its residual spells out the prediction filter, and
    its energy is a ridge on the lag-0 autocovariance.
    """
    z, channels = signal.z, signal.z.shape[1]
    probe = impulse * signal.matrix
    probes = jnp.pad(probe[..., None], ((0, 0), (0, 0), (0, 0), (0, order)))
    tail = jnp.pad(rearrange(probes, "b i j lag -> b i (j lag)"), ((0, 0), (0, 0), (order, 0)))

    lag1 = lag0 + einsum("bit,bjt->bij", signal.slope[..., 1:], z)
    lag0 += small_matmul(probe, probe.mT)
    step, pivots = _reflection(jnp.block([[lag0, lag1], [lag1.mT, lag0]]), pivot_floor(z))
    step = step.at[:, :, channels:].add(step[:, :, :channels])
    slope = jnp.concatenate([signal.slope, jnp.diff(tail, axis=-1)], -1)
    pair = jnp.concatenate([slope, _delayed(jnp.concatenate([z, tail], -1))], 1)
    steady = jnp.concatenate([jnp.zeros_like(signal.matrix), signal.matrix], 1)
    return _Stage(step, pair, steady), pivots


def _next_stage(stage: _Stage, _: None) -> tuple[_Stage, Array]:
    """``f'(t) ∝ f(t) - K b(t - 1)`` and ``b'(t) ∝ b(t - 1) - K' f(t)``, each by regression."""
    residuals = matmul(stage.step, stage.pair)
    forward = lax.broadcasted_iota(jnp.int32, residuals.shape, 1) < residuals.shape[1] // 2
    pair = jnp.where(forward, residuals, _delayed(residuals))
    step, pivots = _reflection(gram(pair), pivot_floor(pair))
    return _Stage(step, pair, matmul(stage.step, stage.steady)), pivots


def _prediction_filter(
    stage: _Stage, impulse: Array, scale: Array, samples: int, order: int
) -> tuple[Array, Array]:
    """``A_k = -H_0⁻¹ H_k`` from the forward residual's impulse response ``H``, and ``H_0⁻¹``.

    The residual is white, so ``H_0⁻¹`` is a square root of the noise's Gram matrix.
    """
    forward = stage.step[:, : scale.shape[1]]
    response = matmul(forward, stage.pair[..., samples + order :]) / impulse
    response = rearrange(response, "b sink (source lag) -> b lag sink source", lag=order + 1)
    colour = lower_inverse(response[:, 0]) * scale[..., None]
    return -small_matmul(colour[:, None], response[:, 1:]) / scale[:, None, None, :], colour


def _exact_at_zero_hertz(coefs: Array, colour: Array, stage: _Stage, scale: Array) -> Array:
    """Makes ``I - Σ_k A_k`` equal the response to a constant, by adjusting one early lag.

    The lags nearly cancel in that sum, and their rounding errors do not.
    """
    order, channels = coefs.shape[1:3]
    at_rest = (
        small_matmul(colour, small_matmul(stage.step[:, :channels], stage.steady))
        / scale[:, None, :]
    )
    eye = jnp.broadcast_to(jnp.eye(channels, dtype=coefs.dtype), coefs[:, :1].shape)
    excess = accurate_sum(jnp.concatenate([eye, -coefs], 1), 1) - at_rest
    return coefs.at[:, order // 3].add(lax.stop_gradient(excess))


def _delayed(x: Array) -> Array:
    return lax.pad(x, jnp.zeros((), x.dtype), ((0, 0, 0), (0, 0, 0), (1, -1, 0)))


def _reflection(cov: Array, floor: float) -> tuple[Array, Array]:
    """The map from stacked forward and backward residuals to the next order's, whitened."""
    batch, channels = cov.shape[0], cov.shape[-1] // 2
    f, b = slice(channels), slice(channels, None)
    variances = jnp.concatenate([cov[:, f, f], cov[:, b, b]])
    other = jnp.concatenate([cov[:, b, b], cov[:, f, f]])
    cross = jnp.concatenate([cov[:, f, b], cov[:, b, f]])
    white, _ = eliminated(other, floor)
    projected = small_matmul(cross, white.mT)
    rewhite, pivots = eliminated(variances - small_matmul(projected, projected.mT), floor)
    removed = -small_matmul(rewhite, small_matmul(projected, white))
    step = jnp.block([[rewhite[:batch], removed[:batch]], [removed[batch:], rewhite[batch:]]])
    return step, pivots[:batch]
