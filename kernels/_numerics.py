"""Full-precision products, and arithmetic whose value and gradient stay finite at zero."""

import functools

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array

# The default is bfloat16 on TPU and TF32 on recent GPUs.
matmul = functools.partial(jnp.matmul, precision=lax.Precision.HIGHEST)
einsum = functools.partial(jnp.einsum, precision=lax.Precision.HIGHEST)


def gram(x: Array) -> Array:
    return einsum("...it,...jt->...ij", x, x)


def centred(x: Array) -> Array:
    """Removes the mean over time. A constant becomes exactly zero, whatever its offset."""
    x = x - x[..., :1]
    return x - x.mean(-1, keepdims=True)


# Each of these tests for equality with zero, so that NaN passes through.
def safe_sqrt(x: Array) -> Array:
    return jnp.where(x == 0, 0, jnp.sqrt(jnp.where(x == 0, 1, x)))


@jax.custom_jvp
def safe_rsqrt(x: Array) -> Array:
    return jnp.where(x == 0, 0, lax.rsqrt(jnp.where(x == 0, 1, x)))


@jax.custom_jvp
def safe_divide(a: Array, b: Array) -> Array:
    return jnp.where(b == 0, 0, a / jnp.where(b == 0, 1, b))


# JAX's own rules form x^-1.5 and b^-2, which overflow float32 for a power in tesla.
@safe_rsqrt.defjvp
def _(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
    result = safe_rsqrt(primals[0])
    return result, tangents[0] * result * result * (-0.5 * result)


@safe_divide.defjvp
def _(primals: tuple[Array, Array], tangents: tuple[Array, Array]) -> tuple[Array, Array]:
    result, root = safe_divide(*primals), safe_rsqrt(jnp.abs(primals[1]))
    return result, (tangents[0] - result * tangents[1]) * root * (jnp.sign(primals[1]) * root)


def power_of_two_above(x: Array) -> Array:
    """Above the last axis's largest size, as an exact scale that has no derivative.

    It comes from the exponent's bits: `ldexp` lowers to a power, which accelerators round.
    """
    largest, layout = lax.stop_gradient(jnp.abs(x).max(-1, keepdims=True)), jnp.finfo(x.dtype)
    bits = lax.bitcast_convert_type(largest, jnp.dtype(f"int{layout.bits}"))
    above = lax.bitcast_convert_type(((bits >> layout.nmant) + 1) << layout.nmant, x.dtype)
    return jnp.where(largest == 0, 1, above)


def standardised(x: Array) -> Array:
    """Zero mean and unit variance over time, so that high powers of volts cannot underflow."""
    x = centred(x)
    return x * safe_rsqrt(jnp.mean(x * x, -1, keepdims=True))


def accurate_sum(x: Array, axis: int) -> Array:
    """A sum of a few numbers below about a thousand, without losing a small total to rounding."""
    coarse = lax.stop_gradient(jnp.round(x * 1024) / 1024)
    return coarse.sum(axis) + (x - coarse).sum(axis)


def small_matmul(a: Array, b: Array) -> Array:
    """For many matrices too small to fill a TPU's matrix unit, which its vector unit takes."""

    def elementwise(a: Array, b: Array) -> Array:
        return (a[..., None] * b[..., None, :, :]).sum(-2)

    return lax.platform_dependent(a, b, tpu=elementwise, default=matmul)
