"""Kang et al. (2020): the asymmetry images."""

import jax.numpy as jnp
import numpy as np

from ...panels import Drawing, Heatmaps
from ..description import Example
from .method import BANDS, AsymmetryCnn


def asymmetry_images(method: AsymmetryCnn, example: Example) -> list[Drawing]:
    images = dict(zip(BANDS, np.asarray(method.inputs(jnp.asarray(example.values))), strict=True))
    title = f"The network's input ({method.band}; blue -1, red +1), and the other bands'"
    return [Heatmaps(title, images, method.nodes)]
