"""The mean and spread of clean EEG's amplitude, from values that artefacts contaminate.

A generalised Gaussian, cut to its lower quantiles, is fitted to the sorted values. A grid search
chooses its shape, how many low values to skip, and how many to keep (Kothe and Jung, 2016).
"""

import functools
import math
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array

from ._devices import varying_like
from ._numerics import einsum

_SHAPES = 1.7 + 0.15 * np.arange(13)
_QUANTILES = (0.022, 0.6)
SKIPPED = np.arange(0.022, 0.1225, 0.01)
KEPT = np.arange(_QUANTILES[1] - _QUANTILES[0], 0.1445, -0.01)


def nearest(value: np.ndarray | float) -> Any:
    """Halves round up, where NumPy's round to even."""
    return np.floor(np.add(value, 0.5)).astype(np.int32)


def bins_for(values: np.ndarray | np.integer) -> Any:
    return np.maximum(nearest(3 * np.log2(1 + values / 2)), 1)


def clean_level(values: Array, count: Array) -> tuple[Array, Array]:
    """Each row's mean and standard deviation, from its first `count` values."""
    rows, size = values.shape
    ordered = jnp.sort(jnp.where(jnp.arange(size, dtype=jnp.int32)[None] < count, values, jnp.inf))

    def at(place: Array) -> Array:
        flat = jnp.clip(place, 0, count - 1).reshape(len(place), -1)
        picked = jnp.take_along_axis(
            ordered, jnp.broadcast_to(flat, (rows, flat.shape[1])), 1, mode="clip"
        )
        return picked.reshape(rows, *place.shape[1:])

    # Axes are [row, kept, skipped, bin].
    counts = np.arange(size + 1)
    skipped = jnp.asarray(nearest(np.outer(counts, SKIPPED)))[count][None, None, :, None]
    kept = jnp.asarray(nearest(np.outer(counts, KEPT)))[count][None, :, None, None]
    most, bins = int(bins_for(nearest(size * KEPT[0]))), jnp.asarray(bins_for(counts))[kept]
    low = at(skipped)
    width = at(skipped + kept - 1) - low
    edge = jnp.arange(most + 1, dtype=jnp.int32)[None, None, None]
    per_bin, steps = bins.astype(values.dtype) / width, edge.astype(values.dtype)

    def bisect(level: Array | int, below: Array) -> Array:
        more = below + jnp.right_shift(top, level).astype(below.dtype)
        fits = (more <= kept) & ((at(skipped + more - 1) - low) * per_bin < steps)
        return jnp.where(fits, more, below)

    levels = max(int(nearest(size * KEPT[0])).bit_length(), 1)
    top = 1 << levels - 1
    none = varying_like(values, jnp.zeros((*width.shape[:3], most + 1), jnp.int32))
    below = lax.fori_loop(0, levels, bisect, none)
    histogram = jnp.diff(jnp.where(edge >= bins, kept, below)).astype(values.dtype)

    shares, entropies = (jnp.asarray(t, values.dtype)[bins.ravel()] for t in bin_shares(most))
    divergence = entropies[None, ..., None] - einsum(
        "ksb,rkob->rkso", shares, jnp.log(histogram + 0.01)
    )
    usable = ((kept >= 2) & (width > 0)).mT
    misfit = jnp.where(usable, divergence + jnp.log(kept.astype(values.dtype)), jnp.inf)
    k, shape, skip = jnp.unravel_index(misfit.reshape(rows, -1).argmin(1), misfit.shape[1:])

    row = jnp.arange(rows)
    first, last, spread = jnp.asarray(shape_constants(), values.dtype)[shape].T
    scale = width[row, k, skip, 0] / (last - first)
    fitted = low[row, 0, skip, 0] - first * scale, scale * spread
    # Too few values for a histogram, or all alike.
    quartiles = at(jnp.stack([count // 4, count - 1 - count // 4])[None])
    middle = jnp.where(count > 0, quartiles.mean(1), jnp.nan)
    rough = middle, jnp.maximum(1.4826 * jnp.diff(quartiles)[:, 0] / 2, 1e-6 * middle)
    found = usable.any((1, 2, 3))
    return jnp.where(found, fitted[0], rough[0]), jnp.where(found, fitted[1], rough[1])


@functools.cache
def shape_constants() -> np.ndarray:
    """For ``exp(-|x|^shape)``: its two quantiles, and its standard deviation."""

    def quantile(shape: float, share: float) -> float:
        area, x = abs(2 * share - 1) * math.gamma(1 + 1 / shape), 0.0
        for _ in range(30):  # Newton's method, on the integral's power series
            terms = (
                (-1) ** k * x ** (shape * k + 1) / math.factorial(k) / (shape * k + 1)
                for k in range(40)
            )
            x += (area - sum(terms)) * math.exp(x**shape)
        return math.copysign(x, share - 0.5)

    def spread(shape: float) -> float:
        return math.sqrt(math.gamma(3 / shape) / math.gamma(1 / shape))

    return np.array([[*(quantile(s, q) for q in _QUANTILES), spread(s)] for s in _SHAPES])


@functools.cache
def bin_shares(most: int) -> tuple[np.ndarray, np.ndarray]:
    """Each shape's share in each bin, as `[bins, shape, bin]`, and the sum of ``p log p``."""
    first, last, _ = shape_constants().T[..., None]
    shares = np.zeros((most + 1, len(_SHAPES), most))
    for bins in range(1, most + 1):
        centres = first + (np.arange(bins) + 0.5) / bins * (last - first)
        density = np.exp(-(np.abs(centres) ** _SHAPES[:, None]))
        shares[bins, :, :bins] = density / density.sum(1, keepdims=True)
    return shares, np.sum(shares * np.log(np.where(shares > 0, shares, 1)), -1)
