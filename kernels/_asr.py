"""Which samples artefact subspace reconstruction (ASR) would alter."""

import functools

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Bool

from ._asr_filter import filtered, impulse_response
from ._batching import map_rows, materialised
from ._clean_level import clean_level, nearest
from ._devices import kernel, varying_like
from ._inputs import Signals, as_signals, check_rate, is_traced
from ._linalg import eigh
from ._numerics import gram, matmul

OVERLAP = 0.66
LOUD = 5.5  # standard deviations, at which a channel spoils a second for calibration
LOUD_CHANNELS = 0.075  # the share of them that is tolerated
_REMOVABLE = 0.66  # the share of components, the largest, that ASR may remove
BLOCK = 10  # samples in each covariance of the geometric median
TOLERANCE, MOST_ROUNDS = 1e-7, 128  # of its iteration
_GROUP = 4  # windows that are examined together


def asr_mask(
    x: Signals,
    *,
    fs: float,
    cutoff: float | Array = 20.0,
    length: int | Array | np.ndarray | None = None,
) -> Bool[Array, "*batch time"]:
    """True where ASR (Mullen et al., 2015) would reconstruct the signal; nothing is rebuilt.

    It calibrates on the recording's own calm seconds. A half-second window is then marked if a
    principal component of it exceeds the calibration's ``mean + cutoff * sd`` in that direction.
    The settings are the defaults of mne-denoise's `ASR`, and the result is its `sample_mask_`. A
    recording with NaN, or with no calm half second, is marked whole.

    Args:
      x: ``(..., channel, time)``: whole recordings, high-pass filtered, with no flat channel.
      fs: the sampling rate in Hz.
      cutoff: in standard deviations; lower marks more.
      length: how many samples are real, so that padded recordings share one compilation.

    Returns:
      ``[..., time]``; False in the padding.

    >>> x = jax.random.normal(jax.random.key(0), (4, 3000)).at[0, 1500:1520].mul(50)
    >>> mask = asr_mask(x, fs=100)
    >>> bool(mask[1500:1520].all()), bool(mask[:1400].any())
    (True, False)
    """
    needed = checked_settings(fs, cutoff)
    x = as_signals(x, min_samples=needed, needed_for="ASR's calibration")
    lengths = x.shape[-1] if length is None else length
    if not is_traced(lengths) and not needed <= np.min(lengths) <= np.max(lengths) <= x.shape[-1]:
        raise ValueError(f"length must lie between {needed} and {x.shape[-1]}, not {length!r}")
    lengths = jnp.broadcast_to(lengths, x.shape[:-2]).astype(jnp.int32)
    return _masks(x, lengths, jnp.asarray(cutoff, x.dtype), fs=float(fs))


def checked_settings(fs: float, cutoff: float | Array) -> int:
    """Returns the fewest samples that ASR can calibrate on."""
    if is_traced(fs):
        raise ValueError("fs decides the windows' lengths, so make it static under jit")
    check_rate(fs)
    if fs <= 34:
        raise ValueError(f"ASR's filter needs a sampling rate above 34 Hz, not {fs!r}")
    if not is_traced(cutoff) and not cutoff > 0:
        raise ValueError(f"cutoff must be positive, not {cutoff!r}")
    return int(nearest(fs)) + 2


def window_size(fs: float, channels: int) -> int:
    return int(max(nearest(fs / 2), nearest(1.5 * channels)))


def spared(channels: int) -> int:
    """How many components, the smallest, are never removed."""
    return max(channels - int(nearest(_REMOVABLE * channels)) - 1, 0)


@kernel(core=2, batched=2)
def _masks(x: Array, lengths: Array, cutoff: Array, fs: float) -> Array:
    def one(x: Array, length: Array) -> Array:
        time = jnp.arange(x.shape[1], dtype=jnp.int32)
        x = jnp.where(time[None] < length, x, 0)
        x /= jnp.abs(x).max()  # fourth powers of volts would underflow
        calm, calm_length = _calm_part(x, length, fs)
        rest = jnp.zeros((len(x), len(impulse_response(fs))), x.dtype)
        limits = _limits(filtered(calm, rest, fs), calm_length, cutoff, fs)
        # The filter runs on from the calibration into the recording.
        before = lax.dynamic_slice_in_dim(
            jnp.concatenate([rest, calm], 1), calm_length, rest.shape[1], 1
        )
        return _marked(x, length, before, limits, fs) & (time < length)

    flat = lax.stop_gradient(x).reshape(-1, *x.shape[-2:])
    masks = lax.map(lambda pair: one(*pair), (flat, lengths.ravel()))
    return masks.reshape(*x.shape[:-2], x.shape[-1])


def _window_levels(x: Array, length: Array, size: int) -> tuple[np.ndarray, Array, Array]:
    """The starts of overlapping windows, each channel's RMS in them, and how many are real."""
    places = np.arange(1.0, x.shape[1] - size, size * (1 - OVERLAP))
    starts = nearest(places) - 1
    squares = jax.vmap(lambda start: lax.dynamic_slice_in_dim(x, start, size, 1) ** 2)(starts)
    count = jnp.sum(places.astype(np.int32) < length - size, dtype=jnp.int32)
    return starts, jnp.sqrt(squares.mean(-1)).T, count


