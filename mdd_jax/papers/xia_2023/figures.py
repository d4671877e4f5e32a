"""Xia et al. (2023): the matrices that attention learns, and those of its baselines."""

import functools

import jax
import numpy as np
from jaxtyping import Array

from ...methods.network_method import compiled
from ...panels import Drawing, Heatmaps
from ...training.task import Weights
from ..description import Example
from .method import AttentionCnn, XiaMethod


def learned_matrices(method: AttentionCnn, example: Example) -> list[Drawing]:
    matrices = np.asarray(_learned(method, example.weights, example.values[None]))[0]
    maps = {f"map {m + 1}, head 1": matrices[..., m * method.heads] for m in range(3)}
    return [Heatmaps("Matrices learned in the first fold, for one window", maps, method.channels)]


def symmetric_matrix(method: XiaMethod, example: Example) -> list[Drawing]:
    return [Heatmaps("The network's input", {"": example.values}, method.channels, (0, 1))]


def directed_matrix(method: XiaMethod, example: Example) -> list[Drawing]:
    title = "The network's input (bits, from each column to each row)"
    return [Heatmaps(title, {"": example.values}, method.channels)]


@functools.partial(jax.jit, static_argnums=0)
def _learned(method: AttentionCnn, weights: Weights, x: Array) -> Array:
    return compiled(method).network(weights).connectivity(x)
