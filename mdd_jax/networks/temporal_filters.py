"""A bank of long filters over time, with the batch norm that follows it."""

import jax.numpy as jnp
import numpy as np
from einops import rearrange
from flax import nnx
from jaxtyping import Array, Float

from .layers import BatchNorm, Conv

_BLOCK = 16


class TemporalFilters(nnx.Module):
    """`BatchNorm(Conv(1 × length))` on single-channel input.

    On the CPU, blocks of outputs come from one Toeplitz product. The filters are linear, so the
    batch statistics follow from the input's own moments and the norm folds into the weights: the
    network's largest activation is then written once and never read for its statistics.
    """

    def __init__(self, filters: int, length: int, rngs: nnx.Rngs) -> None:
        self.conv = Conv(1, filters, (1, length), rngs, same=True)
        self.norm = BatchNorm(filters)

    def __call__(
        self, x: Float[Array, "batch channel time"]
    ) -> Float[Array, "batch channel time filter"]:
        if not self.conv.rewrite:
            y = self.norm(self.conv(rearrange(x, "b c t -> c t b 1")))
            return rearrange(y, "c t b f -> b c t f")

        assert self.conv.bias is not None
        kernel, bias = self.conv.kernel[0, :, 0], self.conv.bias[...]
        length, samples = len(kernel), x.shape[-1]
        padded = jnp.pad(x, ((0, 0), (0, 0), self.conv.padding[1]))

        def moments() -> tuple[Array, Array]:
            first, second = _patch_moments(padded.astype(jnp.float32), length, self.norm.real)
            mean = first @ kernel
            return mean + bias, jnp.maximum(jnp.sum(kernel * (second @ kernel), 0) - mean**2, 0)

        gain, shift = self.norm.affine(moments)
        scaled = kernel * gain[None]
        toeplitz = jnp.concatenate(
            [jnp.pad(scaled, ((i, _BLOCK - 1 - i), (0, 0))) for i in range(_BLOCK)], 1
        )
        toeplitz = jnp.concatenate([toeplitz, jnp.tile(gain * bias + shift, _BLOCK)[None]])
        frames = _frames(padded, -(-samples // _BLOCK), length + _BLOCK - 1)
        frames = jnp.concatenate([frames, jnp.ones_like(frames[:, :1])], 1)  # carries the shift
        y = frames @ toeplitz.astype(x.dtype)
        return y.reshape(*x.shape[:2], -1, len(gain))[:, :, :samples]


def _frames(padded: Array, count: int, width: int) -> Array:
    """`count` frames per signal, `_BLOCK` samples apart, as rows."""
    span = -(-width // _BLOCK)
    missing = (count + span - 1) * _BLOCK - padded.shape[-1]
    blocks = jnp.pad(padded, ((0, 0), (0, 0), (0, missing))).reshape(-1, count + span - 1, _BLOCK)
    frames = jnp.concatenate([blocks[:, i : i + count] for i in range(span)], -1)
    return frames[..., :width].reshape(-1, width)


def _patch_moments(padded: Array, length: int, weights: Array | None) -> tuple[Array, Array]:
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
