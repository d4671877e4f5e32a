"""The papers' networks, as Flax NNX modules.

Each is built from `nnx.Rngs`, maps `[batch, ...]` to logits of MDD `[batch]`, and follows
`train()` and `eval()`. `penalty()` is its paper's regularisation term.
"""

from .asymmetry_cnn import AsymmetryNetwork
from .attention_cnn import AttentionNetwork
from .baselines import CnnLstm, DeprNet, DirectedCnn, SmallCnn
from .mobilenet import MobileNetV2
from .multilayer_cnn import MultilayerNetwork
from .pdc_cnn3d import PdcNetwork

__all__ = [
    "AsymmetryNetwork",
    "AttentionNetwork",
    "CnnLstm",
    "DeprNet",
    "DirectedCnn",
    "MobileNetV2",
    "MultilayerNetwork",
    "PdcNetwork",
    "SmallCnn",
]
