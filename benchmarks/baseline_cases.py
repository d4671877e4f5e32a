"""Seeded weights and inputs, on which our two baselines are compared with braindecode's."""

from typing import Any

import jax
import numpy as np
from flax import nnx

from mdd_jax import networks
from mdd_jax.layers.initial import HostRngs

CASES = {  # the class, channels, samples and outputs
    "eegnet": ("EegNet", 19, 512, 1),
    "eegnet, four classes": ("EegNet", 22, 251, 4),
    "shallow_convnet": ("ShallowConvNet", 19, 1000, 1),
    "shallow_convnet, four classes": ("ShallowConvNet", 22, 1125, 4),
}


def built(case: str) -> tuple[Any, np.ndarray]:
    """Every weight is moved, so that biases, statistics and the limits on norms all count."""
    (name, channels, samples, outputs), rng = CASES[case], np.random.default_rng(0)
    sizes = {"channels": channels, "samples": samples, "outputs": outputs}
    network = getattr(networks, name)(HostRngs(0), **sizes)

    def moved(w: Any) -> Any:
        change = rng.random(w.shape, np.float32)
        return w + change / 2 if w.ndim == 1 else w * 6 * change

    nnx.update(network, jax.tree.map(moved, nnx.state(network, nnx.Not(nnx.RngState))))
    network.eval()
    return network, rng.standard_normal((3, channels, samples), np.float32)
