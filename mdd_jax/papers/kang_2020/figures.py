"""Kang et al. (2020): the asymmetry images."""

import jax.numpy as jnp
import numpy as np

from ...reports.panels import Heatmaps, Panel
from ..exhibits import Example
from .method import AsymmetryCnn


def asymmetry_image(method: AsymmetryCnn, example: Example) -> list[Panel]:
    (image,) = np.asarray(method.inputs(jnp.asarray(method.examples(example.values[None]))))
    return [Heatmaps("The network's input (blue -1, red +1)", {method.band: image}, method.nodes)]
