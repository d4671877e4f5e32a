"""Signals of reduced rank, as ICA, an average reference or interpolation leave them.

A file's rounding fills the removed dimensions with faint noise. A regression gives that noise
huge coefficients, which bury the real ones.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from einops import rearrange
from jax import lax
from jaxtyping import Array

from ._batching import map_rows
from ._devices import kernel
from ._linalg import eigh
from ._numerics import centred, einsum, gram, matmul, power_of_two_above, safe_divide, safe_sqrt

_GAP, _FAINT = 20, 0.01  # between neighbouring eigenvalues, and beside their median
_CERTAIN_GAP = 1e4  # wherever it lies, since the median may itself be of a removed dimension


def lost_dimensions(values: Any, xp: Any = jnp) -> Any:
    """From the ascending eigenvalues of the channels' correlations, in JAX or NumPy.

    Those of a dense cap fall smoothly to very little, so it takes a gap to count.
    """
    count = values.shape[-1]
    above = xp.concatenate([values[..., 1:], values[..., -1:]], axis=-1)
    faint = (_GAP * values < above) & (values < _FAINT * values[..., (count - 1) // 2, None])
    lost = faint | (_CERTAIN_GAP * values <= above)
    places = xp.reshape(xp.arange(1, count + 1, dtype=xp.int32), (1,) * (values.ndim - 1) + (-1,))
    return xp.max(xp.where(lost, places, 0), axis=-1)


class _Components(NamedTuple):
    """``x = scale * (axes @ components)``, with the faintest component first."""

    standard: Array  # [batch, trial, channel, time]: x / scale
    scale: Array  # [batch, channel]
    axes: Array  # [batch, channel, component], orthonormal
    lost: Array  # [batch, component]


def _components(x: Array) -> _Components:
    x = centred(x)
    unit = power_of_two_above(jnp.abs(x).max((1, 3)))
    scale = unit * safe_sqrt(jnp.mean((x / unit[:, None, None]) ** 2, (1, 3)))
    scale = jnp.where(scale == 0, unit, scale)
    standard = x / scale[:, None, :, None]
    z = rearrange(standard, "b n c t -> b c (n t)")
    axes = eigh(lax.stop_gradient(gram(z)))[1]
    # The components' own products are accurate far below the rounding of the channels'.
    products = gram(matmul(axes.mT, z))
    values = lax.cummax(lax.stop_gradient(jnp.diagonal(products, axis1=1, axis2=2)), 1)
    lost = lax.broadcasted_iota(jnp.int32, values.shape, 1) < lost_dimensions(values)[:, None]
    # One Newton step across the gap, which is also how the subspace follows the signal.
    gaps = jnp.where(lost[:, :, None] != lost[:, None], values[:, None] - values[:, :, None], 0)
    return _Components(standard, scale, axes + matmul(axes, safe_divide(products, gaps)), lost)


@kernel(core=3)
def has_reduced_rank(x: Array) -> Array:
    """Of `(..., trial, channel, time)`."""

    def rows(x: Array) -> Array:
        return _components(x).lost.any(-1)

    return map_rows(rows, lax.stop_gradient(x), core=3, cost=4 * math.prod(x.shape[-3:]))


def fitted_in_subspace(fit: Callable[[Array], tuple[Array, ...]], x: Array) -> tuple[Array, ...]:
    """`fit` of `[batch, trial, channel, time]`, which pools the trials, on the live components.

    Its first two results, the coefficients and the noise covariance, are mapped back.
    """
    standard, scale, axes, lost = _components(x)
    reduced, eye = lost.any(-1), jnp.eye(x.shape[2], dtype=x.dtype)[None]
    components = einsum("bck,bnct->bnkt", axes, standard)
    components = jnp.where(reduced[:, None, None, None], components, x)
    axes = jnp.where(reduced[:, None, None], axes, eye)
    scale = jnp.where(reduced[:, None], scale, 1)

    # Shapes cannot follow the rank. So the lost components hold noise, in further trials in which
    # the others are silent: they then have no bearing on each other's coefficients.
    absent = lost[:, None, :, None]
    noise = jax.random.normal(jax.random.key(0), (1, *x.shape[1:]), x.dtype)
    trials = jnp.concatenate([jnp.where(absent, 0, components), jnp.where(absent, noise, 0)], 1)
    coefs, noise_cov, *rest = fit(trials)

    def on_channels(matrices: Array) -> Array:
        """A lost component behaves as the others do on average, and is linked to none of them.

        Any behaviour would predict the signal equally well. But with none at all, the rest's
        slow dynamics would no longer cancel between channels, which reads as links among all.
        """
        live = ~lost[:, None]
        diagonal = jnp.where(live, jnp.diagonal(matrices, axis1=2, axis2=3), 0)
        mean = safe_divide(diagonal.sum(-1), live.astype(x.dtype).sum(-1))[..., None, None]
        kept = jnp.where(live[..., None] & live[..., None, :], matrices, mean * eye[None])
        return matmul(matmul(axes[:, None], kept), axes.mT[:, None])

    coefs = on_channels(coefs) * (scale[:, :, None] / scale[:, None])[:, None]
    noise_cov = 2 * on_channels(noise_cov[:, None])[:, 0] * scale[:, :, None] * scale[:, None]
    return coefs, noise_cov, *rest
