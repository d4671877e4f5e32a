"""The moments of a signal's stretches, from which a temporal filter's batch norm follows."""

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array


def stretch_moments(padded: Array, length: int, weights: Array | None) -> tuple[Array, Array]:
    """The mean and the mean outer product of all stretches of `length` samples."""
    batch, channels, total = padded.shape
    samples = total - length + 1
    weights = jnp.ones(batch) if weights is None else weights
    rows = (padded * weights[:, None, None]).reshape(-1, total)
    lags = np.arange(length)
    covered = (np.arange(total)[None] - lags[:, None]) % total < samples
    first = jnp.asarray(covered, jnp.float32) @ rows.sum(0)

    # Row 0 of the outer product is a correlation. Each step down a diagonal then drops one
    # product at the signal's start and gains one at its end.
    spectra = jnp.fft.rfft(rows[:, :samples], total + 1).conj() * jnp.fft.rfft(rows, total + 1)
    top = jnp.fft.irfft(spectra.sum(0), total + 1)[:length]
    head, tail = rows[:, : length - 1], rows[:, samples:]
    change = jnp.pad(tail.T @ tail - head.T @ head, ((1, 0), (1, length)))
    skewed = change[lags[:, None], lags[:, None] + lags[None]]
    diagonals = top[None] + jnp.cumsum(skewed, 0)
    second = diagonals[np.minimum.outer(lags, lags), np.abs(np.subtract.outer(lags, lags))]
    count = weights.sum() * channels * samples
    return first / count, second / count