def _calm_part(x: Array, length: Array, fs: float) -> tuple[Array, Array]:
    """The samples outside every loud second, moved to the front, and their number."""
    size, time = int(nearest(fs)), np.arange(x.shape[1])
    starts, levels, count = _window_levels(x, length, size)
    mean, deviation = clean_level(levels, count)
    loud = jnp.sum(levels > (mean + LOUD * deviation)[:, None], 0) > nearest(LOUD_CHANNELS * len(x))
    so_far = jnp.pad(jnp.cumsum(loud & (jnp.arange(len(starts)) < count)), (1, 0))
    begun, ended = (
        np.searchsorted(starts, t, "right").astype(np.int32) for t in (time, time - size)
    )
    calm = (so_far[begun] == so_far[ended]) & (time < length)
    return _samples(x, jnp.flatnonzero(calm, size=len(time))), calm.sum(dtype=jnp.int32)


def _samples(x: Array, times: Array) -> Array:
    """`x[:, times]`, by a gather that reads memory in order."""
    return x.ravel()[
        jnp.arange(len(x), dtype=jnp.int32)[:, None] * x.shape[1]
        + materialised(times.astype(jnp.int32)).reshape(1, -1)
    ].reshape(len(x), *times.shape)


def _limits(calm: Array, length: Array, cutoff: Array, fs: float) -> tuple[Array, Array]:
    """The calibration's principal axes, as columns, and the largest RMS allowed along each."""
    axes = eigh(_median_covariance(calm, length))[1]
    _, levels, count = _window_levels(
        matmul(materialised(axes.T), calm), length, int(nearest(fs / 2))
    )
    mean, deviation = clean_level(levels, count)
    return axes, (mean + cutoff * deviation).astype(calm.dtype)


def _median_covariance(x: Array, length: Array) -> Array:
    """The geometric median of short blocks' covariances, by Weiszfeld's iteration."""
    count = -(-x.shape[1] // BLOCK)
    starts = BLOCK * jnp.arange(count, dtype=jnp.int32)
    blocks = _samples(
        x, jnp.minimum(starts[None] + jnp.arange(BLOCK, dtype=jnp.int32)[:, None], length - 1)
    )
    # One triangle, weighted so that its norm is the whole matrix's.
    i, j = np.triu_indices(len(x))
    weight = np.where(i == j, 1, np.sqrt(2)).astype(x.dtype)
    products = (
        materialised(blocks)[:, None] * blocks[None] for blocks in jnp.unstack(blocks, axis=1)
    )
    points = materialised(materialised(functools.reduce(jnp.add, products))[i, j] * weight[:, None])

    norms = jnp.sum(points * points, 0)

    def mean(weights: Array) -> Array:
        weights = jnp.where(starts < length, weights, 0)
        return matmul(points, weights) / weights.sum()

    def improve(state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        median, rounds, _ = state
        size = jnp.linalg.norm(median)
        squares = norms - 2 * matmul(median, points) + size**2
        better = mean(lax.rsqrt(jnp.maximum(squares, jnp.finfo(x.dtype).eps * size**2)))
        return better, rounds + 1, jnp.linalg.norm(better - median) > tolerance * size

    tolerance = max(TOLERANCE, 8 * float(jnp.finfo(x.dtype).eps))
    start = mean(jnp.ones(count, x.dtype)), jnp.int32(0), jnp.bool_(True)
    median = (
        lax.while_loop(lambda s: s[2] & (s[1] < MOST_ROUNDS), improve, varying_like(x, start))[0]
        / weight
    )
    return jnp.zeros((len(x), len(x)), x.dtype).at[i, j].set(median).at[j, i].set(median)


def _marked(
    x: Array, length: Array, before: Array, limits: tuple[Array, Array], fs: float
) -> Array:
    channels, samples = x.shape
    size = window_size(fs, channels)
    step, ahead = size // 2, (size + 1) // 2
    # The last windows look past the end, at the signal mirrored through its last sample.
    last = x[:, jnp.maximum(length - 1 - jnp.arange(ahead + 1), 0)]
    extended = lax.dynamic_update_slice_in_dim(
        jnp.pad(x, ((0, 0), (0, ahead))), 2 * last[:, :1] - last[:, 1:], length, 1
    )
    seen = jnp.pad(filtered(extended, before, fs), ((0, 0), (size, 0)))
    count = _GROUP * -(-((samples + ahead) // step + 2) // _GROUP)
    ends = jnp.clip(step * jnp.arange(count, dtype=jnp.int32), 1, length + ahead)

    def examine(ends: Array) -> Array:
        windows = jax.vmap(lambda end: lax.dynamic_slice_in_dim(seen, end, size, 1))(ends)
        axes = limits[0][None]
        return _exceeds(matmul(matmul(axes.mT, gram(windows) / size), axes), limits[1])

    def in_groups(ends: Array) -> Array:  # most are calm, and then take no eigenvectors
        return lax.map(examine, ends.reshape(-1, _GROUP)).ravel()

    def at_once(ends: Array) -> Array:  # a GPU would wait for its host after each group
        return map_rows(examine, ends, core=0, cost=channels * max(size, channels))

    over = lax.platform_dependent(ends, cuda=at_once, default=in_groups)
    # ASR blends each window's reconstruction into the next one's.
    return jnp.repeat(over[1:] | over[:-1], step)[ahead : ahead + samples]


def _exceeds(covariances: Array, limits: Array) -> Array:
    """Whether a removable component of each covariance, on the calibration's axes, is too large."""

    def by_components() -> Array:
        variances, directions = eigh(covariances)
        allowed = jnp.sum((limits[None, :, None] * directions) ** 2, 1)
        return ~(allowed > variances)[:, spared(len(limits)) :].all(1)

    # Most windows are within the limits in every direction, which shows without eigenvectors.
    relative = covariances / jnp.outer(limits, limits)[None]
    within = (jnp.sum(relative**2, (1, 2)) < 1).all()
    none = varying_like(covariances, jnp.zeros(len(covariances), bool))
    return lax.cond(within, lambda: none, by_components)
