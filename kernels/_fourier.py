"""Fourier and Hilbert transforms over time. A TPU has no FFT unit, so there they are products."""

import functools
import math
from collections.abc import Callable
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array

from ._numerics import matmul

_LONGEST_PRODUCT = 2048  # samples; the matrix grows with their square


def by_length(
    length: int, x: Array, *, fft: Callable[..., Any], product: Callable[..., Any]
) -> Any:
    if length > _LONGEST_PRODUCT:
        return fft(x)
    return lax.platform_dependent(x, tpu=product, default=fft)


def windowed_spectrum(x: Array, window: np.ndarray, bins: range) -> tuple[Array, Array]:
    """The real and imaginary parts of `rfft(x * window)` at `bins`."""

    def fft(x: Array) -> tuple[Array, Array]:
        spectrum = jnp.fft.rfft(x * lax.broadcast_to_rank(window.astype(x.dtype), x.ndim))
        spectrum = spectrum[..., bins.start : bins.stop]
        return spectrum.real, spectrum.imag

    def product(x: Array) -> tuple[Array, Array]:
        waves = fourier_matrix(window, bins)
        return matmul(x, waves.real.astype(x.dtype)), matmul(x, waves.imag.astype(x.dtype))

    return by_length(len(window), x, fft=fft, product=product)


def fourier_matrix(window: np.ndarray, bins: range) -> np.ndarray:
    """`[time, bin]`."""
    time = np.arange(len(window))
    turns = np.exp(-2j * np.pi * time / len(time))
    return window[:, None] * turns[np.outer(time, bins) % len(time)]


def quadrature(x: Array) -> Array:
    """The Hilbert transform."""
    samples = x.shape[-1]

    def fft(x: Array) -> Array:
        spectrum = jnp.fft.rfft(x)
        turn = lax.broadcast_to_rank(_quarter_turn(samples).astype(spectrum.dtype), x.ndim)
        return jnp.fft.irfft(spectrum * turn, samples)

    def product(x: Array) -> Array:
        # A constant has no transform, and would leave its rounding.
        return matmul(x - x[..., :1], _hilbert_matrix(samples).astype(x.dtype))

    return by_length(samples, x, fft=fft, product=product)


def _quarter_turn(samples: int) -> np.ndarray:
    bins = np.arange(samples // 2 + 1)
    return np.where((bins > 0) & (2 * bins < samples), -1j, 0)


@functools.lru_cache(maxsize=2)
def _hilbert_matrix(samples: int) -> np.ndarray:
    time = np.arange(samples)
    return np.fft.irfft(_quarter_turn(samples), samples)[time[None] - time[:, None]]


def smooth_length(samples: int) -> int:
    """The next whose factors are 2, 3 and 5."""
    return next(n for n in range(samples, 2 * samples) if not 30 ** math.ceil(math.log2(n)) % n)
