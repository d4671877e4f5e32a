"""An MVAR model as a process: its stability, and samples from it."""

import functools

import jax
import jax.numpy as jnp
from einops import rearrange
from jax import lax
from jaxtyping import Array, Bool, Float

from ._batching import map_rows
from ._inputs import Coefficients, Matrices, as_coefficients, as_count, as_noise_covariance
from ._linalg import whitener
from ._numerics import einsum, matmul, safe_divide

_SQUARINGS = 24


def spectral_radius(coefs: Coefficients) -> Float[Array, "*batch"]:
    """The largest eigenvalue modulus of the model's companion matrix ``M``.

    It is Gelfand's limit ``||M^n||^(1/n)`` at ``n = 2^24``, by repeated squaring, because ``eig``
    does not lower to TPU.

    Args:
      coefs: ``[..., lag, sink, source]``.

    >>> round(float(spectral_radius(jnp.array([[[0.0]], [[-0.81]]]))), 4)
    0.9
    """
    return _radius(as_coefficients(coefs))


def is_stable(coefs: Coefficients) -> Bool[Array, "*batch"]:
    """Whether ``spectral_radius(coefs) < 1``, for ``coefs[..., lag, sink, source]``.

    >>> is_stable(jnp.array([0.9, 1.1]).reshape(2, 1, 1, 1)).tolist()
    [True, False]
    """
    return spectral_radius(coefs) < 1


def simulate_mvar(
    key: Array,
    coefs: Coefficients,
    *,
    n_samples: int,
    noise_cov: Matrices | None = None,
    burn_in: int = 500,
) -> Float[Array, "*batch channel time"]:
    """Draws ``x(t) = sum_l A_l x(t - l) + e(t)`` with Gaussian ``e``.

    Args:
      key: a JAX random key.
      coefs: ``[..., lag, sink, source]``; each leading index gets noise of its own.
      n_samples: the length of the result.
      noise_cov: ``[..., channel, channel]``, positive definite; the identity by default.
      burn_in: samples drawn first and discarded, so that the start from rest is forgotten.

    >>> simulate_mvar(jax.random.key(0), 0.5 * jnp.eye(3)[None], n_samples=100).shape
    (3, 100)
    """
    coefs = as_coefficients(coefs)
    cov = as_noise_covariance(jnp.eye(coefs.shape[-1]) if noise_cov is None else noise_cov, coefs)
    lengths = as_count(n_samples, "n_samples"), as_count(burn_in, "burn_in", 0)
    return _simulate(key, coefs, cov, *lengths)


@jax.jit
def _radius(coefs: Array) -> Array:
    order, channels, _ = coefs.shape[-3:]
    size = order * channels

    def square(power: Array, _: None) -> tuple[Array, Array]:
        norm = lax.stop_gradient(jnp.sqrt(jnp.sum(power * power, (-2, -1), keepdims=True)))
        power = safe_divide(power, norm)
        return matmul(power, power), norm[:, 0, 0]

    def rows(coefs: Array) -> Array:
        shift = jnp.eye(size - channels, size, dtype=coefs.dtype)
        top = rearrange(coefs, "b lag sink source -> b sink (lag source)")
        companion = jnp.concatenate([top, jnp.broadcast_to(shift, (len(top), *shift.shape))], 1)
        power, norms = lax.scan(square, companion, length=_SQUARINGS)
        # The norm of a rotating power oscillates, which would spoil the gradient. The trace of
        # one real eigenvalue does not, nor does the product of a conjugate pair.
        trace = jnp.trace(power, axis1=1, axis2=2)
        pair = (trace**2 - jnp.sum(power * power.mT, (1, 2))) / 2
        square_size = jnp.where(pair > trace**2 / 8, pair, trace**2)
        sizes = jnp.concatenate(
            [norms, jnp.sqrt(jnp.where(square_size == 0, 1, square_size))[None]]
        )
        weights = 0.5 ** jnp.arange(_SQUARINGS + 1, dtype=coefs.dtype)
        log_radius = matmul(weights, jnp.log(jnp.where(sizes == 0, 1, sizes)))
        return jnp.where((norms == 0).any(0), 0, jnp.exp(log_radius))

    return map_rows(rows, coefs, core=3, cost=size * size)


@functools.partial(jax.jit, static_argnums=(3, 4))
def _simulate(key: Array, coefs: Array, cov: Array, n_samples: int, burn_in: int) -> Array:
    *batch, order, channels, _ = coefs.shape
    coefs = coefs.reshape(-1, order, channels, channels)
    cov = cov.reshape(-1, channels, channels)
    colour = matmul(cov, whitener(cov, float(jnp.finfo(cov.dtype).tiny))[0].mT)
    noise = jax.random.normal(key, (burn_in + n_samples, len(coefs), channels), coefs.dtype)

    def advance(past: Array, innovation: Array) -> tuple[Array, Array]:
        now = jnp.sum(coefs * past[:, :, None, :], (1, 3)) + innovation
        return jnp.concatenate([now[:, None], past[:, :-1]], 1), now

    rest = jnp.zeros((len(coefs), order, channels), coefs.dtype)
    _, x = lax.scan(advance, rest, einsum("bij,tbj->tbi", colour, noise))
    return jnp.moveaxis(x[burn_in:], 0, -1).reshape(*batch, channels, n_samples)
