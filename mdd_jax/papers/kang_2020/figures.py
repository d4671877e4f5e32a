"""Kang et al. (2020): the asymmetry images."""

import jax.numpy as jnp
import numpy as np

from ...evaluation.protocols import Protocol
from ...reports.panels import Heatmaps, Panel
from ..exhibits import Example, Exhibits, Paper
from .method import BANDS, AsymmetryCnn

PAPER = Paper(
    "Kang et al. (2020), Deep-Asymmetry",
    Protocol("window", folds=5),
    {"accuracy": 0.9885, "sensitivity": 0.9915, "specificity": 0.9851, "auc": 0.9879},
)


def asymmetry_images(method: AsymmetryCnn, example: Example) -> list[Panel]:
    images = np.asarray(method.inputs(jnp.asarray(example.values)))
    title = "Asymmetry images of one window (blue -1, red +1)"
    return [Heatmaps(title, dict(zip(BANDS, images, strict=True)), method.nodes)]


EXHIBITS = {AsymmetryCnn: Exhibits(PAPER, asymmetry_images)}
