"""The multichannel lattice that solves the Yule-Walker equations in float32."""

import math

import jax.numpy as jnp
from einops import rearrange
from jax import lax
from jaxtyping import Array

from ._linalg import lower_inverse, whitener
from ._numerics import accurate_sum, einsum, gram, matmul

_DEPENDENT = 1e-4  # of the ridge; a channel with less variance of its own is redundant
_RIDGE = 1e-5  # relative to each channel's variance, for rank-deficient windows only
_PROBE = 2.0**-30  # an impulse this small adds nothing to any sum of squares
_GRID = 2.0**9  # sums of products of two numbers with this many levels are exact


def lattice(x: Array, order: int) -> tuple[Array, Array, Array, Array]:
    """Fits `x[batch, channel, time]`.

    Returns the coefficients, the noise covariance, its log determinant at every order up to
    `order`, and whether each window was rank deficient.
    """
    _, channels, samples = x.shape
    floor = 8 * float(jnp.finfo(x.dtype).eps)
    coarse, fine, scale = _centre(x)

    # Whitening twice resolves pivots far below float32's rounding of the first Gram matrix.
    raw = lax.stop_gradient(gram(coarse + fine))
    energy = jnp.diagonal(raw, axis1=1, axis2=2)
    unit = lax.rsqrt(jnp.where(energy == 0, 1, energy))
    ridge = _RIDGE * jnp.eye(channels, dtype=x.dtype)[None]
    white, first = whitener(raw * unit[:, :, None] * unit[:, None] + ridge, floor)
    white *= unit[:, None]
    z, slope = _whiten(white, coarse, fine)
    lag0 = gram(z)
    deficient = jnp.any(whitener(lax.stop_gradient(lag0), floor)[1] < _DEPENDENT, -1)

    # One impulse per channel follows the signal. Its residual spells out the prediction filter,
    # and its energy is a ridge on the lag-0 autocovariance.
    impulse = jnp.where(deficient, math.sqrt(_RIDGE), _PROBE).astype(x.dtype)[:, None, None]
    probe = impulse * white / unit[:, None]
    lag1 = lag0 + einsum("bit,bjt->bij", slope[..., 1:], z)
    lag0 += gram(probe)
    probes = jnp.pad(probe[..., None], ((0, 0), (0, 0), (0, 0), (0, order)))
    tail = jnp.pad(rearrange(probes, "b i j lag -> b i (j lag)"), ((0, 0), (0, 0), (order, 0)))

    def shift_backward(pair: Array) -> Array:
        return jnp.concatenate([pair[:, :channels], _delayed(pair[:, channels:])], 1)

    def stage(
        state: tuple[Array, Array, Array], _: None
    ) -> tuple[tuple[Array, Array, Array], Array]:
        step, pair, steady = state
        pair, steady = shift_backward(matmul(step, pair)), matmul(step, steady)
        step, pivots = _reflection(gram(pair), floor)
        return (step, pair, steady), pivots

    # The first stage subtracts nearly equal samples, so it works on exact differences instead:
    # a z(t) + b z(t - 1) = a (z(t) - z(t - 1)) + (a + b) z(t - 1).
    step, pivots = _reflection(jnp.block([[lag0, lag1], [lag1.mT, lag0]]), floor)
    step = step.at[:, :, channels:].add(step[:, :, :channels])
    slope = jnp.concatenate([slope, jnp.diff(tail, axis=-1)], -1)
    pair = jnp.concatenate([slope, _delayed(jnp.concatenate([z, tail], -1))], 1)
    steady = jnp.concatenate([jnp.zeros_like(white), white / unit[:, None]], 1)  # a constant input
    (step, pair, steady), later = lax.scan(stage, (step, pair, steady), length=order - 1)

    response = matmul(step[:, :channels], pair[..., samples + order :]) / impulse
    response = rearrange(response, "b sink (source lag) -> b lag sink source", lag=order + 1)
    scale /= unit
    colour = lower_inverse(response[:, 0]) * scale[..., None]
    coefs = -matmul(colour[:, None], response[:, 1:]) / scale[:, None, None, :]
    # The lags nearly cancel at 0 Hz, where their rounding errors do not. The response to a constant
    # gives that sum directly, and one early lag takes up the difference.
    at_rest = matmul(colour, matmul(step[:, :channels], steady)) / scale[:, None, :]
    eye = jnp.broadcast_to(jnp.eye(channels, dtype=x.dtype), coefs[:, :1].shape)
    excess = accurate_sum(jnp.concatenate([eye, -coefs], 1), 1) - at_rest
    coefs = coefs.at[:, order // 3].add(lax.stop_gradient(excess))
    gains = jnp.log(jnp.concatenate([pivots[None], later])).sum(-1).T
    offset = jnp.log(first * scale**2 / samples).sum(-1, keepdims=True)
    return coefs, gram(colour) / samples, offset + jnp.cumsum(gains, -1), deficient


def _delayed(x: Array) -> Array:
    return jnp.pad(x[..., :-1], ((0, 0), (0, 0), (1, 0)))


def _power_of_two_above(x: Array) -> Array:
    exponent = jnp.frexp(lax.stop_gradient(jnp.abs(x).max(-1, keepdims=True)))[1]
    return jnp.ldexp(jnp.ones(exponent.shape, x.dtype), exponent)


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
