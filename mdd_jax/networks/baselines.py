"""The comparison networks of Xia et al. (2023), section II-E."""

import jax
import jax.numpy as jnp
import numpy as np
from einops import rearrange
from flax import nnx
from jaxtyping import Array, Float

from .attention_cnn import TwoBranches
from .initial import orthogonal
from .layers import BatchNorm, Conv, Network, SpectralConv, binary_logit, dense, flatten
from .pooling import max_pool
from .rearranging import written, written_relu


class SmallCnn(Network):
    """Two convolutions on a symmetric connectivity matrix."""

    def __init__(self, rngs: nnx.Rngs, *, nodes: int = 19, dropout: float = 0.5) -> None:
        self.first = SpectralConv(1, 32, (3, 3), rngs, same=True)
        self.second = SpectralConv(32, 32, (3, 3), rngs, same=True)
        self.dense = dense((nodes // 2) ** 2 * 32, 512, rngs)
        self.head = dense(512, 2, rngs)
        self.dropouts = nnx.List(nnx.Dropout(dropout, rngs=rngs) for _ in range(2))

    def __call__(self, x: Float[Array, "batch node node"]) -> Array:
        x = written_relu(self.first(rearrange(x, "b i j -> i j 1 b")))
        x = flatten(written(jax.nn.relu(max_pool(written(self.second(x)), 2, (0, 1)))).mT)
        x = jax.nn.relu(self.dense(self.dropouts[0](x)))
        return binary_logit(self.head(self.dropouts[1](x)))


class DirectedCnn(Network):
    """The attention network's two branches on one directed connectivity matrix."""

    def __init__(self, rngs: nnx.Rngs, *, nodes: int = 19, keras_fans: bool = True) -> None:
        self.classifier = TwoBranches(1, nodes, "both", rngs, keras_fans)

    def __call__(self, x: Float[Array, "batch node node"]) -> Array:
        return self.classifier(rearrange(x, "b i j -> 1 i j b"))


class Lstm(nnx.Module):
    """Gates in the order input, forget, cell, output; returns the whole sequence."""

    def __init__(self, inputs: int, units: int, rngs: nnx.Rngs) -> None:
        self.input = dense(inputs, 4 * units, rngs)
        assert self.input.bias is not None
        self.input.bias[...] = jnp.asarray(np.repeat(np.array([0, 1, 0, 0], np.float32), units))
        self.recurrent = nnx.Param(orthogonal(rngs, units, 4 * units))

    def __call__(self, x: Float[Array, "time batch channel"]) -> Array:
        recurrent = self.recurrent[...].astype(x.dtype)

        def step(state: tuple[Array, Array], drive: Array) -> tuple[tuple[Array, Array], Array]:
            hidden, cell = state
            admit, keep, new, show = jnp.split(drive + hidden @ recurrent, 4, -1)
            cell = jax.nn.sigmoid(keep) * cell + jax.nn.sigmoid(admit) * jnp.tanh(new)
            hidden = jax.nn.sigmoid(show) * jnp.tanh(cell)
            return (hidden, cell), hidden

        rest = jnp.zeros((x.shape[1], len(recurrent)), x.dtype)
        return jax.lax.scan(step, (rest, rest), self.input(x))[1]


class CnnLstm(Network):
    def __init__(
        self,
        rngs: nnx.Rngs,
        *,
        channels: int = 19,
        samples: int = 1280,
        dropout: float = 0.2,
    ) -> None:
        self.early = nnx.List([Conv(channels, 64, (5,), rngs), Conv(64, 128, (3,), rngs)])
        self.late = nnx.List([Conv(128, 128, (13,), rngs), Conv(128, 32, (7,), rngs)])
        self.lstm = Lstm(32, 32, rngs)
        self.dense = dense(((samples - 6) // 2 - 18) * 32, 64, rngs)
        self.head = dense(64, 2, rngs)
        self.dropouts = nnx.List(nnx.Dropout(dropout, rngs=rngs) for _ in range(2))

    def __call__(self, x: Float[Array, "batch channel time"]) -> Array:
        x = rearrange(x, "b c t -> t b c")
        for conv in self.early:
            x = jax.nn.relu(conv(x))
        x = self.dropouts[0](max_pool(x, 2, (0,)))
        for conv in self.late:
            x = jax.nn.relu(conv(x))
        x = jax.nn.relu(self.dense(flatten(self.lstm(x))))
        return binary_logit(self.head(self.dropouts[1](x)))


class DeprNet(Network):
    LAYERS = ((1, 128, 5), (128, 64, 5), (64, 64, 5), (64, 32, 3), (32, 32, 2))

    def __init__(self, rngs: nnx.Rngs, *, channels: int = 19, samples: int = 1280) -> None:
        self.convs = nnx.List(Conv(i, o, (k, 1), rngs, stride=2) for i, o, k in self.LAYERS)
        self.norms = nnx.List(BatchNorm(o) for _, o, _ in self.LAYERS)
        steps = self.steps_left(samples)
        self.dense = nnx.List([dense(channels * steps * 32, 8, rngs), dense(8, 4, rngs)])
        self.head = dense(4, 2, rngs)

    @classmethod
    def steps_left(cls, samples: int) -> int:
        for _, _, size in cls.LAYERS:
            samples = ((samples - size) // 2 + 1) // 2
        return samples

    def __call__(self, x: Float[Array, "batch channel time"]) -> Array:
        x = rearrange(x, "b c t -> t c b 1")
        for conv, norm in zip(self.convs, self.norms, strict=True):
            x = max_pool(norm(jax.nn.leaky_relu(conv(x), 0.3)), 2, (0,))
        x = flatten(x)
        for layer in self.dense:
            x = jax.nn.leaky_relu(layer(x), 0.3)
        return binary_logit(self.head(x))
