"""The 3D network of Khan et al. (2021), Table 2."""

import jax
import jax.numpy as jnp
from einops import rearrange
from flax import nnx
from jaxtyping import Array, Float

from .channelwise import along, filtered_moments, global_average
from .layers import BatchNorm, Network, SpectralConv, binary_logit, dense, weight_decay
from .rearranging import written, written_relu
from .single_channel import from_one_channel, patch_moments

_FREQUENCY_LAST = (1, 2, 0)


class PdcNetwork(Network):
    def __init__(self, rngs: nnx.Rngs, *, dropout: float = 0.2, l2: float = 5e-4) -> None:
        # Frequency leads in the kernels, so the paper's 1×3×4, 3×2×10 and 1×1×10 read as below.
        self.convs = nnx.List(
            [
                SpectralConv(1, 16, (4, 1, 3), rngs),
                SpectralConv(16, 16, (10, 3, 2), rngs),
                SpectralConv(16, 16, (10, 1, 1), rngs),
            ]
        )
        self.norms = nnx.List([BatchNorm(16, epsilon=1e-5) for _ in self.convs])
        self.head = dense(16, 2, rngs)
        self.dropout = nnx.Dropout(dropout, rngs=rngs)
        self.l2 = l2

    def __call__(self, x: Float[Array, "batch sink source freq"]) -> Array:
        x = rearrange(x, "batch sink source freq -> sink source freq batch")
        x = self._first_layer(x)
        for conv, norm in zip(self.convs[1:], self.norms[1:], strict=True):
            assert conv.bias is not None
            x = jax.nn.relu(norm.with_bias(conv(x, _FREQUENCY_LAST, biased=False), conv.bias[...]))
        return binary_logit(self.head(self.dropout(written(global_average(x)).T)))

    def _first_layer(self, x: Float[Array, "sink source freq batch"]) -> Array:
        """It is linear in 12 inputs, so their moments give the norm, which folds into it."""
        conv, norm = self.convs[0], self.norms[0]
        if not conv.rewrite:
            return jax.nn.relu(norm(conv(x[..., None, :], _FREQUENCY_LAST), -2, -1))
        assert conv.bias is not None
        kernel, bias = conv.kernel[..., 0, :].transpose(*_FREQUENCY_LAST, 3), conv.bias[...]

        def moments() -> tuple[Array, Array]:
            real = jnp.ones(x.shape[-1]) if norm.real is None else norm.real
            return filtered_moments(*patch_moments(x, kernel.shape[:3], real), kernel, bias)

        gain, shift = norm.affine(moments)
        folded = kernel * along(gain, kernel), gain * bias + shift
        return written_relu(from_one_channel(x, *(part.astype(x.dtype) for part in folded)))

    def penalty(self) -> Array | float:
        return weight_decay(self, self.l2)
