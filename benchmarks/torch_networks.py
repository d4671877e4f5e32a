"""The same networks in idiomatic PyTorch, built from a Flax network's weights."""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from mdd_jax.runtime.allocator import reuse_memory

from .timing import rate


def _copy(target: Tensor | None, values: Any) -> None:
    assert target is not None
    with torch.no_grad():
        target.copy_(torch.from_numpy(np.array(values)))


def conv(layer: Any, axes: tuple[int, ...] | None = None, groups: int = 1) -> nn.Module:
    """`axes` lists the Flax layer's spatial axes in PyTorch's order."""
    kernel = np.asarray(layer.kernel[...])
    axes = axes or tuple(range(kernel.ndim - 2))
    weight = kernel.transpose(-1, -2, *axes)
    pads = [layer.padding[axis] for axis in axes]
    module = (nn.Conv1d, nn.Conv2d, nn.Conv3d)[len(axes) - 1](
        weight.shape[1] * groups,
        weight.shape[0],
        weight.shape[2:],
        stride=tuple(layer.strides[axis] for axis in axes),  # type: ignore[arg-type]
        padding=tuple(a for a, _ in pads) if all(a == b for a, b in pads) else "same",  # type: ignore[arg-type]
        groups=groups,
        bias=layer.bias is not None,
    )
    _copy(module.weight, weight)
    if layer.bias is not None:
        _copy(module.bias, layer.bias[...])
    return module


