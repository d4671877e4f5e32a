"""The papers' networks, as Flax NNX modules.

Each is built from `nnx.Rngs`, maps `[batch, ...]` to logits of MDD `[batch]`, and follows
`train()` and `eval()`. `penalty()` is its paper's regularisation term. With `outputs=3` or more,
the logits are `[batch, class]`.
They are written in plain layers, and `for_cpu` makes them fast on a CPU.
"""

from .layers.cpu.twins import for_cpu
from .papers.dang_2020.network import MultilayerNetwork
from .papers.izci_2021.network import MobileNetV2
from .papers.kang_2020.network import AsymmetryNetwork
from .papers.khan_2021.network import PdcNetwork
from .papers.lawhern_2018.network import EegNet
from .papers.schirrmeister_2017.network import ShallowConvNet
from .papers.xia_2023.baseline_networks import CnnLstm, DeprNet, DirectedCnn, SmallCnn
from .papers.xia_2023.network import AttentionNetwork

__all__ = [
    "AsymmetryNetwork",
    "AttentionNetwork",
    "CnnLstm",
    "DeprNet",
    "DirectedCnn",
    "EegNet",
    "MobileNetV2",
    "MultilayerNetwork",
    "PdcNetwork",
    "ShallowConvNet",
    "SmallCnn",
    "for_cpu",
]
