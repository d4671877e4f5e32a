"""Integrated gradients (Sundararajan, Taly and Yan, 2017) of a network's examples."""

import functools
from collections.abc import Callable
from typing import Any

import jax
import numpy as np
from jaxtyping import Array

from ...training.steps import Steps, network_weights
from ...training.task import Weights

STEPS = 16  # along the path, by the midpoint rule


def integrated_gradients(
    steps: Steps, weights: Weights, x: np.ndarray, baseline: np.ndarray, towards: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each entry's share of `towards · (logits(x) - logits(baseline))`, and that whole."""
    along, weights = _compiled(steps), jax.device_put(network_weights(weights))
    places = np.array([*(np.arange(STEPS) + 0.5) / STEPS, 0, 1], np.float32)
    # The path is an argument. XLA could round it twice, and a maximum would then find no entry.
    paths = (baseline + np.multiply.outer(places, row - baseline) for row in x)
    each = [along(weights, path, aim) for path, aim in zip(paths, towards, strict=True)]
    slopes, wholes = zip(*jax.device_get(each), strict=True)
    return (x - baseline) * np.array(slopes), np.array(wholes)


@functools.lru_cache(maxsize=4)
def _compiled(steps: Steps) -> Callable[..., Any]:
    def along(weights: Any, path: Array, aim: Array) -> tuple[Array, Array]:
        def evidence(path: Array) -> tuple[Array, Array]:
            each = steps.logits(weights, path).reshape(len(path), -1) @ aim
            return each.sum(), each

        slopes, values = jax.grad(evidence, has_aux=True)(path)
        return slopes[:STEPS].mean(0), values[-1] - values[-2]

    return jax.jit(along, compiler_options=steps.compiler_options)
