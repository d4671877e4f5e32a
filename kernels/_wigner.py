"""The pseudo Wigner distribution."""

import functools

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float

from ._batching import map_rows
from ._fourier import quadrature
from ._inputs import Bands, Signals, as_bands, as_count, as_signals, bins_in_band, check_rate
from ._numerics import matmul

_FEW_BANDS = 12  # each is a term of one fused sum, so a whole plane takes a matrix product


def pseudo_wigner(
    x: Signals, *, fs: float = 1.0, window_length: int | None = None, n_freqs: int | None = None
) -> tuple[Float[Array, " freq"], Float[Array, "*batch channel freq time"]]:
    """``W(f, t) = sum_m h(m) z(t + m) conj z(t - m) exp(-4 pi i m f / fs)`` for each channel.

    ``z`` is the `analytic_signal`, zero outside the window, and ``h`` a Hamming window with
    ``h(0) = 1``. A step in ``m`` is two samples of lag, hence the 4: bin ``k`` lies at
    ``k fs / (2 n_freqs)``. The mean over frequency is ``|z(t)|^2``.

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
    x, freqs, basis = _prepare(x, fs, window_length, n_freqs)
    return jnp.asarray(freqs, x.dtype), _project(x, jnp.asarray(basis, x.dtype), False)


def multivariate_wigner(
    x: Signals, *, fs: float = 1.0, window_length: int | None = None, n_freqs: int | None = None
) -> tuple[Float[Array, " freq"], Float[Array, "*batch freq time"]]:
    """The sum of `pseudo_wigner` over channels (Dang et al., 2020, equation 2).

    Lag products are summed first, so no channel's plane is built. Arguments are as there.

    Returns:
      ``freqs`` in Hz and ``w[..., freq, time]``.

    >>> multivariate_wigner(jnp.ones((3, 64)), fs=64, n_freqs=32)[1].shape
    (32, 64)
    """
    x, freqs, basis = _prepare(x, fs, window_length, n_freqs)
    return jnp.asarray(freqs, x.dtype), _project(x, jnp.asarray(basis, x.dtype), True)


def wigner_bands(
    x: Signals,
    bands: Bands,
    *,
    fs: float,
    window_length: int | None = None,
    n_freqs: int | None = None,
) -> Float[Array, "*batch band channel time"]:
    """The mean of `pseudo_wigner` over the bins with ``low <= f <= high``, for each band.

    A band mean is linear in the lag products, so the time-frequency plane is never built.
    `bands` holds ``(low, high)`` pairs in Hz; other arguments are as in `pseudo_wigner`.

    Returns:
      ``[..., band, channel, time]``.

    >>> tone = jnp.cos(2 * jnp.pi * 20 * jnp.arange(100) / 100)[None]
    >>> int(wigner_bands(tone, ((5, 15), (15, 25), (25, 35)), fs=100)[:, 0, 50].argmax())
    1
    """
    edges = as_bands(bands, fs)
    x, freqs, basis = _prepare(x, fs, window_length, n_freqs)
    means = [basis[bins_in_band(freqs, band, at_least=1, closed=True)].mean(0) for band in edges]
    return jnp.swapaxes(_project(x, jnp.asarray(np.stack(means), x.dtype), False), -3, -2)


def _prepare(
    x: Signals, fs: float, window_length: int | None, n_freqs: int | None
) -> tuple[Array, np.ndarray, np.ndarray]:
    """The signal, the frequencies, and `[freq, real or imaginary, lag]` weights."""
    check_rate(fs)
    x = as_signals(x, min_samples=8, needed_for="the Wigner distribution")
    length = x.shape[-1] // 4 | 1 if window_length is None else window_length
    if as_count(length, "window_length", 3) % 2 == 0:
        raise ValueError(f"window_length must be odd, not {length}")
    x = as_signals(x, min_samples=length, needed_for=f"window_length={length}")
    bins = as_count(x.shape[-1] if n_freqs is None else n_freqs, "n_freqs", length)
    return x, np.arange(bins) * fs / (2 * bins), _basis(int(length), bins)


@functools.lru_cache(maxsize=4)
def _basis(length: int, bins: int) -> np.ndarray:
    lags = np.arange(length // 2 + 1)
    taper = np.hamming(length)[length // 2 :] * np.where(lags > 0, 2, 1)  # -m mirrors +m
    angles = 2 * np.pi * np.outer(np.arange(bins), lags) / bins
    return np.stack([np.cos(angles), np.sin(angles)], 1) * taper


def _lag_products(x: Array, lags: int) -> tuple[Array, Array]:
    """Real and imaginary `z(t + m) conj z(t - m)` as `[lag, row, time]`, for `x[row, time]`."""
    z = jnp.pad(jnp.stack([x, quadrature(x)]), ((0, 0), (0, 0), (lags, lags)))
    shifted = jax.vmap(lambda start: lax.dynamic_slice_in_dim(z, start, x.shape[-1], 2))
    ahead, behind = shifted(lags + jnp.arange(lags)), shifted(lags - jnp.arange(lags))
    a, b, c, d = ahead[:, 0], ahead[:, 1], behind[:, 0], behind[:, 1]
    return a * c + b * d, b * c - a * d


@functools.partial(jax.jit, static_argnums=2)
def _project(x: Array, basis: Array, sum_channels: bool) -> Array:
    channels, samples = x.shape[-2:]
    bins, _, lags = basis.shape
    cost = samples * max(bins, 2 * lags)

    def weigh(real: Array, imag: Array) -> Array:
        flat = matmul(basis[:, 0], real.reshape(lags, -1)) + matmul(
            basis[:, 1], imag.reshape(lags, -1)
        )
        return flat.reshape(bins, -1, samples).swapaxes(0, 1)

    def each(x: Array) -> Array:
        return weigh(*_lag_products(x, lags))

    def summed(x: Array) -> Array:
        products = _lag_products(x.reshape(-1, samples), lags)
        return weigh(*(part.reshape(lags, *x.shape).sum(-2) for part in products))

    if sum_channels:
        return map_rows(summed, x, core=2, cost=channels * cost)
    if bins > _FEW_BANDS:
        return map_rows(each, x, core=1, cost=cost)
    return lax.platform_dependent(
        x,
        tpu=lambda x: map_rows(
            lambda x: _instant_by_instant(x, basis), x, core=1, cost=2 * samples
        ),
        default=lambda x: map_rows(each, x, core=1, cost=cost),
    )


def _instant_by_instant(x: Array, basis: Array) -> Array:
    """`[row, band, time]` without storing lag products. Time leads, so a shift moves no lane."""
    (rows, samples), (bands, _, lags) = x.shape, basis.shape
    lanes = (rows // 128, 128) if rows % 128 == 0 else (1, rows)
    z = [part.T.reshape(samples, *lanes) for part in (x, quadrature(x))]
    forwards = [jnp.pad(part, ((0, lags), (0, 0), (0, 0))) for part in z]
    backwards = [jnp.pad(part[::-1], ((0, lags), (0, 0), (0, 0))) for part in z]
    weights = basis[..., None, None]

    def instant(t: Array, means: Array) -> Array:
        a, b = (lax.dynamic_slice_in_dim(part, t, lags) for part in forwards)
        c, d = (lax.dynamic_slice_in_dim(part, samples - 1 - t, lags) for part in backwards)
        real, imag = a * c + b * d, b * c - a * d
        # One reduction for all bands, or XLA would store the products that they share.
        terms = [cos * real + sin * imag for cos, sin in weights]
        sums = lax.reduce(terms, [np.zeros((), x.dtype)] * bands, _add_each, (0,))
        return lax.dynamic_update_index_in_dim(means, jnp.stack(sums), t, 0)

    means = lax.fori_loop(0, samples, instant, jnp.zeros((samples, bands, *lanes), x.dtype))
    return means.reshape(samples, bands, rows).T


def _add_each(a: list[Array], b: list[Array]) -> list[Array]:
    return [p + q for p, q in zip(a, b, strict=True)]
