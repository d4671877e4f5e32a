"""A method of your own: log band power, and a small network."""

import jax
import jax.numpy as jnp
from flax import nnx

import mdd_jax

BANDS = ((4, 8), (8, 13), (13, 28))


class BandPower(mdd_jax.NetworkMethod):
    window_seconds = 2.0
    hidden: int = 16  # a new setting, for --set=hidden=32

    def features(self, windows: jax.Array) -> jax.Array:
        power = mdd_jax.kernels.band_power(windows, BANDS, fs=self.fs)
        return jnp.log(power).reshape(len(windows), -1)

    def network(self, rngs: nnx.Rngs) -> nnx.Module:
        size = len(BANDS) * len(self.channels)
        first = nnx.Linear(size, self.hidden, rngs=rngs)
        last = nnx.Linear(self.hidden, self.outputs, rngs=rngs)
        return nnx.Sequential(nnx.BatchNorm(size, rngs=rngs), first, nnx.relu, last)
