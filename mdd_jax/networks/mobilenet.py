"""MobileNetV2 (Sandler et al., 2018), with dropout before the head as in İzci (2021), Table 2.3."""

import jax
from einops import rearrange
from flax import nnx
from jaxtyping import Array, Float

from .channelwise import global_average
from .layers import BatchNorm, Conv, Network, binary_logit, dense, weight_decay
from .rearranging import written

# expansion, channels, blocks, first stride
STAGES = (
    (1, 16, 1, 1),
    (6, 24, 2, 2),
    (6, 32, 3, 2),
    (6, 64, 4, 2),
    (6, 96, 3, 1),
    (6, 160, 3, 2),
    (6, 320, 1, 1),
)


class ConvNorm(nnx.Module):
    def __init__(
        self,
        inputs: int,
        outputs: int,
        rngs: nnx.Rngs,
        *,
        size: int = 1,
        stride: int = 1,
        depthwise: bool = False,
    ) -> None:
        self.conv = Conv(
            inputs,
            outputs,
            (size, size),
            rngs,
            same=True,
            stride=stride,
            depthwise=depthwise,
            bias=False,
        )
        self.norm = BatchNorm(outputs)

    def __call__(self, x: Array) -> Array:
        return self.norm(written(self.conv(x)))


class InvertedResidual(nnx.Module):
    def __init__(
        self, inputs: int, outputs: int, expansion: int, stride: int, rngs: nnx.Rngs
    ) -> None:
        wide = inputs * expansion
        self.expand = ConvNorm(inputs, wide, rngs) if expansion > 1 else None
        self.filter = ConvNorm(wide, wide, rngs, size=3, stride=stride, depthwise=True)
        self.project = ConvNorm(wide, outputs, rngs)
        self.residual = stride == 1 and inputs == outputs

    def __call__(self, x: Array) -> Array:
        y = x if self.expand is None else jax.nn.relu6(self.expand(x))
        y = self.project(jax.nn.relu6(self.filter(y)))
        return x + y if self.residual else y


class MobileNetV2(Network):
    def __init__(self, rngs: nnx.Rngs, *, dropout: float = 0.5, l2: float = 1e-4) -> None:
        self.stem = ConvNorm(3, 32, rngs, size=3, stride=2)
        blocks, inputs = [], 32
        for expansion, outputs, repeats, first_stride in STAGES:
            for stride in (first_stride, *[1] * (repeats - 1)):
                blocks.append(InvertedResidual(inputs, outputs, expansion, stride, rngs))
                inputs = outputs
        self.blocks = nnx.List(blocks)
        self.top = ConvNorm(inputs, 1280, rngs)
        self.head = dense(1280, 2, rngs)
        self.dropout = nnx.Dropout(dropout, rngs=rngs)
        self.l2 = l2

    def __call__(self, x: Float[Array, "batch height width 3"]) -> Array:
        x = jax.nn.relu6(self.stem(rearrange(x, "b h w c -> h w b c")))
        for block in self.blocks:
            x = block(x)
        x = global_average(jax.nn.relu6(self.top(x)))
        return binary_logit(self.head(self.dropout(x)))

    def penalty(self) -> Array | float:
        return weight_decay(self, self.l2)
