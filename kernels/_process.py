"""An MVAR model as a process: its stability, and samples from it."""

import functools
import math

import jax
import jax.numpy as jnp
from einops import rearrange
from jax import lax
from jaxtyping import Array, Bool, Float

from ._batching import one_at_a_time
from ._devices import Layout, kernel, layout_of, on_each_device, varying_like
from ._inputs import Coefficients, Matrices, as_coefficients, as_count, as_noise_covariance
from ._linalg import whitener
from ._numerics import einsum, matmul, power_of_two_above, safe_divide
from ._precision import map_rows_in_float64, warn_without_float64

_SQUARINGS = 24


def spectral_radius(coefs: Coefficients) -> Float[Array, "*batch"]:
    """The largest eigenvalue modulus of the model's companion matrix ``M``.

    A CPU finds the eigenvalues. Accelerators cannot, and take Gelfand's limit ``||M^n||^(1/n)`` at
    ``n = 2^24``, by repeated squaring. All but TPUs work in float64 inside, which the model of a
    low-passed signal needs.

    Args:
      coefs: ``[..., lag, sink, source]``.

    Returns:
      ``[...]``.

    >>> round(float(spectral_radius(jnp.array([[[0.0]], [[-0.81]]]))), 4)
    0.9
    """
    coefs = as_coefficients(coefs)
    warn_without_float64(coefs, stacklevel=3)
    return _radius(coefs)


def is_stable(coefs: Coefficients) -> Bool[Array, "*batch"]:
    """Whether ``spectral_radius(coefs) < 1``.

    Args:
      coefs: ``[..., lag, sink, source]``.

    Returns:
      Boolean ``[...]``.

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

    Returns:
      ``[..., channel, n_samples]``.

    >>> simulate_mvar(jax.random.key(0), 0.5 * jnp.eye(3)[None], n_samples=100).shape
    (3, 100)
    """
    coefs = as_coefficients(coefs)
    cov = as_noise_covariance(jnp.eye(coefs.shape[-1]) if noise_cov is None else noise_cov, coefs)
    lengths = as_count(n_samples, "n_samples"), as_count(burn_in, "burn_in", 0)
    return _simulate(key, coefs, cov, *lengths, layout_of(coefs, 3))


@kernel(core=3)
def _radius(coefs: Array) -> Array:
    order, channels, _ = coefs.shape[-3:]
    return map_rows_in_float64(_largest_modulus, coefs, core=3, cost=(order * channels) ** 2)


def _companion(coefs: Array) -> Array:
    top = rearrange(coefs, "b lag sink source -> b sink (lag source)")
    rows, channels, size = top.shape
    shift = jnp.eye(size - channels, size, dtype=coefs.dtype)
    return jnp.concatenate([top, jnp.broadcast_to(shift, (rows, *shift.shape))], 1)


def _square(power: Array, _: None) -> tuple[Array, Array]:
    norm = lax.stop_gradient(jnp.sqrt(jnp.sum(power * power, (-2, -1), keepdims=True)))
    power = safe_divide(power, norm)
    return matmul(power, power), norm[:, 0, 0]


def _dominant(power: Array) -> Array:
    """The modulus of its largest eigenvalue, once that one or its conjugate pair is all of it.

    The norm of a rotating power oscillates, which would spoil the gradient. The trace of one real
    eigenvalue does not, nor does the product of a pair.
    """
    trace = jnp.trace(power, axis1=1, axis2=2)
    pair = (trace**2 - jnp.sum(power * power.mT, (1, 2))) / 2
    square = jnp.where(pair > trace**2 / 8, pair, trace**2)
    return jnp.sqrt(jnp.where(square < 1e-16, 1, square))


def _estimates(norms: Array, dominant: Array) -> Array:
    """The radius after each squaring, from `[squaring, row]`."""
    weights = 0.5 ** jnp.arange(_SQUARINGS, dtype=norms.dtype)[:, None]
    logs = jnp.cumsum(weights * jnp.log(jnp.where(norms == 0, 1, norms)), 0)
    return jnp.where((norms == 0).any(0)[None], 0, jnp.exp(logs + weights / 2 * jnp.log(dominant)))


def _by_squaring(companion: Array) -> Array:
    power, norms = lax.scan(_square, companion, length=_SQUARINGS)
    return _estimates(norms, _dominant(power)[None])[-1]


_by_eigenvalues = one_at_a_time(lambda companion: jnp.abs(jnp.linalg.eigvals(companion)).max(-1))


@jax.custom_jvp
def _largest_modulus(coefs: Array) -> Array:
    return lax.platform_dependent(_companion(coefs), cpu=_by_eigenvalues, default=_by_squaring)


_largest_modulus.defjvp(lambda primals, tangents: jax.jvp(_first_settled, primals, tangents))


def _first_settled(coefs: Array) -> Array:
    """The same from no more squarings than it needs: each doubles a second derivative's error."""

    def square(power: Array, _: None) -> tuple[Array, tuple[Array, Array]]:
        power, norm = _square(power, None)
        return power, (norm, _dominant(power))

    each = _estimates(*lax.scan(square, _companion(coefs), length=_SQUARINGS)[1])
    steps = jnp.arange(_SQUARINGS)[:, None]
    moving = jnp.abs(each - each[-1:]) > 100 * float(jnp.finfo(each.dtype).eps) * each[-1:]
    chosen = jnp.minimum(jnp.where(moving, steps, 0).max(0, keepdims=True) + 3, _SQUARINGS - 1)
    return jnp.where(steps == chosen, each, 0).sum(0)


@functools.partial(jax.jit, static_argnums=(3, 4, 5))
def _simulate(
    key: Array, coefs: Array, cov: Array, n_samples: int, burn_in: int, layout: Layout | None
) -> Array:
    # Drawn for the whole batch, so that a row's noise does not depend on the devices.
    shape = (burn_in + n_samples, *coefs.shape[:-3], coefs.shape[-1])
    noise = jnp.moveaxis(jax.random.normal(key, shape, coefs.dtype), 0, -2)
    return on_each_device(functools.partial(_filtered, burn_in), layout, (coefs, cov, noise))


def _filtered(burn_in: int, coefs: Array, cov: Array, noise: Array) -> Array:
    *batch, order, channels, _ = coefs.shape
    rows = math.prod(batch)
    coefs = coefs.reshape(rows, order, channels, channels)
    cov = cov.reshape(rows, channels, channels)
    noise = jnp.moveaxis(noise, -2, 0).reshape(noise.shape[-2], rows, channels)
    # The factorisation wants variances near 1.
    unit = power_of_two_above(jnp.sqrt(jnp.diagonal(cov, axis1=1, axis2=2))[..., None]) / 2
    cov = cov / unit / unit.mT
    colour = unit * matmul(cov, whitener(cov, float(jnp.finfo(cov.dtype).tiny))[0].mT)

    def advance(past: Array, innovation: Array) -> tuple[Array, Array]:
        now = jnp.sum(coefs * past[:, :, None, :], (1, 3)) + innovation
        return jnp.concatenate([now[:, None], past[:, :-1]], 1), now

    rest = varying_like(coefs, jnp.zeros((rows, order, channels), coefs.dtype))
    _, x = lax.scan(advance, rest, einsum("bij,tbj->tbi", colour, noise))
    return jnp.moveaxis(x[burn_in:], 0, -1).reshape(*batch, channels, len(x) - burn_in)
