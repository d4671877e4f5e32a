"""braindecode's two networks with our weights. Run it to record what the tests hold ours to:

python -m benchmarks.braindecode_networks > tests/stored/braindecode.json
"""

import json
from importlib import metadata
from typing import Any

import numpy as np
import torch
from braindecode.models import EEGNet, ShallowFBCSPNet
from torch import nn

from .baseline_cases import CASES, built
from .torch_networks import LOGIT, norm


def _set(layer: Any, weight: Any, bias: Any = None) -> None:
    target = (
        layer.parametrizations.weight.original
        if hasattr(layer, "parametrizations")
        else layer.weight
    )
    target.data = torch.from_numpy(np.array(weight)).contiguous()
    if bias is not None:
        layer.bias.data = torch.from_numpy(np.array(bias[...]))


def _sizes(net: Any) -> dict[str, int]:
    (_, channels), (_, samples) = net.input_sizes
    return {"n_chans": channels[0], "n_times": samples[0], "n_outputs": net.head.out_features}


def _head(net: Any, maps: int) -> np.ndarray:
    """`[output, map, time]`."""
    return np.reshape(net.head.kernel[...], (-1, maps, net.head.out_features)).T


def _eegnet(net: Any) -> nn.Module:
    peer = EEGNet(**_sizes(net), final_layer_with_constraint=True)
    names = ("temporal", "spatial", "separable_depth", "separable_point")
    layers = net.temporal, net.spatial, net.depthwise, net.pointwise
    for name, layer in zip(names, layers, strict=True):
        _set(getattr(peer, f"conv_{name}"), layer.kernel[...].transpose(3, 2, 0, 1))
    peer.bnorm_temporal, peer.bnorm_1, peer.bnorm_2 = map(norm, net.norms)
    _set(peer.final_layer[-1], _head(net, 16).reshape(net.head.out_features, -1), net.head.bias)
    return peer


def _shallow(net: Any) -> nn.Module:
    peer = ShallowFBCSPNet(**_sizes(net))
    both = peer.conv_time_spat
    _set(both.conv_time, net.temporal.kernel[...].transpose(3, 2, 1, 0), net.temporal.bias)
    _set(both.conv_spat, net.spatial.kernel[...].transpose(3, 2, 1, 0))
    peer.bnorm = norm(net.norm)
    _set(peer.final_layer.conv_classifier, _head(net, 40)[..., None], net.head.bias)
    return peer


def peer_of(net: Any) -> nn.Module:
    peer = _eegnet(net) if hasattr(net, "depthwise") else _shallow(net)
    return nn.Sequential(peer, LOGIT) if net.head.out_features == 2 else peer


def main() -> None:
    found: dict[str, Any] = {"braindecode": metadata.version("braindecode")}
    for case in CASES:
        net, x = built(case)
        peer = peer_of(net).eval()
        logits = peer(torch.from_numpy(x)).detach().numpy().astype(float).round(6).tolist()
        found[case] = {"parameters": sum(p.numel() for p in peer.parameters()), "logits": logits}
    print(json.dumps(found))


if __name__ == "__main__":
    main()
