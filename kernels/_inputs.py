"""Argument checks. They read shapes and static values only, so they hold under jit."""

import math
import numbers
from collections.abc import Iterable, Sequence
from typing import Any, TypeAlias

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Real

Signals: TypeAlias = Real[Array | np.ndarray, "*batch channel time"]
Trials: TypeAlias = Real[Array | np.ndarray, "*batch trial channel time"]
Coefficients: TypeAlias = Real[Array | np.ndarray, "*batch lag channel channel"]
Matrices: TypeAlias = Real[Array | np.ndarray, "... channel channel"]
Band: TypeAlias = tuple[float, float]
Bands: TypeAlias = Sequence[Sequence[float]] | np.ndarray


def is_traced(value: Any) -> bool:
    return isinstance(value, jax.core.Tracer)


def shape_of(x: Any) -> tuple[Any, ...]:
    _refuse_mne(x)
    return jnp.shape(x)


def _refuse_mne(x: Any) -> None:
    if hasattr(x, "get_data") and hasattr(x, "info"):
        raise ValueError(
            f"a kernel takes an array, not a {type(x).__name__}; pass its .get_data(), with "
            'fs=info["sfreq"] where one is needed, or use mdd_jax.connectivity'
        )


def as_float(x: Any, name: str) -> Array:
    _refuse_mne(x)
    x = jnp.asarray(x)
    if jnp.iscomplexobj(x):
        raise ValueError(f"{name} must be real, but has dtype {x.dtype}")
    return x if x.dtype in (jnp.float32, jnp.float64) else x.astype(jnp.float32)


def as_signals(x: Any, *, min_samples: int, needed_for: str) -> Array:
    x = as_float(x, "x")
    if x.ndim < 2 or x.shape[-2] == 0:
        raise ValueError(
            f"x must have shape (..., channel, time), but has shape {x.shape}; "
            "pass one channel as x[None]"
        )
    if x.shape[-1] < min_samples:
        raise ValueError(
            f"x is too short: {needed_for} needs at least {min_samples} samples, but x has shape "
            f"{x.shape} and time is its last axis"
        )
    return x


def as_trials(x: Any, *, min_samples: int, needed_for: str, min_trials: int = 1) -> Array:
    shape = shape_of(x)
    if len(shape) < 3 or shape[-3] < min_trials:
        remedy = "pass one trial as x[None]" if min_trials == 1 else "cut the signal into windows"
        raise ValueError(
            f"{needed_for} needs trials of shape (..., trial, channel, time), at least "
            f"{min_trials} of them, not {shape}; {remedy}"
        )
    return as_signals(x, min_samples=min_samples, needed_for=needed_for)


def as_square(x: Any, name: str, axes: tuple[str, ...]) -> Array:
    x = as_float(x, name)
    if x.ndim < len(axes) or x.shape[-1] != x.shape[-2] or 0 in x.shape[-len(axes) :]:
        raise ValueError(
            f"{name} must have shape (..., {', '.join(axes)}) with the last two axes equal, "
            f"but has shape {x.shape}"
        )
    return x


def as_coefficients(coefs: Any) -> Array:
    return as_square(coefs, "coefs", ("lag", "sink", "source"))


def as_noise_covariance(noise_cov: Any, coefs: Array) -> Array:
    noise_cov = as_square(noise_cov, "noise_cov", ("channel", "channel"))
    expected = (*coefs.shape[:-3], *coefs.shape[-2:])
    if noise_cov.shape not in (expected, expected[-2:]):
        raise ValueError(f"noise_cov must have shape {expected}, but has shape {noise_cov.shape}")
    return jnp.broadcast_to(noise_cov, expected).astype(coefs.dtype)


def as_count(value: Any, name: str, minimum: int = 1) -> int:
    if not isinstance(value, numbers.Integral) or int(value) < minimum:
        raise ValueError(
            f"{name} must be an integer of at least {minimum} (static under jit), not {value!r}"
        )
    return int(value)


def check_choice(value: Any, name: str, choices: Iterable[str]) -> None:
    if value not in (choices := tuple(choices)):
        raise ValueError(f"{name} must be one of {choices}, not {value!r}")


def check_rate(fs: Any) -> None:
    if not is_traced(fs) and not 0 < float(fs) < math.inf:
        raise ValueError(f"fs must be a positive sampling rate in Hz, not {fs!r}")


def as_bands(bands: Any, fs: Any) -> tuple[Band, ...]:
    if is_traced(fs):
        raise ValueError("fs decides which frequencies lie in a band, so make it static under jit")
    check_rate(fs)
    try:
        pairs = tuple((float(low), float(high)) for low, high in bands)
    except (TypeError, ValueError):
        pairs = ()
    if not pairs:
        raise ValueError(f"bands must be static (low, high) pairs in Hz, not {bands!r}")
    for low, high in pairs:
        if not 0 <= low < high:
            raise ValueError(f"band ({low:g}, {high:g}) must have 0 <= low < high")
        if high > fs / 2:
            raise ValueError(
                f"band ({low:g}, {high:g}) Hz reaches past the Nyquist frequency, {fs / 2:g} Hz"
            )
    return pairs


def bins_in_band(freqs: np.ndarray, band: Band, *, at_least: int, closed: bool) -> np.ndarray:
    """Which of the evenly spaced `freqs` lie in `band`; `closed` includes its upper edge."""
    low, high = band
    slack = 1e-9 * high
    inside = (freqs >= low - slack) & (freqs < high + (slack if closed else -slack))
    if inside.sum() < at_least:
        raise ValueError(
            f"band ({low:g}, {high:g}) Hz holds {inside.sum()} frequency bins and needs "
            f"{at_least}: the signal or segment is too short for so narrow a band"
        )
    return inside
