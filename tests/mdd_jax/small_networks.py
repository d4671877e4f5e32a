"""Each public network at a small size, with weights under which every layer does something."""

import jax
import numpy as np
from flax import nnx

from mdd_jax import networks
from mdd_jax.layers.initial import HostRngs

SMALL = {
    "PdcNetwork": ({}, (4, 5, 24)),
    "MultilayerNetwork": ({"bands": 2, "nodes": 9, "convolutions": 2}, (2, 9, 9)),
    "AttentionNetwork": (
        {"channels": 3, "samples": 102, "filter_length": 32, "heads": 5},
        (3, 102),
    ),
    "AsymmetryNetwork": ({"size": 33}, (33, 33, 3)),
    "MobileNetV2": ({}, (32, 32, 3)),
    "SmallCnn": ({"nodes": 4}, (4, 4)),
    "DirectedCnn": ({"nodes": 4}, (4, 4)),
    "CnnLstm": ({"channels": 2, "samples": 200}, (2, 200)),
    "DeprNet": ({"channels": 2}, (2, 1280)),
    "EegNet": ({"channels": 3, "samples": 70, "filter_length": 12, "outputs": 3}, (3, 70)),
    "ShallowConvNet": ({"channels": 3, "samples": 120}, (3, 120)),
}


def small(name, shape=None):
    """The network and a batch of eight."""
    rng, (options, usual) = np.random.default_rng(0), SMALL[name]
    network = getattr(networks, name)(HostRngs(0), **options)

    def moved(w):
        if w.ndim > 1:
            return w
        return (w + 0.1 * rng.standard_normal(w.shape, "f")) * rng.choice(
            np.float32([-1, 1]), len(w)
        )

    nnx.update(network, jax.tree.map(moved, nnx.state(network, nnx.Param)))
    return network, rng.standard_normal((8, *(shape or usual)), "f") + 0.5
