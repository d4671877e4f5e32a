"""Connectivity over trials from multitaper cross-spectra, and between envelopes."""

import functools
from collections.abc import Callable, Sequence
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float

from ._batching import LONG, join_blocks, map_rows, materialised, sum_over_trials
from ._devices import kernel
from ._fourier import quadrature, smooth_length, windowed_spectrum
from ._inputs import (
    Bands,
    Signals,
    Trials,
    as_bands,
    as_signals,
    as_trials,
    bins_in_band,
    check_choice,
)
from ._numerics import centred, einsum, power_of_two_above, safe_divide, safe_rsqrt, safe_sqrt
from ._tapers import slepian_tapers

# What is summed over trials, from the real and imaginary parts of each one's cross-spectrum.
_SUMS: dict[str, Callable[[Array, Array], Array]] = {
    "real": lambda real, imag: real,
    "imag": lambda real, imag: imag,
    "cos": lambda real, imag: real * safe_rsqrt(real**2 + imag**2),
    "sin": lambda real, imag: imag * safe_rsqrt(real**2 + imag**2),
    "sign": lambda real, imag: jnp.sign(imag),
    "size": lambda real, imag: jnp.abs(imag),
    "square": lambda real, imag: imag**2,
}


def _coherency(real: Array, part: Array) -> Array:
    unit = safe_rsqrt(jnp.diagonal(real, axis1=1, axis2=2).mT)
    return part * unit[:, :, None] * unit[:, None]


def _corrected(n: int, cos: Array, sin: Array) -> Array:
    return jnp.abs(sin) * safe_rsqrt(jnp.maximum(n**2 - cos**2, sin**2))


# Each method's sums, and its value from the number of trials and those.
METHODS: dict[str, tuple[tuple[str, ...], Callable[..., Array]]] = {
    "coh": (
        ("real", "imag"),
        lambda n, a, b: safe_sqrt(_coherency(a, a) ** 2 + _coherency(a, b) ** 2),
    ),
    "imcoh": (("real", "imag"), lambda n, a, b: _coherency(a, b)),
    "plv": (("cos", "sin"), lambda n, a, b: safe_sqrt(a**2 + b**2) / n),
    "ciplv": (("cos", "sin"), _corrected),
    "ppc": (("cos", "sin"), lambda n, a, b: (a**2 + b**2 - n) / (n * (n - 1))),
    "pli": (("sign",), lambda n, a: jnp.abs(a) / n),
    "pli2_unbiased": (("sign",), lambda n, a: (a**2 / n - 1) / (n - 1)),
    "dpli": (("sign",), lambda n, a: (1 + a / n) / 2),
    "wpli": (("imag", "size"), lambda n, a, b: safe_divide(jnp.abs(a), b)),
    "wpli2_debiased": (
        ("imag", "size", "square"),
        lambda n, a, b, c: safe_divide(a**2 - c, b**2 - c),
    ),
}


def _slopes(n: int, real: Array, imag: Array) -> Array:
    """Between each frequency and the next, as `[batch, sink, source, freq]`."""
    a, b = _coherency(real, real), _coherency(real, imag)
    return b * jnp.roll(a, -1, -1) - a * jnp.roll(b, -1, -1)


_SLOPE = "phase slope index"
_ESTIMATES = METHODS | {_SLOPE: (("real", "imag"), _slopes)}


def spectral_connectivity(
    trials: Trials,
    bands: Bands,
    *,
    fs: float,
    method: str | Sequence[str] = "coh",
    bandwidth: float | None = None,
) -> Float[Array, "*batch band channel channel"] | tuple[Array, ...]:
    """Connectivity across trials, as mne-connectivity's ``spectral_connectivity_epochs``.

    Each trial has a multitaper cross-spectrum ``S = X_a conj X_b``, and ``E`` is the mean over
    trials. A method's value is found at each frequency, then averaged over each band.

    - ``coh``, ``imcoh``: the size and the imaginary part of ``E[S] / sqrt(E[S_aa] E[S_bb])``
    - ``plv``, ``ppc``: ``|E[S / |S|]|``, and its square without bias (Vinck et al., 2010)
    - ``ciplv``: ``|Im z| / sqrt(1 - (Re z)^2)`` for ``z = E[S / |S|]`` (Bruña et al., 2018)
    - ``pli``, ``dpli``: ``|E[sign Im S]|``, and the share of trials in which ``a`` leads
    - ``wpli``: ``|E[Im S]| / E[|Im S|]`` (Vinck et al., 2011)

    ``pli2_unbiased`` and ``wpli2_debiased`` are squares without bias, and can be negative. All but
    ``coh``, ``plv`` and ``ppc`` ignore coupling at zero lag, as volume conduction gives.

    Args:
      trials: ``(..., trial, channel, time)``, at least two.
      bands: ``(low, high)`` pairs in Hz, with both edges included.
      fs: the sampling rate in Hz.
      method: a name, or several, which share their spectra and give a tuple.
      bandwidth: of the tapers, in Hz. As in MNE, it is 8 over a trial's seconds by default.

    Returns:
      ``[..., band, a, b]``, the whole matrix. Its lower triangle is mne-connectivity's.

    >>> e = np.random.default_rng(0).standard_normal((20, 201))
    >>> lagging = np.stack([e[:, 1:], e[:, :-1]], 1)
    >>> round(float(spectral_connectivity(lagging, ((10, 30),), fs=100, method="wpli")[0, 1, 0]), 2)
    1.0
    """
    methods = (method,) if isinstance(method, str) else tuple(method)
    for name in methods or [None]:
        check_choice(name, "method", METHODS)
    found = _estimated(trials, bands, fs, methods, bandwidth)
    return found[0] if isinstance(method, str) else found


