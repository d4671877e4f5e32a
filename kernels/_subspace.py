"""Signals of reduced rank, as ICA, an average reference or interpolation leave them.

A file's rounding fills the removed dimensions with faint noise. A regression gives that noise
huge coefficients, which bury the real ones.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from einops import rearrange
from jax import lax
from jaxtyping import Array

from ._devices import varying_like
from ._linalg import eigh, whitener
from ._numerics import (
    centred,
    einsum,
    gram,
    matmul,
    power_of_two_above,
    safe_divide,
    safe_rsqrt,
    safe_sqrt,
)

_GAP, _FAINT = 20, 0.01  # between neighbouring eigenvalues, and beside their median
_CERTAIN_GAP = 1e4  # wherever it lies, since the median may itself be of a removed dimension
_ROUNDING = 1e-6  # of a correlation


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


def if_reduced(correlation: Array, reduced: Callable[[], Any], otherwise: Any) -> Any:
    """The rows of `reduced()` for those of a batch that have lost a dimension, if any has."""
    is_reduced = has_reduced_rank(correlation)

    def chosen(new: Array, old: Array) -> Array:
        return jnp.where(is_reduced.reshape(-1, *[1] * (new.ndim - 1)), new, old)

    # Without the checkpoint, a gradient would store zeros for the branch that is not taken.
    def mended() -> Any:
        return jax.tree.map(chosen, jax.checkpoint(reduced)(), otherwise)

    return lax.cond(_any(is_reduced), mended, lambda: otherwise)


def correlation_of(x: Array) -> Array:
    """Between the channels of `(..., trial, channel, time)`. It has no derivative."""
    return normalised(gram(rearrange(centred(lax.stop_gradient(x)), "... n c t -> ... c (n t)")))


def normalised(cov: Array) -> Array:
    gain = safe_rsqrt(jnp.diagonal(cov, axis1=-2, axis2=-1))
    return cov * gain[..., None] * gain[..., None, :]


def has_reduced_rank(correlation: Array) -> Array:
    """Of each of `[batch, channel, channel]`, in a small share of the time of a fit."""
    channels = correlation.shape[-1]
    ridge = _ROUNDING * jnp.eye(channels, dtype=correlation.dtype)
    correlation = lax.stop_gradient(correlation) + ridge[None]

    def by_eigenvalues() -> Array:
        return lost_dimensions(jnp.maximum(eigh(correlation)[0], _ROUNDING)) > 0

    # The eigenvalues' geometric mean over each of them, summed. That is about the number of
    # channels, and a faint one adds about 1 / _FAINT. So most signals need no eigenvalues.
    inverse_root, pivots = whitener(correlation, _ROUNDING / 2)
    spread = jnp.sum(inverse_root**2, (1, 2)) * jnp.exp(jnp.log(pivots).mean(1))
    is_suspect = ~(spread < channels + 0.75 / _FAINT)
    return lax.cond(
        _any(is_suspect),
        lambda: is_suspect & by_eigenvalues(),
        lambda: varying_like(is_suspect, jnp.zeros_like(is_suspect)),
    )


@jax.custom_batching.custom_vmap
def _any(flags: Array) -> Array:
    """Over a `vmap`'s axis too, or a `cond` on it would compute both of its branches."""
    return flags.any()


_any.def_vmap(lambda axis_size, in_batched, flags: (_any(flags), False))


class Subspace(NamedTuple):
    """``x = scale * (axes @ components)``. At full rank the components are the channels."""

    components: Array  # [batch, trial, component, time], the faintest first
    scale: Array  # [batch, channel]
    axes: Array  # [batch, channel, component], orthonormal
    lost: Array  # [batch, component]

    @classmethod
    def of(cls, x: Array) -> "Subspace":
        scale, standard = _standardised(x)
        axes, lost = _principal_axes(rearrange(standard, "b n c t -> b c (n t)"))
        reduced, eye = lost.any(-1), jnp.eye(x.shape[2], dtype=x.dtype)[None]
        return cls(
            jnp.where(reduced[:, None, None, None], einsum("bck,bnct->bnkt", axes, standard), x),
            jnp.where(reduced[:, None], scale, 1),
            jnp.where(reduced[:, None, None], axes, eye),
            lost,
        )

    def with_noise(self) -> Array:
        """The components, with white noise for the lost ones, since shapes cannot follow a rank."""
        x = self.components
        noise = jax.random.normal(jax.random.key(0), (1, *x.shape[1:]), jnp.float32)
        return jnp.where(self.lost[:, None, :, None], noise.astype(x.dtype), x)

    def on_channels(self, matrices: Array) -> Array:
        """`[batch, any, component, component]`, for the channels over their `scale`.

        A lost component behaves as the others do on average, and is linked to none of them. Any
        behaviour would predict the signal equally well. But with none at all, the rest's slow
        dynamics would no longer cancel between channels, which reads as links among all.
        """
        live, eye = ~self.lost[:, None], jnp.eye(matrices.shape[-1], dtype=matrices.dtype)
        diagonal = jnp.where(live, jnp.diagonal(matrices, axis1=2, axis2=3), 0)
        mean = safe_divide(diagonal.sum(-1), live.astype(eye.dtype).sum(-1))[..., None, None]
        kept = jnp.where(live[..., None] & live[..., None, :], matrices, mean * eye[None, None])
        return matmul(matmul(self.axes[:, None], kept), self.axes.mT[:, None])


def _standardised(x: Array) -> tuple[Array, Array]:
    x = centred(x)
    unit = power_of_two_above(jnp.abs(x).max((1, 3)))
    scale = unit * safe_sqrt(jnp.mean((x / unit[:, None, None]) ** 2, (1, 3)))
    scale = jnp.where(scale == 0, unit, scale)
    return scale, x / scale[:, None, :, None]


def _principal_axes(z: Array) -> tuple[Array, Array]:
    """Of `[batch, channel, time]`, and which of them are lost."""
    axes = eigh(lax.stop_gradient(gram(z)))[1]
    # The components' own products are accurate far below the rounding of the channels'.
    products = gram(matmul(axes.mT, z))
    values = lax.cummax(lax.stop_gradient(jnp.diagonal(products, axis1=1, axis2=2)), 1)
    lost = lax.broadcasted_iota(jnp.int32, values.shape, 1) < lost_dimensions(values)[:, None]
    # One Newton step across the gap, which is also how the subspace follows the signal.
    gaps = jnp.where(lost[:, :, None] != lost[:, None], values[:, None] - values[:, :, None], 0)
    return axes + matmul(axes, safe_divide(products, gaps)), lost


def fitted_in_subspace(fit: Callable[[Array], tuple[Array, ...]], x: Array) -> tuple[Array, ...]:
    """`fit` of `[batch, trial, channel, time]`, which pools the trials, on the live components.

    Its first two results, the coefficients and the noise covariance, are mapped back.
    """
    space = Subspace.of(x)
    filled, absent, scale = space.with_noise(), space.lost[:, None, :, None], space.scale
    # The noise has further trials to itself, and so no bearing on the others' coefficients.
    apart = [jnp.where(absent, 0, filled), jnp.where(absent, filled, 0)]
    coefs, noise_cov, *rest = fit(jnp.concatenate(apart, 1))
    coefs = space.on_channels(coefs) * (scale[:, :, None] / scale[:, None])[:, None]
    noise_cov = 2 * space.on_channels(noise_cov[:, None])[:, 0] * scale[:, :, None] * scale[:, None]
    return coefs, noise_cov, *rest
