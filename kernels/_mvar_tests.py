"""Whether an MVAR model fits, and which of its connections are more than noise."""

import math

import jax.numpy as jnp
import numpy as np
from einops import rearrange
from jax import lax
from jax.scipy.special import gammaincc
from jaxtyping import Array, Float

from ._batching import map_rows
from ._devices import kernel
from ._directed import Connectivity, Frequencies, as_cycles, prediction_filter, response
from ._inputs import Signals, Trials, as_coefficients, as_count, as_signals, as_trials
from ._least_squares import Orthonormal, model_of, orthonormal_lags
from ._linalg import lower_inverse, whitener
from ._mvar import DEFICIENT, regressable
from ._numerics import centred, einsum, gram, matmul, safe_divide, safe_rsqrt, safe_sqrt
from ._subspace import Subspace
from ._warnings import warn_of

_ANGLES = 64  # of the quadrature; below p = 0.5 it is exact to rounding
_FEWEST_BLOCKS, _MOST_BLOCKS = 16, 64  # of the jackknife
_TERMS = 32  # of the series that refits the model without a block


def pdc_p_values(
    trials: Trials, freqs: Frequencies, *, order: int, fs: float | Array
) -> Connectivity:
    """The p-value of each PDC, for the hypothesis that it is zero. Nothing is corrected.

    One model is fitted to all trials by least squares. Where ``A_ij(f) = 0``, the estimate's
    ``|A_ij(f)|^2`` tends to a weighted sum of two chi-squares (Takahashi, Baccalá and Sameshima,
    2007). `gpdc` has the same zeros, and so the same p-values.

    EEG is no MVAR process with a steady variance, so the weights come from the jackknife: the model
    is fitted again without each trial, and the tail allows for their number as Student's t does.
    Fewer than 16 trials are cut into that many blocks, and more than 64 are joined. At reduced rank
    the fit is that of the subspace, and a link must also exceed what the lost dimensions spread to
    it from other links.

    Args:
      trials: ``(..., trial, channel, time)``.
      freqs: ``[freq]``, in Hz.
      order: the number of lags.
      fs: the sampling rate in Hz.

    Returns:
      ``[..., sink, source, freq]``.

    >>> e = np.random.default_rng(0).standard_normal((10, 2, 101))
    >>> first_drives_second = np.stack([e[:, 0, 1:], e[:, 1, 1:] + 0.3 * e[:, 0, :-1]], 1)
    >>> (pdc_p_values(first_drives_second, [10.0], order=1, fs=100)[..., 0] < 0.01).tolist()
    [[True, False], [True, True]]
    """
    order = as_count(order, "order")
    trials = regressable(trials, order, pooled=True)
    p, deficient = _p_values(trials, as_cycles(freqs, fs, trials), order=order)
    warn_of(deficient, DEFICIENT, stacklevel=3)
    return p


def whiteness_test(
    x: Signals,
    coefs: Float[Array | np.ndarray, "*models lag channel channel"],
    *,
    lags: int = 10,
    adjusted: bool = False,
    pooled: bool = False,
) -> tuple[Float[Array, "*models"], Float[Array, "*models"]]:
    """The portmanteau test that a model's residuals are white, as statsmodels' ``test_whiteness``.

    ``Q = T sum_l tr(C_l' C_0^-1 C_l C_0^-1)`` over the residuals' autocovariances at lags 1 to
    `lags` is chi-square with ``channel^2 (lags - order)`` degrees of freedom (Lütkepohl, 2005).

    Args:
      x: ``(..., channel, time)``.
      coefs: ``[..., lag, sink, source]``, fitted to `x`.
      lags: more than the model's order.
      adjusted: weights each lag up by the pairs that it lacks, which suits short trials.
      pooled: `x` is ``(..., trial, channel, time)``, with one model for all trials. Each loses
        its mean, which colours it slightly, so many short trials fail too often.

    Returns:
      The statistic and its p-value, each ``[...]``. A small p says that the model misses something.

    >>> e = np.random.default_rng(0).standard_normal((1, 501))
    >>> nothing = np.zeros((1, 1, 1))
    >>> [bool(whiteness_test(x, nothing)[1] < 0.01) for x in (e, e[:, 1:] + e[:, :-1])]
    [False, True]
    """
    coefs = as_coefficients(coefs)
    order = coefs.shape[-3]
    lags = as_count(lags, "lags", order + 1)
    x = (as_trials if pooled else as_signals)(
        x, min_samples=order + lags + 1, needed_for=f"lags={lags}"
    )
    x = x if pooled else x[..., None, :, :]
    if coefs.shape != (expected := (*x.shape[:-3], order, x.shape[-2], x.shape[-2])):
        raise ValueError(f"coefs must have shape {expected}, but has shape {coefs.shape}")
    return _whiteness(x, coefs.astype(x.dtype), lags=lags, adjusted=bool(adjusted))


