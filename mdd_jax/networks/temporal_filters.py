"""A bank of long filters over time, with the batch norm that follows it."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from einops import rearrange
from flax import nnx
from jaxtyping import Array, Float

from .channelwise import along, filtered_moments
from .layers import BatchNorm, Conv
from .rearranging import written

BLOCK = 16


class TemporalFilters(nnx.Module):
    """`BatchNorm(Conv(1 × length))` on single-channel input.

    On CPUs and TPUs, `in_blocks` takes a block of outputs from one Toeplitz product. The filters
    are linear, so the batch statistics follow from the input's own moments and the norm folds into
    the weights: the network's largest activation is then never whole in memory.
    """

    def __init__(self, filters: int, length: int, rngs: nnx.Rngs) -> None:
        self.conv = Conv(1, filters, (1, length), rngs, same=True)
        self.conv.rewrite = jax.default_backend() in ("cpu", "tpu")
        self.norm = BatchNorm(filters)

    def __call__(
        self, x: Float[Array, "batch channel time"]
    ) -> Float[Array, "channel time batch filter"]:
        return self.norm(self.conv(rearrange(x, "b c t -> c t b 1")))

    def in_blocks(self, x: Float[Array, "batch channel time"]) -> Callable[[Array], Array]:
        """The same, as a function from a block's number to `[time, filter, channel * batch]`.

        The last block may pass the signal's end.
        """
        assert self.conv.bias is not None
        kernel, bias = self.conv.kernel[0, :, 0], self.conv.bias[...]
        length, samples = len(kernel), x.shape[-1]
        padded = jnp.pad(x, ((0, 0), (0, 0), self.conv.padding[1]))

        def moments() -> tuple[Array, Array]:
            first, second = _patch_moments(padded.astype(jnp.float32), length, self.norm.real)
            return filtered_moments(first, second, kernel, bias)

        gain, shift = self.norm.affine(moments)
        scaled = (kernel * gain[None]).T
        toeplitz = jnp.concatenate(
            [jnp.pad(scaled, ((0, 0), (i, BLOCK - 1 - i))) for i in range(BLOCK)]
        )
        toeplitz = written(toeplitz.astype(x.dtype))
        by_time = jnp.pad(padded, ((0, 0), (0, 0), (0, -samples % BLOCK))).T
        by_time = written(by_time.reshape(len(by_time), -1))

        def block(index: Array) -> Array:
            frames = jax.lax.dynamic_slice_in_dim(by_time, index * BLOCK, toeplitz.shape[1])
            y = (toeplitz @ frames).reshape(BLOCK, len(gain), -1)
            return y + along(gain * bias + shift, y, 1)

        return block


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
