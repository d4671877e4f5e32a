"""The comparison networks of Xia et al. (2023), section II-E."""

import itertools

import jax.numpy as jnp
import numpy as np
from flax import nnx
from jaxtyping import Array, Float

from ...layers.initial import orthogonal
from ...layers.network import ANY, Network, as_logits, same_quotient
from ...layers.plain import BatchNorm, MapDropout, as_the_first, conv, dense, flatten, max_pool
from ...layers.recurrent import lstm_states
from .network import TwoBranches


class SmallCnn(Network):
    """Two convolutions: symmetric matrices `[batch, node, node]` to logits.

    Args:
      rngs: for the first weights, and for dropout.
      nodes: the side of a matrix.
      dropout: the share of units dropped in training.
      outputs: 1 for two classes or a number, or else the number of classes.

    >>> SmallCnn(nnx.Rngs(0))(np.ones((2, 19, 19), "float32")).shape
    (2,)
    """

    def __init__(
        self, rngs: nnx.Rngs, *, nodes: int = 19, dropout: float = 0.5, outputs: int = 1
    ) -> None:
        self.needs("nodes", nodes, 2)
        self.takes(rows=same_quotient(nodes, 2), columns=same_quotient(nodes, 2))
        self.first = conv(1, 32, (3, 3), rngs, same=True)
        self.second = conv(32, 32, (3, 3), rngs, same=True)
        self.dense = dense((nodes // 2) ** 2 * 32, 512, rngs)
        self.head = dense(512, max(outputs, 2), rngs)
        self.dropouts = nnx.List(nnx.Dropout(dropout, rngs=rngs) for _ in range(2))

    def __call__(self, x: Float[Array, "batch node node"]) -> Array:
        x = nnx.relu(self.first(self.checked(x)[..., None]))
        x = max_pool(nnx.relu(self.second(x)), 2, 2)
        x = nnx.relu(self.dense(self.dropouts[0](flatten(x))))
        return as_logits(self.head(self.dropouts[1](x)))


class DirectedCnn(Network):
    """The attention network's two branches: directed matrices `[batch, node, node]` to logits.

    Args:
      rngs: for the first weights, and for dropout.
      nodes: the side of a matrix.
      outputs: 1 for two classes or a number, or else the number of classes.

    >>> DirectedCnn(nnx.Rngs(0))(np.ones((2, 19, 19), "float32")).shape
    (2,)
    """

    def __init__(self, rngs: nnx.Rngs, *, nodes: int = 19, outputs: int = 1) -> None:
        self.takes(rows=range(nodes, ANY), columns=range(nodes, ANY))
        self.classifier = TwoBranches(1, nodes, "both", rngs, outputs)

    def __call__(self, x: Float[Array, "batch node node"]) -> Array:
        return self.classifier(self.checked(x)[..., None])


class Lstm(nnx.Module):
    """Gates in the order input, forget, cell, output; returns the whole sequence."""

    def __init__(self, inputs: int, units: int, rngs: nnx.Rngs) -> None:
        self.input = dense(inputs, 4 * units, rngs)
        assert self.input.bias is not None
        self.input.bias[...] = jnp.asarray(np.repeat(np.array([0, 1, 0, 0], np.float32), units))
        self.recurrent = nnx.Param(orthogonal(rngs, units, 4 * units))

    def __call__(self, x: Float[Array, "batch time channel"]) -> Array:
        x, recurrent = as_the_first([x, self.recurrent[...]])
        return lstm_states(self.input(x.swapaxes(0, 1)), recurrent)[0].swapaxes(0, 1)


class CnnLstm(Network):
    """Convolutions and an LSTM: signals `[batch, channel, time]` to logits.

    Args:
      rngs: for the first weights, and for dropout.
      channels: the number of electrodes.
      samples: the length of a window.
      dropout: the share of units dropped in training.
      outputs: 1 for two classes or a number, or else the number of classes.

    >>> CnnLstm(nnx.Rngs(0), channels=3, samples=64)(np.ones((2, 3, 64), "float32")).shape
    (2,)
    """

    def __init__(
        self,
        rngs: nnx.Rngs,
        *,
        channels: int = 19,
        samples: int = 1280,
        dropout: float = 0.2,
        outputs: int = 1,
    ) -> None:
        self.needs("samples", samples, 44)
        self.takes(channels=channels, samples=same_quotient(samples, 2))
        self.early = nnx.List([conv(channels, 64, (5,), rngs), conv(64, 128, (3,), rngs)])
        self.late = nnx.List([conv(128, 128, (13,), rngs), conv(128, 32, (7,), rngs)])
        self.lstm = Lstm(32, 32, rngs)
        self.dense = dense(((samples - 6) // 2 - 18) * 32, 64, rngs)
        self.head = dense(64, max(outputs, 2), rngs)
        self.dropouts = nnx.List(MapDropout(dropout, rngs=rngs) for _ in range(2))

    def __call__(self, x: Float[Array, "batch channel time"]) -> Array:
        x = self.checked(x).mT
        for convolve in self.early:
            x = nnx.relu(convolve(x))
        x = self.dropouts[0](max_pool(x, 2))
        for convolve in self.late:
            x = nnx.relu(convolve(x))
        x = nnx.relu(self.dense(flatten(self.lstm(x))))
        return as_logits(self.head(self.dropouts[1](x)))


class DeprNet(Network):
    """Five convolutions over time: signals `[batch, channel, time]` to logits.

    Args:
      rngs: for the first weights, and for dropout.
      channels: the number of electrodes.
      samples: the length of a window.
      outputs: 1 for two classes or a number, or else the number of classes.

    >>> DeprNet(nnx.Rngs(0), channels=2)(np.ones((2, 2, 1280), "float32")).shape
    (2,)
    """

    LAYERS = ((1, 128, 5), (128, 64, 5), (64, 64, 5), (64, 32, 3), (32, 32, 2))  # in, out, length

    def __init__(
        self, rngs: nnx.Rngs, *, channels: int = 19, samples: int = 1280, outputs: int = 1
    ) -> None:
        steps, stride = self.steps_left(samples), 4 ** len(self.LAYERS)
        shortest = next(n for n in itertools.count() if self.steps_left(n) > 0)
        self.needs("samples", samples, shortest)
        first = samples - (samples - shortest) % stride
        self.takes(channels=channels, samples=range(first, first + stride))
        self.convs = nnx.List(conv(i, o, (k, 1), rngs, stride=2) for i, o, k in self.LAYERS)
        self.norms = nnx.List(BatchNorm(o) for _, o, _ in self.LAYERS)
        self.dense = nnx.List([dense(channels * steps * 32, 8, rngs), dense(8, 4, rngs)])
        self.head = dense(4, max(outputs, 2), rngs)

    @classmethod
    def steps_left(cls, samples: int) -> int:
        for _, _, size in cls.LAYERS:
            samples = ((samples - size) // 2 + 1) // 2
        return samples

    def __call__(self, x: Float[Array, "batch channel time"]) -> Array:
        x = self.checked(x).mT[..., None]
        for convolve, norm in zip(self.convs, self.norms, strict=True):
            x = max_pool(norm(nnx.leaky_relu(convolve(x), 0.3)), 2, 1)
        x = flatten(x)
        for layer in self.dense:
            x = nnx.leaky_relu(layer(x), 0.3)
        return as_logits(self.head(x))
