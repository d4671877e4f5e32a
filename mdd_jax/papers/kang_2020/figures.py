"""Kang et al. (2020): the asymmetry images."""

import jax.numpy as jnp
import numpy as np

from ...evaluation.protocols import Protocol
from ...reports.panels import Heatmaps, Panel
from ..exhibits import Example, Exhibits, Paper
from .account import MEANINGS, account
from .method import AsymmetryCnn

PAPER = Paper(
    "Kang et al. (2020), Deep-Asymmetry",
    Protocol("window", folds=5),
    {"accuracy": 0.9885, "sensitivity": 0.9915, "specificity": 0.9851, "auc": 0.9879},
)


def asymmetry_image(method: AsymmetryCnn, example: Example) -> list[Panel]:
    (image,) = np.asarray(method.inputs(jnp.asarray(method.examples(example.values[None]))))
    return [Heatmaps("The network's input (blue -1, red +1)", {method.band: image}, method.nodes)]


EXHIBITS = {
    AsymmetryCnn: Exhibits(
        PAPER,
        asymmetry_image,
        account=account,
        channels=lambda method: method.nodes,
        meanings=MEANINGS,
    )
}
