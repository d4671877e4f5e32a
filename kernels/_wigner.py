"""The pseudo Wigner distribution."""

import functools
import math
from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float

from ._batching import LONG, join_blocks, map_rows, materialised
from ._devices import kernel, varying_like
from ._fourier import quadrature
from ._inputs import Bands, Signals, as_bands, as_count, as_signals, bins_in_band, check_rate
from ._numerics import matmul

_FEW_BANDS = 12  # each is a term of one fused sum, so a whole plane takes a matrix product
_LARGEST_TABLE = 2**20  # bins times lags; beyond it, an FFT over the lags
_LARGEST_PLANE, _UNASKED = 2**35, 2**32  # bytes, for one signal; the second without `n_freqs`
_LANES, _INSTANTS = 8, 64  # rows that share a vector, and the samples that are taken at once


def pseudo_wigner(
    x: Signals, *, fs: float = 1.0, window_length: int | None = None, n_freqs: int | None = None
) -> tuple[Float[Array, " freq"], Float[Array, "*batch channel freq time"]]:
    """``W(f, t) = sum_m h(m) z(t + m) conj z(t - m) exp(-4 pi i m f / fs)`` for each channel.

    ``z`` is the `analytic_signal`, zero outside the window, and ``h`` a Hamming window with
    ``h(0) = 1``. A step in ``m`` is two samples of lag, hence the 4: bin ``k`` lies at
    ``k fs / (2 n_freqs)``. The mean over frequency is ``|z(t)|^2``. By default the result grows
    with the square of the length, and over 4 GiB for one signal is refused; with `n_freqs`, 32 GiB.

    Args:
      x: ``(..., channel, time)``, real.
      fs: the sampling rate in Hz.
      window_length: the odd length of ``h``; a quarter of the signal by default.
      n_freqs: bins from 0 up to ``fs / 2``, at least `window_length`; one per sample by default.

    Returns:
      ``freqs`` in Hz and ``w[..., channel, freq, time]``.

    >>> tone = jnp.cos(2 * jnp.pi * 20 * jnp.arange(100) / 100)[None]
    >>> freqs, w = pseudo_wigner(tone, fs=100)
    >>> float(freqs[w[0, :, 50].argmax()])
    20.0
    """
    return _plane(x, fs, window_length, n_freqs, sum_channels=False)


def multivariate_wigner(
    x: Signals, *, fs: float = 1.0, window_length: int | None = None, n_freqs: int | None = None
) -> tuple[Float[Array, " freq"], Float[Array, "*batch freq time"]]:
    """The sum of `pseudo_wigner` over channels (Dang et al., 2020, equation 2).

    Lag products are summed first, so no channel's plane is built.

    Args:
      x: ``(..., channel, time)``.
      fs: the sampling rate in Hz.
      window_length: of the lag window, in samples.
      n_freqs: the number of frequency bins.

    Returns:
      ``freqs`` in Hz and ``w[..., freq, time]``.

    >>> multivariate_wigner(jnp.ones((3, 64)), fs=64, n_freqs=32)[1].shape
    (32, 64)
    """
    return _plane(x, fs, window_length, n_freqs, sum_channels=True)


def wigner_bands(
    x: Signals,
    bands: Bands,
    *,
    fs: float,
    window_length: int | None = None,
    n_freqs: int | None = None,
) -> Float[Array, "*batch band channel time"]:
    """The mean of `pseudo_wigner` over the bins with ``low <= f <= high``, for each band.

    A band mean is linear in the lag products, so the time-frequency plane is never built, and
    memory is linear in the length. Time is not, unless `window_length` is given.

    Args:
      x: ``(..., channel, time)``.
      bands: ``(low, high)`` pairs in Hz.
      fs: the sampling rate in Hz.
      window_length: of the lag window, in samples.
      n_freqs: the number of frequency bins.

    Returns:
      ``[..., band, channel, time]``.

    >>> tone = jnp.cos(2 * jnp.pi * 20 * jnp.arange(100) / 100)[None]
    >>> int(wigner_bands(tone, ((5, 15), (15, 25), (25, 35)), fs=100)[:, 0, 50].argmax())
    1
    """
    edges = as_bands(bands, fs)
    x, freqs, taper = _prepare(x, fs, window_length, n_freqs)
    inside = np.array([bins_in_band(freqs, band, at_least=1, closed=True) for band in edges])
    # A band's mean of exp(2 pi i k m / bins) is the inverse transform of its indicator.
    waves = np.fft.ifft(inside / inside.mean(1, keepdims=True))[:, : len(taper)] * taper
    return _bands(x, jnp.asarray(np.stack([waves.real, waves.imag], 1), x.dtype))