def phase_slope_index(
    trials: Trials, bands: Bands, *, fs: float, bandwidth: float | None = None
) -> Float[Array, "*batch band channel channel"]:
    """Which of two channels leads, from the slope of their phase difference (Nolte et al., 2008).

    It is ``Im sum_f conj C(f) C(f + df)``, over the frequencies strictly inside a band, with ``C``
    the multitaper coherency of `spectral_connectivity`. Coupling at zero lag gives 0.

    Args:
      trials: ``(..., trial, channel, time)``, at least two.
      bands: ``(low, high)`` pairs in Hz.
      fs: the sampling rate in Hz.
      bandwidth: of the tapers, in Hz.

    Returns:
      ``[..., band, sink, source]``, antisymmetric, and positive where the source leads. That is
      mne-connectivity's value with the source as its seed.

    >>> e = np.random.default_rng(0).standard_normal((20, 201))
    >>> first_leads = np.stack([e[:, 1:], e[:, :-1]], 1)
    >>> bool(phase_slope_index(first_leads, ((10, 30),), fs=100)[0, 1, 0] > 1)
    True
    """
    return _estimated(trials, bands, fs, (_SLOPE,), bandwidth)[0]


def _estimated(
    trials: Trials, bands: Bands, fs: float, methods: tuple[str, ...], bandwidth: float | None
) -> tuple[Array, ...]:
    edges = as_bands(bands, fs)
    x = as_trials(trials, min_samples=9, needed_for="connectivity across trials", min_trials=2)
    samples = x.shape[-1]
    half_width = 4.0 if bandwidth is None else float(bandwidth) * samples / (2 * fs)
    if not 0.5 <= half_width < samples / 2:
        raise ValueError(f"bandwidth must be from {fs / samples:g} Hz to below fs, not {bandwidth}")
    freqs, fewest = np.fft.rfftfreq(samples, 1 / fs), 1
    if _SLOPE in methods:
        edges, fewest = tuple((low + 1e-6 * high, high - 1e-6 * high) for low, high in edges), 2
    members = [np.flatnonzero(bins_in_band(freqs, b, at_least=fewest, closed=True)) for b in edges]
    spans = tuple((int(bins[0]), int(bins[-1]) + 1) for bins in members)
    return _across_trials(x, spans=spans, methods=methods, half_width=half_width)


def envelope_correlation(x: Signals) -> Float[Array, "*batch channel channel"]:
    """The correlation of orthogonalised amplitude envelopes over time (Hipp et al., 2012).

    With ``z`` the analytic signal, ``|Im(z_a conj z_b)| / |z_b|`` is correlated with ``|z_b|``. The
    result is the mean size of both directions, as mne-connectivity's by default, and likewise pads
    the signal to a length whose factors are 2, 3 and 5. Filter it to a band first.

    Args:
      x: ``(..., channel, time)``.

    Returns:
      ``[..., channel, channel]``, symmetric, with 0 on the diagonal.

    >>> t = jnp.arange(400) / 100
    >>> swell, phase = 2 + jnp.sin(jnp.pi * t), 2 * jnp.pi * 10 * t
    >>> x = jnp.stack([swell * jnp.cos(phase), swell * jnp.sin(phase)])
    >>> round(float(envelope_correlation(x)[0, 1]), 3)
    1.0
    """
    return _envelopes(as_signals(x, min_samples=3, needed_for="an envelope"))


