"""Spectral Granger causality, conditional on all other channels."""

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array

from ._batching import map_rows
from ._devices import kernel
from ._directed import Connectivity, Frequencies, as_cycles
from ._inputs import Coefficients, Matrices, Trials, as_coefficients, as_float, as_noise_covariance
from ._linalg import inverse, whitener
from ._mvar import yule_walker
from ._numerics import einsum, matmul, safe_rsqrt
from ._precision import map_rows_in_float64, warn_without_float64

_DOUBLINGS = 14  # as many steps of the Riccati recursion as two to this power


def granger_causality(
    coefs: Coefficients, noise_cov: Matrices, freqs: Frequencies, *, fs: float | Array
) -> Connectivity:
    """Geweke's (1984) spectral causality from each source to each sink, given all other channels.

    The model without the source is derived from the full one by a Riccati equation, and not fitted
    again (Barnett and Seth, 2015). It is in nats, and its mean over frequency is the logarithm of
    how much the sink's prediction error grows without the source. For two channels it is the usual
    pairwise measure. The diagonal is 0. CPUs and GPUs work in float64 inside, which a low-passed
    signal's model needs.

    Args:
      coefs: ``[..., lag, sink, source]`` of a stable model.
      noise_cov: ``[..., channel, channel]``.
      freqs: ``[freq]``, in Hz.
      fs: the sampling rate in Hz.

    Returns:
      ``[..., sink, source, freq]``.

    >>> first_drives_second = jnp.array([[[0.0, 0.0], [1.0, 0.0]]])
    >>> g = granger_causality(first_drives_second, jnp.eye(2), [10.0], fs=100)
    >>> [round(float(v), 3) for v in jnp.exp(g).ravel()]
    [1.0, 1.0, 2.0, 1.0]
    """
    coefs = as_coefficients(coefs)
    warn_without_float64(coefs, stacklevel=3)
    return _granger(coefs, as_noise_covariance(noise_cov, coefs), as_cycles(freqs, fs, coefs))


def time_reversed_granger(
    trials: Trials, freqs: Frequencies, *, order: int, fs: float | Array, subspace: bool = True
) -> Connectivity:
    """Net `granger_causality`, less that of the reversed signal (Winkler et al., 2016).

    Volume conduction gives Granger causality between channels that do not interact. It gives the
    same backwards in time, so it cancels here. One model is fitted to all trials by `yule_walker`.

    Args:
      trials: ``(..., trial, channel, time)``.
      freqs: ``[freq]``, in Hz.
      order: the number of lags.
      fs: the sampling rate in Hz.
      subspace: as in `yule_walker`.

    Returns:
      ``[..., sink, source, freq]``, antisymmetric, and positive where the source leads.

    >>> import jax
    >>> e = jax.random.normal(jax.random.key(0), (10, 2, 101))
    >>> first_drives_second = jnp.stack([e[:, 0, 1:], e[:, 1, 1:] + e[:, 0, :-1]], 1)
    >>> bool(time_reversed_granger(first_drives_second, [10.0], order=1, fs=100)[1, 0, 0] > 1)
    True
    """
    trials = as_float(trials, "trials")
    both = (
        jnp.stack([trials, trials[..., ::-1]], max(trials.ndim - 3, 0))
        if trials.ndim > 2
        else trials
    )
    models = yule_walker(both, order=order, pooled=True, subspace=subspace)
    each = granger_causality(*models, freqs, fs=fs)
    change = each[..., 0, :, :, :] - each[..., 1, :, :, :]
    return change - change.swapaxes(-3, -2)


@kernel(core=3, batched=2)
def _granger(coefs: Array, noise_cov: Array, cycles: Array) -> Array:
    order, channels = coefs.shape[-3:-1]
    cost = max(2 * (channels * order) ** 2, channels**2 * len(cycles))
    cycles = lax.broadcast(cycles, coefs.shape[:-3])
    return map_rows_in_float64(_rows, coefs, noise_cov, cycles, core=3, cost=cost)


def _rows(coefs: Array, noise_cov: Array, cycles: Array) -> Array:
    """Once the other channels are seen, only the source's last values are unknown. They are the
    state of a Kalman filter, whose innovations are those of the model without the source."""
    order, channels = coefs.shape[1:3]
    eye, dtype = jnp.eye(order, dtype=coefs.dtype)[None, None], coefs.dtype
    variance = jnp.diagonal(noise_cov, axis1=1, axis2=2)
    gain = safe_rsqrt(variance)
    # [batch, source, sink, lag], for innovations of unit variance.
    seen = coefs.transpose(0, 3, 2, 1) * (gain[:, None] * (variance * gain)[..., None])[..., None]
    correlation = noise_cov * gain[:, :, None] * gain[:, None]
    white = whitener(correlation, float(jnp.finfo(dtype).eps))[0]
    size = lax.rsqrt(jnp.sum(white**2, 1))  # of a source's innovation, given the others'
    direction, whitened = (white * size[:, None]).mT, einsum("bri,bjil->bjrl", white, seen)
    along = einsum("bjr,bjrl->bjl", direction, whitened)
    others = whitened - direction[..., None] * along[:, :, None]
    shift = jnp.broadcast_to(eye[..., :-1, :], (len(coefs), channels, order - 1, order))
    step = jnp.concatenate([(along * size[..., None])[:, :, None], shift], 2)
    information = matmul(others.mT, others)
    drive = size[..., None, None] ** 2 * (eye[..., :1] * eye[..., :1, :])
    error = _riccati(step, information, drive)

    closed = matmul(step, inverse(eye + matmul(error, information)))
    cost = 2 * channels * max(order**2, channels) * cycles.shape[-1]
    return map_rows(_spectra, seen, matmul(seen, error), closed, cycles, core=3, cost=cost)


def _spectra(seen: Array, spread: Array, closed: Array, cycles: Array) -> Array:
    eye = jnp.eye(closed.shape[-1], dtype=closed.dtype)[None, None, None]
    z = lax.complex(jnp.cos(2 * jnp.pi * cycles), jnp.sin(2 * jnp.pi * cycles))
    resolvent = inverse(
        z[:, None, :, None, None] * eye.astype(z.dtype) - closed[:, :, None].astype(z.dtype)
    )
    pairs = seen[..., None] * matmul(spread, closed.mT)[..., None, :]
    real, imag = (
        einsum("bjikl,bjfkl->bijf", pairs, part) for part in (resolvent.real, resolvent.imag)
    )
    apart = ~jnp.eye(seen.shape[1], dtype=bool)[None, :, :, None]
    total = jnp.log1p(jnp.sum(spread * seen, -1)).mT[..., None]
    return jnp.where(apart, total - jnp.log1p(jnp.where(apart, real * (real - 2) + imag**2, 0)), 0)


def _riccati(step: Array, information: Array, drive: Array) -> Array:
    """``P = A P (I + G P)^-1 A' + Q``, by Anderson's doubling."""
    eye = jnp.eye(step.shape[-1], dtype=step.dtype)[None, None]

    def double(
        state: tuple[Array, Array, Array], _: None
    ) -> tuple[tuple[Array, Array, Array], None]:
        a, g, h = state
        w = inverse(eye + matmul(g, h))
        aw = matmul(a, w)
        return (
            matmul(aw, a),
            g + matmul(matmul(aw, g), a.mT),
            h + matmul(matmul(a.mT, h), matmul(w, a)),
        ), None

    return lax.scan(double, (step.mT, information, drive), length=_DOUBLINGS)[0][2]