@kernel(core=3)
def _p_values(x: Array, cycles: Array, order: int) -> tuple[Array, Array]:
    trials, channels = x.shape[-3:-1]
    blocks = min(trials * math.ceil(_FEWEST_BLOCKS / trials), _MOST_BLOCKS)

    def rows(x: Array) -> tuple[Array, Array]:
        space = Subspace.of(x)
        lags = orthonormal_lags(space.with_noise(), order)
        coefs, _, deficient = model_of(lags)
        real, imag = prediction_filter(space.on_channels(coefs), cycles)

        # The variances of the real and the imaginary part, and their covariance.
        changes = space.on_channels(_without_each_block(lags, blocks))
        taps = rearrange(changes, "b (block lag) i j -> b lag (block i) j", block=blocks)
        cos, sin = (p.reshape(len(x), blocks, *real.shape[1:]) for p in response(taps, cycles))
        pairs = (cos, cos), (sin, sin), (cos, sin)
        cc, ss, cs = (jnp.sum(a * b, 1) * (1 - 1 / blocks) for a, b in pairs)

        variance = cc + ss + _spread_by_lost_dimensions(space, real, imag)
        gap = safe_sqrt(safe_divide(cc - ss, variance) ** 2 + safe_divide(2 * cs, variance) ** 2)
        return _tail(safe_divide(real**2 + imag**2, variance), gap, blocks), deficient

    cost = max(
        (order + 1) * math.prod(x.shape[-3:]),
        _ANGLES * channels**2 * len(cycles),
        blocks * (channels * order) ** 2,
    )
    return map_rows(rows, x, core=3, cost=cost)


def _without_each_block(lags: Orthonormal, blocks: int) -> Array:
    """`[batch, (block lag), sink, source]`: how far the coefficients then move."""
    channels, scale = lags.scale.shape[1], lags.scale
    rows = jnp.pad(lags.rows, ((0, 0), (0, 0), (0, -lags.rows.shape[2] % blocks)))
    rows = rearrange(rows, "b r (block t) -> b block r t", block=blocks)
    past, errors = rows[:, :, :-channels], rows[:, :, -channels:]
    # With H the block's share of the lags' products, the change is (I - H)^-1 of its score.
    share, score = gram(past), matmul(past, errors.mT)
    change = lax.fori_loop(0, _TERMS, lambda _, change: score + matmul(share, change), score)

    colour = lower_inverse(lags.matrix[:, -channels:, -channels:]) * scale[..., None]
    change = einsum("bie,bgre,brk->bgik", colour, change, lags.matrix[:, :-channels, :-channels])
    change = rearrange(change, "b g i (lag j) -> b (g lag) i j", j=channels)
    return change / scale[:, None, None]


def _spread_by_lost_dimensions(space: Subspace, real: Array, imag: Array) -> Array:
    """The square of what each entry of `A(f)` gets from the others in its row and its column."""
    shared = gram(jnp.where(space.lost[:, None], space.axes, 0)) ** 2
    eye = jnp.eye(shared.shape[-1], dtype=real.dtype)[None, :, :, None]
    usual = [jnp.sum(part * eye, (1, 2), keepdims=True) / len(eye[0]) for part in (real, imag)]
    links = (real - usual[0] * eye) ** 2 + (imag - usual[1] * eye) ** 2
    return einsum("bikf,bkj->bijf", links, shared) + einsum("bik,bkjf->bijf", shared, links)


def _tail(q: Array, gap: Array, blocks: int) -> Array:
    """``P((1 + gap) Z1^2 + (1 - gap) Z2^2 > 2 q V)``, which in polar coordinates is a mean.

    ``V`` is the error of the variance: a chi-square over its degrees of freedom, Satterthwaite's.
    """
    waves = np.cos(np.pi * (np.arange(_ANGLES) + 0.5) / _ANGLES).astype(q.dtype)
    q, gap = q[..., None], gap[..., None]
    half_freedom = (blocks - 1) / (1 + gap**2)
    radius = q / (1 + gap * waves.reshape(1, 1, 1, 1, -1))
    return jnp.exp(-half_freedom * jnp.log1p(radius / half_freedom)).mean(-1)


@kernel(core=3, batched=2)
def _whiteness(x: Array, coefs: Array, lags: int, adjusted: bool) -> tuple[Array, Array]:
    (trials, channels, samples), order = x.shape[-3:], coefs.shape[-3]
    length = samples - order

    def rows(x: Array, coefs: Array) -> Array:
        x = centred(x)
        u = x[..., order:]
        for lag in range(1, order + 1):
            u -= einsum("bij,bnjt->bnit", coefs[:, lag - 1], x[..., order - lag : -lag])
        # Zeros between the trials keep each lag within one.
        u = jnp.pad(u - u.mean((1, 3), keepdims=True), ((0, 0), (0, 0), (0, 0), (0, lags)))
        u = rearrange(u, "b n c t -> b c (n t)")
        for _ in range(2):  # the second pass removes the first one's rounding
            u *= safe_rsqrt(jnp.sum(u * u, -1, keepdims=True))
            u = matmul(whitener(gram(u), 8 * float(jnp.finfo(u.dtype).eps))[0], u)
        sizes = [
            jnp.sum(matmul(u[..., lag:], u[..., :-lag].mT) ** 2, (1, 2))
            * (length / (length - lag) if adjusted else 1)
            for lag in range(1, lags + 1)
        ]
        return trials * length * jnp.stack(sizes).sum(0)

    statistic = map_rows(rows, x, coefs, core=3, cost=4 * math.prod(x.shape[-3:]))
    return statistic, gammaincc(
        jnp.full_like(statistic, channels**2 * (lags - order) / 2), statistic / 2
    )
