"""The multichannel lattice that solves the Yule-Walker equations in float32."""

import math
from typing import NamedTuple

import jax.numpy as jnp
from einops import rearrange
from jax import lax
from jaxtyping import Array

from ._batching import map_rows
from ._linalg import lower_inverse, whitener
from ._numerics import accurate_sum, einsum, gram, matmul

_DEPENDENT = 1e-4  # of the ridge; a channel with less variance of its own is redundant
RIDGE = 1e-5  # relative to each channel's variance, for rank-deficient windows only
_PROBE = 2.0**-30  # an impulse this small adds nothing to any sum of squares
_GRID = 2.0**9  # sums of products of two numbers with this many levels are exact


class _Whitened(NamedTuple):
    """The signal as ``z = W x / scale``, whose channels are uncorrelated at lag 0."""

    z: Array
    slope: Array  # z(t) - z(t - 1), with z zero-padded
    matrix: Array  # W
    scale: Array  # [batch, channel]
    pivots: Array  # of W's factorisation


class _Stage(NamedTuple):
    """Order m's forward residuals stacked on its backward ones are ``step @ pair``."""

    step: Array
    pair: Array  # [batch, 2 * channel, time]: f(t) above b(t - 1), of order m - 1
    steady: Array  # what `pair` is under a constant input


def lattice_rows(x: Array, order: int) -> tuple[Array, Array, Array, Array]:
    """`lattice` over any leading axes."""
    channels, samples = x.shape[-2:]
    return map_rows(lambda rows: lattice(rows, order), x, core=2, cost=2 * channels * samples)


def lattice(x: Array, order: int) -> tuple[Array, Array, Array, Array]:
    """Fits `x[batch, channel, time]` by Levinson's recursion, run on the signals themselves.

    Returns the coefficients, the noise covariance, its log determinant at every order up to
    `order`, and whether each window was rank deficient.
    """
    samples = x.shape[-1]
    signal = _whitened(x)
    lag0 = gram(signal.z)
    deficient = jnp.any(whitener(lax.stop_gradient(lag0), _floor(x))[1] < _DEPENDENT, -1)
    impulse = jnp.where(deficient, math.sqrt(RIDGE), _PROBE).astype(x.dtype)[:, None, None]

    stage, first = _first_stage(signal, lag0, impulse, order)
    stage, later = lax.scan(_next_stage, stage, length=order - 1)
    coefs, colour = _prediction_filter(stage, impulse, signal.scale, samples, order)
    coefs = _exact_at_zero_hertz(coefs, colour, stage, signal.scale)

    # log det Σ_m = log det Σ_0 + Σ_k≤m log det (the share of variance that stage k leaves)
    gains = jnp.log(jnp.concatenate([first[None], later])).sum(-1).T
    offset = jnp.log(signal.pivots * signal.scale**2 / samples).sum(-1, keepdims=True)
    return coefs, gram(colour) / samples, offset + jnp.cumsum(gains, -1), deficient


def _whitened(x: Array) -> _Whitened:
    """``W = L⁻¹``, where ``L Lᵀ`` is the channels' correlation matrix plus a ridge.

    Each stage whitens again, which resolves pivots far below float32's rounding of this matrix.
    """
    coarse, fine, scale = _centre(x)
    raw = lax.stop_gradient(gram(coarse + fine))
    energy = jnp.diagonal(raw, axis1=1, axis2=2)
    unit = lax.rsqrt(jnp.where(energy == 0, 1, energy))
    ridge = RIDGE * jnp.eye(x.shape[1], dtype=x.dtype)[None]
    white, pivots = whitener(raw * unit[:, :, None] * unit[:, None] + ridge, _floor(x))
    white *= unit[:, None]
    z, slope = _whiten(white, coarse, fine)
    return _Whitened(z, slope, white / unit[:, None], scale / unit, pivots)


def _first_stage(
    signal: _Whitened, lag0: Array, impulse: Array, order: int
) -> tuple[_Stage, Array]:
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
    lag0 += gram(probe)
    step, pivots = _reflection(jnp.block([[lag0, lag1], [lag1.mT, lag0]]), _floor(z))
    step = step.at[:, :, channels:].add(step[:, :, :channels])
    slope = jnp.concatenate([signal.slope, jnp.diff(tail, axis=-1)], -1)
    pair = jnp.concatenate([slope, _delayed(jnp.concatenate([z, tail], -1))], 1)
    steady = jnp.concatenate([jnp.zeros_like(signal.matrix), signal.matrix], 1)
    return _Stage(step, pair, steady), pivots


