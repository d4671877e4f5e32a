import jax.numpy as jnp
import numpy as np
from flax import nnx

from mdd_jax.layers.plain import BatchNorm
from tests.support import close


def test_batch_norm_ignores_padding(rng):
    x = rng.standard_normal((4, 5, 3), np.float32)
    x[3] = 1000
    norm, real = BatchNorm(3), x[:3]
    norm.train(real=nnx.data(jnp.array([1.0, 1, 1, 0])), momentum=0.0)
    y = norm(jnp.asarray(x))
    close(y[:3], (real - real.mean((0, 1))) / np.sqrt(real.var((0, 1)) + 1e-3))
    close(norm.variance[...], real.var((0, 1)))
