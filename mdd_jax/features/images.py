"""Matrices and scalp maps as RGB images, computed in JAX."""

import functools
import itertools
from collections.abc import Sequence

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float
from scipy import spatial

from ..data.names.channels import key, sphere
from ..data.signals.cap_positions import directions


def jet(x: Float[Array, "*shape"]) -> Float[Array, "*shape 3"]:
    """From dark blue at 0, through green, to dark red at 1."""
    x = jnp.clip(x, 0, 1)
    return jnp.stack([jnp.clip(1.5 - jnp.abs(4 * x - peak), 0, 1) for peak in (3, 2, 1)], -1)


def matrix_image(matrix: Float[Array, "batch n n"], size: int) -> Float[Array, "batch h w 3"]:
    """Each cell as a block of one colour, on a scale fixed at ±1."""
    return jax.image.resize(jet((matrix + 1) / 2), (len(matrix), size, size, 3), "nearest")


def scalp_image(
    power: Float[Array, "batch channel"], channels: tuple[str, ...], size: int
) -> Float[Array, "batch h w 3"]:
    """Nose up and left on the left, each map over its own range, black outside the electrodes."""
    weights = natural_neighbour_weights(channels, size).astype(np.float32)
    low, span = power.min(1, keepdims=True), jnp.ptp(power, 1, keepdims=True)
    unit = (power - low) / jnp.where(span == 0, 1, span)
    plane = jnp.einsum("hwc,bc->bhw", weights, unit, precision="highest")
    return jet(plane) * jnp.any(weights, -1)[None, :, :, None]


def electrode_plane(channels: Sequence[str], cap: str | None = None) -> np.ndarray:
    """The azimuthal equidistant projection about Cz: x to the right, y to the nose, within ±1."""
    own = directions(channels, cap) if cap else {name: sphere()[key(name)] for name in channels}
    x, y, z = np.array([own[name] for name in channels]).T
    polar, azimuth = np.arctan2(np.hypot(x, y), z), np.arctan2(y, x)
    return (polar / polar.max())[:, None] * np.column_stack([np.cos(azimuth), np.sin(azimuth)])


def unplaced(channels: Sequence[str], cap: str | None = None) -> list[str]:
    placed = directions(list(map(str, channels)), cap)
    return [name for name in channels if str(name) not in placed]


def span_a_plane(channels: Sequence[str], cap: str | None = None) -> bool:
    """Whether their electrodes are not all in one line."""
    return np.linalg.matrix_rank(np.diff(electrode_plane(channels, cap), axis=0), 1e-6) == 2


def pixel_centres(size: int) -> np.ndarray:
    axis = (np.arange(size) + 0.5) * 2 / size - 1
    return np.stack(np.meshgrid(axis, axis[::-1]), -1).reshape(-1, 2)


@functools.cache
def natural_neighbour_weights(channels: tuple[str, ...], size: int) -> np.ndarray:
    """`[row, column, channel]`: the share of a pixel's Voronoi cell taken from each electrode's.

    This is Sibson's interpolation. Pixels outside the electrodes' convex hull get zeros.
    """
    sites, pixels = electrode_plane(channels), pixel_centres(size)
    weights = np.zeros((len(pixels), len(sites)))
    box = 1e4 * np.array([[-1.0, -1], [1, -1], [1, 1], [-1, 1]])
    cells = [box] * len(sites)
    for index, other in itertools.permutations(range(len(sites)), 2):
        cells[index] = _nearer(cells[index], sites[index], sites[other])
    for pixel in np.flatnonzero(spatial.Delaunay(sites).find_simplex(pixels) >= 0):
        for index, (site, cell) in enumerate(zip(sites, cells, strict=True)):
            x, y = _nearer(cell, pixels[pixel], site).T
            weights[pixel, index] = abs(x @ np.roll(y, 1) - y @ np.roll(x, 1))
        weights[pixel] /= weights[pixel].sum()
    return weights.reshape(size, size, -1)


def _nearer(polygon: np.ndarray, point: np.ndarray, rival: np.ndarray) -> np.ndarray:
    """The part of a convex polygon that is nearer to `point` than to `rival`."""
    lead = (polygon - (point + rival) / 2) @ (point - rival)
    corners = []
    for i in range(len(polygon)):
        if (lead[i - 1] >= 0) != (lead[i] >= 0):
            share = lead[i - 1] / (lead[i - 1] - lead[i])
            corners.append(polygon[i - 1] + share * (polygon[i] - polygon[i - 1]))
        if lead[i] >= 0:
            corners.append(polygon[i])
    return np.reshape(corners, (-1, 2))
