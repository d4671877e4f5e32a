"""Xia et al. (2023): the matrices that attention learns."""

import jax
import numpy as np

from ...methods.network_method import compiled
from ...reports.panels import Heatmaps, Panel
from ..exhibits import Example
from .method import AttentionCnn


def learned_matrices(method: AttentionCnn, example: Example) -> list[Panel]:
    learn = jax.jit(lambda weights, x: compiled(method).network(weights).connectivity(x))
    matrices = np.asarray(learn(example.weights, example.values[None]))[0]
    maps = {f"map {m + 1}, head 1": matrices[..., m * method.heads] for m in range(3)}
    return [Heatmaps("Matrices learned in the first fold, for one window", maps, method.channels)]
