"""The 3D network of Khan et al. (2021), Table 2."""

import jax
from einops import rearrange
from flax import nnx
from jaxtyping import Array, Float

from .convolutions import by_transform
from .layers import BatchNorm, Conv, Network, binary_logit, dense, global_average, weight_decay


class PdcNetwork(Network):
    def __init__(self, rngs: nnx.Rngs, *, dropout: float = 0.2, l2: float = 5e-4) -> None:
        # Frequency leads here, so the paper's 1×3×4, 3×2×10 and 1×1×10 read as below.
        self.convs = nnx.List(
            [
                Conv(1, 16, (4, 1, 3), rngs),
                Conv(16, 16, (10, 3, 2), rngs, on_cpu=by_transform),
                Conv(16, 16, (10, 1, 1), rngs, on_cpu=by_transform),
            ]
        )
        self.norms = nnx.List([BatchNorm(16, epsilon=1e-5) for _ in self.convs])
        self.head = dense(16, 2, rngs)
        self.dropout = nnx.Dropout(dropout, rngs=rngs)
        self.l2 = l2

    def __call__(self, x: Float[Array, "batch sink source freq"]) -> Array:
        x = rearrange(x, "batch sink source freq -> freq sink source batch 1")
        for conv, norm in zip(self.convs, self.norms, strict=True):
            x = jax.nn.relu(norm(conv(x)))
        return binary_logit(self.head(self.dropout(global_average(x))))

    def penalty(self) -> Array | float:
        return weight_decay(self, self.l2)