@kernel(core=3)
def _across_trials(
    x: Array, spans: tuple[tuple[int, int], ...], methods: tuple[str, ...], half_width: float
) -> tuple[Array, ...]:
    trials, channels, samples = x.shape[-3:]
    bins = range(min(span[0] for span in spans), max(span[1] for span in spans))
    tapers = slepian_tapers(samples, half_width)
    names = sorted({name for method in methods for name in _ESTIMATES[method][0]})
    means = np.array(
        [[(start <= b < stop) / (stop - start) for b in bins] for start, stop in spans]
    )
    if _SLOPE in methods:  # a sum, over each bin that has a next one
        means = np.array([[start <= b < stop - 1 for b in bins] for start, stop in spans])
    cost = max(2 * channels**2 * len(bins), 2 * channels * tapers.size)

    def rows(x: Array) -> tuple[Array, ...]:
        # Fourth powers of a signal in tesla would underflow.
        unit = 1 / power_of_two_above(jnp.abs(x - x[..., :1]).max(1))[:, None]

        def sums(group: Array) -> dict[str, Array]:
            parts = _cross_spectra(centred(group) * unit, tapers, bins)
            return {name: _total(_SUMS[name](*parts)) for name in names}

        total = sum_over_trials(sums, x, cost)
        each = (
            value(trials, *map(total.get, needed))
            for needed, value in map(_ESTIMATES.__getitem__, methods)
        )
        return tuple(einsum("bijf,kf->bkij", found, means.astype(x.dtype)) for found in each)

    return map_rows(rows, x, core=3, cost=trials * cost)


def _cross_spectra(x: Array, tapers: np.ndarray, bins: range) -> tuple[Array, Array]:
    """Real and imaginary parts, `[batch, trial, a, b, freq]`."""

    def in_turn(x: Array) -> list[tuple[Array, ...]]:
        return [tuple(map(materialised, windowed_spectrum(x, taper, bins))) for taper in tapers]

    def at_once(x: Array) -> list[tuple[Array, ...]]:  # one launch for all the transforms
        tapered = x[None] * tapers.astype(x.dtype)[:, None, None, None]
        return list(zip(*windowed_spectrum(tapered, np.ones(x.shape[-1]), bins), strict=True))

    spectra = lax.platform_dependent(x, cuda=at_once, default=in_turn)
    products = [
        [
            p[:, :, :, None] * q[:, :, None]
            for p, q in ((real, real), (imag, imag), (imag, real), (real, imag))
        ]
        for real, imag in spectra
    ]
    first, second, ahead, behind = (
        functools.reduce(jnp.add, each) for each in zip(*products, strict=True)
    )
    real, imag = first + second, ahead - behind
    # Rounding leaves a lag with a sign where there is none, as between a channel and its copy.
    rounding = 8 * float(jnp.finfo(x.dtype).eps)
    return materialised(real), materialised(
        jnp.where(jnp.abs(imag) <= rounding * jnp.abs(real), 0, imag)
    )


def _total(values: Array) -> Array:
    few = values.shape[1] <= 16  # a CPU vectorises these additions, and not a sum over that axis
    return functools.reduce(jnp.add, jnp.unstack(values, axis=1)) if few else values.sum(1)


@kernel(core=2)
def _envelopes(x: Array) -> Array:
    channels, samples = x.shape[-2:]
    padded, few = smooth_length(samples), max(LONG // (channels * samples), 1)

    def rows(x: Array) -> Array:
        real = x / power_of_two_above(x)
        imag = quadrature(jnp.pad(real, ((0, 0), (0, 0), (0, padded - samples))))[..., :samples]
        unit = safe_rsqrt(real**2 + imag**2)
        size = centred((real**2 + imag**2) * unit)
        size *= safe_rsqrt(jnp.sum(size**2, -1, keepdims=True))
        cos, sin, size = (materialised(part)[:, None] for part in (real * unit, imag * unit, size))

        def against_all(real: Array, imag: Array) -> Array:
            apart = materialised(jnp.abs(imag[:, :, None] * cos - real[:, :, None] * sin))
            spread = jnp.sum((apart - apart.mean(-1, keepdims=True)) ** 2, -1)
            rounding = (8 * float(jnp.finfo(x.dtype).eps)) ** 2 * samples
            return jnp.abs(jnp.sum(apart * size, -1)) * safe_rsqrt(
                jnp.where(spread <= rounding, 0, spread)
            )

        def some(start: Array) -> Any:
            return against_all(*(lax.dynamic_slice_in_dim(p, start, few, 1) for p in (real, imag)))

        whole = few >= channels
        each = against_all(real, imag) if whole else join_blocks(some, channels, few, real, axis=1)
        return (each + each.mT) / 2

    return map_rows(rows, x, core=2, cost=2 * channels**2 * samples)