def depthwise(layer: Any, multiplier: int = 1) -> nn.Module:
    return conv(layer, groups=layer.kernel.shape[-1] // multiplier)


def norm(layer: Any, kind: Any = nn.BatchNorm2d) -> nn.Module:
    module = kind(layer.scale.shape[0], eps=layer.epsilon)
    _copy(module.weight, layer.scale[...])
    _copy(module.bias, layer.offset[...])
    _copy(module.running_mean, layer.mean[...])
    _copy(module.running_var, layer.variance[...])
    return module


def dense(layer: Any) -> nn.Linear:
    module = nn.Linear(*layer.kernel.shape)
    _copy(module.weight, layer.kernel[...].T)
    _copy(module.bias, layer.bias[...])
    return module


def prelu(layer: Any) -> nn.Module:
    module = nn.PReLU(layer.slope.shape[0])
    _copy(module.weight, layer.slope[...])
    return module


class Apply(nn.Module):
    """A function of the input and of some modules."""

    def __init__(self, function: Callable[..., Tensor], *parts: nn.Module) -> None:
        super().__init__()
        self.function, self.parts = function, nn.ModuleList(parts)

    def forward(self, x: Tensor) -> Tensor:
        return self.function(x, *self.parts)


ONE_CHANNEL = Apply(lambda x: x[:, None])
IMAGE = Apply(lambda x: x.permute(0, 3, 1, 2))
FLATTEN = Apply(lambda x: x.movedim(1, -1).flatten(1))
AVERAGE = Apply(lambda x: x.flatten(2).mean(-1))
LOGIT = Apply(lambda x: x[:, 1] - x[:, 0])


def pdc_cnn3d(net: Any) -> nn.Module:
    blocks = [
        nn.Sequential(conv(c, (1, 2, 0)), norm(n, nn.BatchNorm3d), nn.ReLU())
        for c, n in zip(net.convs, net.norms, strict=True)
    ]
    return nn.Sequential(
        ONE_CHANNEL, *blocks, AVERAGE, nn.Dropout(net.dropout.rate), dense(net.head), LOGIT
    )


def multilayer_cnn(net: Any) -> nn.Module:
    def branch(source: Any) -> nn.Module:
        layers: list[nn.Module] = []
        for block, dropout in zip(source.blocks, source.dropouts, strict=True):
            for layer, activation in zip(block.convs, block.activations, strict=True):
                layers += [conv(layer), prelu(activation)]
            layers += [norm(block.norm), nn.MaxPool2d(2), nn.Dropout(dropout.rate)]
        return nn.Sequential(*layers, FLATTEN, dense(source.dense), prelu(source.activation))

    def each_band(x: Tensor, *branches: nn.Module) -> Tensor:
        return torch.cat([part(x[:, i : i + 1]) for i, part in enumerate(branches)], 1)

    return nn.Sequential(Apply(each_band, *map(branch, net.branches)), dense(net.head), LOGIT)


def _two_branches(source: Any) -> nn.Module:
    branches = [
        nn.Sequential(
            depthwise(b.near, 2),
            norm(b.near_norm),
            nn.ReLU(),
            depthwise(b.whole, 2),
            norm(b.whole_norm),
            nn.ReLU(),
            AVERAGE,
        )
        for b in source.branches
    ]
    both = Apply(lambda x, *parts: torch.cat([part(x) for part in parts], 1), *branches)
    return nn.Sequential(both, dense(source.head), LOGIT)


class _Attention(nn.Module):
    def __init__(self, source: Any) -> None:
        super().__init__()
        self.query, self.key = (
            nn.Parameter(torch.from_numpy(np.array(w[...]))) for w in (source.query, source.key)
        )
        self.heads = source.heads

    def forward(self, x: Tensor) -> Tensor:
        q, k = (
            torch.einsum("bmcs,mst->bmct", x, w).unflatten(-1, (self.heads, -1)).transpose(2, 3)
            for w in (self.query, self.key)
        )
        return (q @ k.mT / q.shape[-1] ** 0.5).flatten(1, 2)


def attention_cnn(net: Any) -> nn.Module:
    front = net.connectivity
    fuse = nn.Conv2d(32, 16, 1)
    _copy(fuse.weight, front.fuse.kernel[...].T[..., None, None])
    _copy(fuse.bias, front.fuse.bias[...])
    return nn.Sequential(
        ONE_CHANNEL,
        conv(front.filters.conv),
        norm(front.filters.norm),
        nn.ReLU(),
        fuse,
        norm(front.norm),
        nn.ReLU(),
        nn.MaxPool2d((1, 4)),
        _Attention(front),
        _two_branches(net.classifier),
    )


def asymmetry_cnn(net: Any) -> nn.Module:
    def block(layer: Any) -> nn.Module:
        return nn.Sequential(conv(layer), nn.MaxPool2d(2), nn.ReLU())

    return nn.Sequential(
        IMAGE,
        block(net.first),
        norm(net.norm),
        block(net.second),
        block(net.third),
        FLATTEN,
        dense(net.dense),
        nn.ReLU(),
        nn.Dropout(net.dropout.rate),
        dense(net.head),
        nn.Flatten(0),
    )


def topomap_mobilenet(net: Any) -> nn.Module:
    def activated(source: Any, make: Callable[[Any], nn.Module] = conv) -> nn.Module:
        return nn.Sequential(make(source.conv), norm(source.norm), nn.ReLU6())

    def block(source: Any) -> nn.Module:
        layers = [] if source.expand is None else [activated(source.expand)]
        layers += [activated(source.filter, depthwise)]
        body = nn.Sequential(*layers, conv(source.project.conv), norm(source.project.norm))
        return Apply(lambda x, part: x + part(x), body) if source.residual else body

    return nn.Sequential(
        IMAGE,
        activated(net.stem),
        *map(block, net.blocks),
        activated(net.top),
        AVERAGE,
        nn.Dropout(net.dropout.rate),
        dense(net.head),
        LOGIT,
    )


def small_cnn(net: Any) -> nn.Module:
    return nn.Sequential(
        ONE_CHANNEL,
        conv(net.first),
        nn.ReLU(),
        conv(net.second),
        nn.MaxPool2d(2),
        nn.ReLU(),
        FLATTEN,
        nn.Dropout(net.dropouts[0].rate),
        dense(net.dense),
        nn.ReLU(),
        nn.Dropout(net.dropouts[0].rate),
        dense(net.head),
        LOGIT,
    )


def directed_cnn(net: Any) -> nn.Module:
    return nn.Sequential(ONE_CHANNEL, _two_branches(net.classifier))


def cnn_lstm(net: Any) -> nn.Module:
    lstm = nn.LSTM(32, 32, batch_first=True)
    weights = dict(lstm.named_parameters())
    _copy(weights["weight_ih_l0"], net.lstm.input.kernel[...].T)
    _copy(weights["weight_hh_l0"], net.lstm.recurrent[...].T)
    _copy(weights["bias_ih_l0"], net.lstm.input.bias[...])
    _copy(weights["bias_hh_l0"], np.zeros(128))
    early, late = ([nn.Sequential(conv(c), nn.ReLU()) for c in cs] for cs in (net.early, net.late))
    return nn.Sequential(
        *early,
        nn.MaxPool1d(2),
        nn.Dropout(net.dropouts[0].rate),
        *late,
        Apply(lambda x, part: part(x.mT)[0].flatten(1), lstm),
        dense(net.dense),
        nn.ReLU(),
        nn.Dropout(net.dropouts[0].rate),
        dense(net.head),
        LOGIT,
    )


def deprnet(net: Any) -> nn.Module:
    blocks = [
        nn.Sequential(conv(c, (1, 0)), nn.LeakyReLU(0.3), norm(n), nn.MaxPool2d((1, 2)))
        for c, n in zip(net.convs, net.norms, strict=True)
    ]
    hidden = [nn.Sequential(dense(layer), nn.LeakyReLU(0.3)) for layer in net.dense]
    time_first = Apply(lambda x: x.mT)
    return nn.Sequential(ONE_CHANNEL, *blocks, time_first, FLATTEN, *hidden, dense(net.head), LOGIT)


def training_rate(
    network: nn.Module, x: Tensor, y: Tensor, learning_rate: float, threads: int
) -> float:
    """Steps per second."""
    reuse_memory()
    torch.set_num_threads(threads)
    torch.set_flush_denormal(True)  # as XLA does; saturated logits otherwise slow it tenfold
    warnings.filterwarnings("ignore", "Using padding='same'")
    optimiser = torch.optim.Adam(network.train().parameters(), learning_rate)
    return rate(lambda: _step(network, optimiser, x, y))


class DeviceTraining:
    """With the batch on the device, and PyTorch's usual aids: TF32, cuDNN's tuning, fused Adam."""

    def __init__(
        self, network: nn.Module, x: np.ndarray, y: np.ndarray, method: Any, device: str
    ) -> None:
        warnings.filterwarnings("ignore", "Using padding='same'")
        torch.set_flush_denormal(True)
        self._network, self._device = network.to(device), device
        self._x, self._y = (torch.from_numpy(array).to(device) for array in (x, y))
        self._allow_tf32(False)
        with torch.no_grad():
            self.first_logits = network.eval()(self._x).cpu().numpy()
        self._optimiser = torch.optim.Adam(
            network.train().parameters(), method.learning_rate, fused=True
        )

    def advance(self, count: int) -> None:
        self._allow_tf32(self._device == "cuda")
        for _ in range(count):
            _step(self._network, self._optimiser, self._x, self._y)
        torch.get_device_module(self._device).synchronize()

    def _allow_tf32(self, allowed: bool) -> None:
        torch.backends.cudnn.benchmark = True
        torch.backends.cudnn.allow_tf32 = allowed
        torch.set_float32_matmul_precision("high" if allowed else "highest")


def _step(network: nn.Module, optimiser: Any, x: Tensor, y: Tensor) -> None:
    optimiser.zero_grad()
    nn.functional.binary_cross_entropy_with_logits(network(x), y).backward()
    optimiser.step()
