"""Initial weights."""

import math
from collections.abc import Sequence

import jax
import jax.numpy as jnp
import numpy as np
from flax import nnx
from jaxtyping import Array


class HostRngs(nnx.Rngs):
    """`nnx.Rngs` from which our layers draw with NumPy.

    That compiles nothing, and a seed gives the same network on every device and JAX release.
    """

    def __init__(self, seed: int) -> None:
        super().__init__(jax.random.key(np.uint32(seed)))
        self.host = np.random.default_rng(seed)


def glorot(rngs: nnx.Rngs, shape: Sequence[int], fans: int) -> Array:
    limit = math.sqrt(6 / fans)
    if isinstance(rngs, HostRngs):
        return jnp.asarray(rngs.host.uniform(-limit, limit, shape).astype(np.float32))
    return jax.random.uniform(rngs.params(), shape, jnp.float32, -limit, limit)


def orthogonal(rngs: nnx.Rngs, rows: int, columns: int) -> Array:
    if isinstance(rngs, HostRngs):
        basis = np.linalg.qr(rngs.host.standard_normal((columns, rows)))[0]
        return jnp.asarray(basis.T.astype(np.float32))
    return nnx.initializers.orthogonal()(rngs.params(), (rows, columns), jnp.float32)


def filled(size: int, value: float) -> Array:
    return jnp.asarray(np.full(size, value, np.float32))