def _plane(
    x: Signals, fs: float, window_length: int | None, n_freqs: int | None, sum_channels: bool
) -> tuple[Array, Array]:
    x, freqs, taper = _prepare(x, fs, window_length, n_freqs)
    shape = (*(() if sum_channels else x.shape[-2:-1]), len(freqs), x.shape[-1])
    if (size := math.prod(shape) * x.dtype.itemsize) > (_LARGEST_PLANE if n_freqs else _UNASKED):
        raise ValueError(
            f"the Wigner distribution of one signal would have shape {shape} and take "
            f"{size / 1e9:,.0f} GB; give a lower n_freqs and window_length, such as 256 and 255, "
            "cut the signal into windows, or use wigner_bands"
        )
    options = {"length": 2 * len(taper) - 1, "bins": len(freqs), "sum_channels": sum_channels}
    return jnp.asarray(freqs, x.dtype), _whole_plane(x, **options)


def _prepare(
    x: Signals, fs: float, window_length: int | None, n_freqs: int | None
) -> tuple[Array, np.ndarray, np.ndarray]:
    """The signal, the frequencies, and the weight of each lag."""
    check_rate(fs)
    x = as_signals(x, min_samples=8, needed_for="the Wigner distribution")
    length = x.shape[-1] // 4 | 1 if window_length is None else window_length
    if as_count(length, "window_length", 3) % 2 == 0:
        raise ValueError(f"window_length must be odd, not {length}")
    x = as_signals(x, min_samples=length, needed_for=f"window_length={length}")
    bins = as_count(x.shape[-1] if n_freqs is None else n_freqs, "n_freqs", length)
    return x, np.arange(bins) * fs / (2 * bins), _taper(int(length))