def _next_stage(stage: _Stage, _: None) -> tuple[_Stage, Array]:
    """``f'(t) ∝ f(t) - K b(t - 1)`` and ``b'(t) ∝ b(t - 1) - K' f(t)``, each by regression."""
    forward, backward = jnp.split(matmul(stage.step, stage.pair), 2, 1)
    pair = jnp.concatenate([forward, _delayed(backward)], 1)
    step, pivots = _reflection(gram(pair), _floor(pair))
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
    return -matmul(colour[:, None], response[:, 1:]) / scale[:, None, None, :], colour


def _exact_at_zero_hertz(coefs: Array, colour: Array, stage: _Stage, scale: Array) -> Array:
    """Makes ``I - Σ_k A_k`` equal the response to a constant, by adjusting one early lag.

    The lags nearly cancel in that sum, and their rounding errors do not.
    """
    order, channels = coefs.shape[1:3]
    at_rest = matmul(colour, matmul(stage.step[:, :channels], stage.steady)) / scale[:, None, :]
    eye = jnp.broadcast_to(jnp.eye(channels, dtype=coefs.dtype), coefs[:, :1].shape)
    excess = accurate_sum(jnp.concatenate([eye, -coefs], 1), 1) - at_rest
    return coefs.at[:, order // 3].add(lax.stop_gradient(excess))


def _floor(x: Array) -> float:
    """The smallest pivot that rounding leaves meaningful."""
    return 8 * float(jnp.finfo(x.dtype).eps)


def _delayed(x: Array) -> Array:
    return jnp.pad(x[..., :-1], ((0, 0), (0, 0), (1, 0)))


def _power_of_two_above(x: Array) -> Array:
    """From the exponent's bits: `ldexp` lowers to a power, which accelerators do not get exact."""
    largest, layout = lax.stop_gradient(jnp.abs(x).max(-1, keepdims=True)), jnp.finfo(x.dtype)
    bits = lax.bitcast_convert_type(largest, jnp.dtype(f"int{layout.bits}"))
    above = lax.bitcast_convert_type(((bits >> layout.nmant) + 1) << layout.nmant, x.dtype)
    return jnp.where(largest == 0, 1, above)


def _on_grid(x: Array) -> Array:
    return lax.stop_gradient(jnp.round(x * _GRID) / _GRID)


def _centre(x: Array) -> tuple[Array, Array, Array]:
    """Centred channels as `scale * (coarse + fine)`, with `coarse` exact on a short grid.

    Under a large artefact, one rounding of the samples already moves PDC by more than 1e-3.
    """
    scale = _power_of_two_above(x - x[..., :1])
    flat = (x == x[..., :1]).all(-1, keepdims=True)
    scale = jnp.where(flat, _power_of_two_above(jnp.where(flat, 0, scale).mT), scale)
    x = jnp.where(flat, 0, x * (1 / scale))
    coarse = _on_grid(x)
    fine, coarse = x - coarse, coarse - coarse[..., :1]
    mean = coarse.mean(-1, keepdims=True)
    rest = mean - _on_grid(mean) + fine.mean(-1, keepdims=True)
    return coarse - _on_grid(mean), fine - rest, scale[..., 0]


def _whiten(white: Array, coarse: Array, fine: Array) -> tuple[Array, Array]:
    """`white @ (coarse + fine)` and its zero-padded first difference, without cancellation."""
    size = _power_of_two_above(white)
    leading = _on_grid(white / size) * size
    exact = matmul(leading, coarse)
    rest = matmul(white - leading, coarse) + matmul(white, fine)
    slopes = [jnp.diff(jnp.pad(part, ((0, 0), (0, 0), (1, 1)))) for part in (exact, rest)]
    return exact + rest, slopes[0] + slopes[1]


def _reflection(cov: Array, floor: float) -> tuple[Array, Array]:
    """The map from stacked forward and backward residuals to the next order's, whitened."""
    batch, channels = cov.shape[0], cov.shape[-1] // 2
    f, b = slice(channels), slice(channels, None)
    own = jnp.concatenate([cov[:, f, f], cov[:, b, b]])
    other = jnp.concatenate([cov[:, b, b], cov[:, f, f]])
    cross = jnp.concatenate([cov[:, f, b], cov[:, b, f]])
    white, _ = whitener(other, floor)
    projected = matmul(cross, white.mT)
    rewhite, pivots = whitener(own - gram(projected), floor)
    removed = -matmul(rewhite, matmul(projected, white))
    step = jnp.block([[rewhite[:batch], removed[:batch]], [removed[batch:], rewhite[batch:]]])
    return step, pivots[:batch]
