"""Full-precision products, and arithmetic whose value and gradient stay finite at zero."""

import functools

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


def safe_rsqrt(x: Array) -> Array:
    return jnp.where(x == 0, 0, lax.rsqrt(jnp.where(x == 0, 1, x)))


def safe_divide(a: Array, b: Array) -> Array:
    return jnp.where(b == 0, 0, a / jnp.where(b == 0, 1, b))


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
