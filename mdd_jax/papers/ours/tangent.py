"""Logarithms of band covariances, and the predictions of a stored ensemble of them."""

import functools
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array
from scipy.special import expit

from ... import kernels
from ...training.task import Weights


class View(NamedTuple):
    shrinkage: float
    unit_power: bool  # scales each channel's power to 1, which leaves connectivity alone


VIEWS = {
    "log": View(0.005, False),
    "tangent": View(0.0005, False),
    "correlation": View(0.005, True),
}
_BLOCK = 128


def log_vectors(matrices: np.ndarray, view: str, whitening: np.ndarray | None = None) -> np.ndarray:
    """`[window, band, pair]`: upper triangles of `logm(W C W)`, weighted to keep its norm."""
    if whitening is None:
        whitening = np.broadcast_to(np.eye(matrices.shape[-1]), matrices.shape[1:])
    rows = (np.arange(start, start + _BLOCK) for start in range(0, len(matrices), _BLOCK))
    blocks = (matrices.take(block, 0, mode="wrap") for block in rows)
    parts = [_log_block(block, whitening.astype(np.float32), VIEWS[view]) for block in blocks]
    return np.concatenate(parts)[: len(matrices)]


def probabilities(weights: Weights, matrices: np.ndarray) -> np.ndarray:
    score = np.zeros(len(matrices))
    for view in VIEWS:
        if (line := weights.get(f"{view}.line")) is not None:
            x = log_vectors(matrices, view, weights[f"{view}.whitening"])
            score += x.reshape(len(x), -1) @ line[:-1] + line[-1]
    slope, intercept = weights["calibration"]
    return expit(slope * score + intercept)


@functools.partial(jax.jit, static_argnums=2)
def _log_block(c: Array, whitening: Array, view: View) -> Array:
    eye = np.eye(c.shape[-1], dtype=np.float32)
    power = jnp.diagonal(c, axis1=-2, axis2=-1)[..., None]
    c = (1 - view.shrinkage) * c + view.shrinkage * power.mean(-2, keepdims=True) * eye[None, None]
    if view.unit_power:
        gain = jax.lax.rsqrt(jnp.diagonal(c, axis1=-2, axis2=-1) + 1e-20)
        c *= gain[..., None] * gain[..., None, :]
    logs = kernels.logm(
        jnp.einsum("bij,wbjk,bkl->wbil", whitening, c, whitening, precision="highest")
    )
    upper = np.triu_indices(len(eye))
    weights = (np.sqrt(2) - (np.sqrt(2) - 1) * eye).astype(np.float32)
    return (logs * weights[None, None])[..., *upper]