def _taper(length: int) -> np.ndarray:
    lags = np.arange(length // 2 + 1)
    return np.hamming(length)[length // 2 :] * np.where(lags > 0, 2, 1)  # -m mirrors +m


@kernel(core=2)
def _bands(x: Array, basis: Array) -> Array:
    """`basis` is `[band, real or imaginary, lag]`."""
    bands, _, lags = basis.shape

    def usual(x: Array) -> Array:
        return _project(x, functools.partial(_weighed, basis), bands, lags, sum_channels=False)

    def on_a_cpu(x: Array) -> Array:
        cost = max(lags * _INSTANTS, 4 * x.shape[-1])
        return map_rows(lambda x: _in_one_product(x, basis), x, core=1, cost=cost)

    def on_a_tpu(x: Array) -> Array:
        return map_rows(lambda x: _instant_by_instant(x, basis), x, core=1, cost=2 * x.shape[-1])

    tpu = on_a_tpu if bands <= _FEW_BANDS else usual
    return jnp.swapaxes(lax.platform_dependent(x, cpu=on_a_cpu, tpu=tpu, default=usual), -3, -2)


@kernel(core=2)
def _whole_plane(x: Array, length: int, bins: int, sum_channels: bool) -> Array:
    taper = _taper(length)

    def by_table(real: Array, imag: Array) -> Array:
        angles = 2 * np.pi * np.outer(np.arange(bins), np.arange(len(taper))) / bins
        basis = np.stack([np.cos(angles), np.sin(angles)], 1) * taper
        return _weighed(jnp.asarray(basis, x.dtype), real, imag)

    def by_fft(real: Array, imag: Array) -> Array:
        weights = taper.astype(x.dtype)[:, None, None]
        return jnp.fft.fft(lax.complex(real * weights, imag * weights), bins, 0).real

    transform = by_table if bins * len(taper) <= _LARGEST_TABLE else by_fft
    return _project(x, transform, bins, len(taper), sum_channels)


def _in_one_product(x: Array, basis: Array) -> Array:
    """`[row, band, time]`.

    The real part of a lag product is even in the lag and the imaginary part odd, so their sum over
    lags of both signs holds both. Rows are interleaved, so that a shift keeps a vector aligned.
    """
    (rows, samples), (bands, _, lags) = x.shape, basis.shape
    lanes, reach = math.gcd(rows, _LANES), lags - 1
    groups, instants = rows // lanes, min(_INSTANTS * _LANES // lanes, samples)
    width = lanes * max(min(instants, LONG // (2 * lags * rows)), 1)
    cos, sin = basis[:, 0], basis[:, 1]
    weights = jnp.hstack([(cos - sin)[:, :0:-1] / 2, cos[:, :1], (cos + sin)[:, 1:] / 2])

    def interleaved(part: Array) -> Array:
        part = part.reshape(groups, lanes, samples).swapaxes(1, 2)
        return materialised(jnp.pad(part, ((0, 0), (reach, reach), (0, 0)))).reshape(groups, -1)

    a, b = interleaved(x), interleaved(quadrature(x))
    c, d = materialised(a - b), materialised(a + b)
    steps = lanes * np.arange(2 * reach + 1, dtype=np.int32)[None]
    firsts = a.shape[1] * np.arange(groups, dtype=np.int32)[:, None]

    def shifted(part: Array, starts: Array) -> Array:
        cut = functools.partial(lax.dynamic_slice_in_dim, allow_negative_indices=False)
        return jax.vmap(lambda start: cut(part.ravel(), start, width))(starts)

    def stretch(start: Array) -> Array:
        up, down = (materialised(start + (firsts + s).ravel()) for s in (steps, steps[:, ::-1]))
        products = shifted(a, up) * shifted(c, down) + shifted(b, up) * shifted(d, down)
        each = materialised(products).reshape(groups, -1, width)
        return matmul(lax.broadcast(weights, (groups,)), each)

    means = join_blocks(stretch, samples * lanes, width, like=x, axis=2)
    return (
        means.reshape(groups, bands, samples, lanes).transpose(0, 3, 1, 2).reshape(rows, bands, -1)
    )


def _weighed(basis: Array, real: Array, imag: Array) -> Array:
    """From `[lag, row, time]` to `[bin, row, time]`."""
    cos, sin = (matmul(basis[:, k], p.reshape(len(p), -1)) for k, p in enumerate((real, imag)))
    return (cos + sin).reshape(len(basis), *real.shape[1:])


def _project(
    x: Array, transform: Callable[[Array, Array], Array], bins: int, lags: int, sum_channels: bool
) -> Array:
    """Transforms the lag products; those of a long signal, a stretch of time at once."""
    channels, samples = x.shape[-2:]
    per_instant = max(bins, 2 * lags) * (channels if sum_channels else 1)
    block = min(max(LONG // per_instant, 1), samples)

    def rows(x: Array) -> Array:
        flat = x.reshape(-1, samples)
        z = jnp.pad(jnp.stack([flat, quadrature(flat)]), ((0, 0), (0, 0), (lags, lags)))

        def stretch(start: Array | int) -> Array:
            products = _lag_products(z, start + lags, lags, block)
            if sum_channels:
                products = [p.reshape(lags, len(x), channels, block).sum(2) for p in products]
            return transform(*products).swapaxes(0, 1)

        return stretch(0) if block == samples else join_blocks(stretch, samples, block, x, axis=2)

    return map_rows(rows, x, core=1 + sum_channels, cost=samples * per_instant)


def _lag_products(z: Array, first: Array | int, lags: int, count: int) -> list[Array]:
    """Real and imaginary `z(t + m) conj z(t - m)` as `[lag, row, time]`, from `z`'s two parts."""
    shifted = jax.vmap(lambda start: lax.dynamic_slice_in_dim(z, start, count, 2))
    steps = jnp.arange(lags, dtype=jnp.int32)
    ahead, behind = shifted(first + steps), shifted(first - steps)
    a, b, c, d = ahead[:, 0], ahead[:, 1], behind[:, 0], behind[:, 1]
    return [a * c + b * d, b * c - a * d]


def _instant_by_instant(x: Array, basis: Array) -> Array:
    """`[row, band, time]` without storing lag products. Time leads, so a shift moves no lane."""
    (rows, samples), (bands, _, lags) = x.shape, basis.shape
    lanes = (rows // 128, 128) if rows % 128 == 0 else (1, rows)
    z = [part.T.reshape(samples, *lanes) for part in (x, quadrature(x))]
    forwards = [jnp.pad(part, ((0, lags), (0, 0), (0, 0))) for part in z]
    backwards = [jnp.pad(part[::-1], ((0, lags), (0, 0), (0, 0))) for part in z]
    weights = basis[..., None, None]

    def instant(t: Array | int, means: Array) -> Array:
        a, b = (lax.dynamic_slice_in_dim(part, t, lags) for part in forwards)
        c, d = (lax.dynamic_slice_in_dim(part, samples - 1 - t, lags) for part in backwards)
        real, imag = a * c + b * d, b * c - a * d
        # One reduction for all bands, or XLA would store the products that they share.
        terms = [cos * real + sin * imag for cos, sin in weights]
        sums = lax.reduce(terms, varying_like(x, [np.zeros((), x.dtype)] * bands), _add_each, (0,))
        return lax.dynamic_update_index_in_dim(means, jnp.stack(sums), t, 0)

    empty = varying_like(x, jnp.zeros((samples, bands, *lanes), x.dtype))
    means = lax.fori_loop(0, samples, jax.checkpoint(instant, prevent_cse=False), empty)
    return means.reshape(samples, bands, rows).T


def _add_each(a: list[Array], b: list[Array]) -> list[Array]:
    return [p + q for p, q in zip(a, b, strict=True)]
