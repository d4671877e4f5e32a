"""float64 inside a float32 program, for what follows from an MVAR model's poles.

A low-pass filter crowds them together, and float32 then puts them outside the unit circle.
"""

import functools
from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array

from ._batching import map_rows
from ._devices import over_mapped_axis
from ._inputs import is_traced
from ._warnings import warn_of

_MOST_GAIN = 30  # a channel's own lags, summed in size; up to here float32 errs by about 1e-3


def map_rows_in_float64(fn: Callable[..., Array], *arrays: Array, core: int, cost: int) -> Array:
    """As `map_rows`, but in float64 on the platforms that have it. Derivatives stay in float32."""
    plainly = functools.partial(map_rows, fn, core=core, cost=cost)
    if arrays[0].dtype == jnp.float64:
        return plainly(*arrays)

    def widened(*rows: Array) -> Array:
        with jax.enable_x64(True):
            return fn(*(row.astype(jnp.float64) for row in rows)).astype(jnp.float32)

    wide = with_own_rules(
        functools.partial(map_rows, widened, core=core, cost=2 * cost), plainly, core
    )
    return lax.platform_dependent(*arrays, cpu=wide, cuda=wide, rocm=wide, default=plainly)


def with_own_rules(
    wide: Callable[..., Array], plainly: Callable[..., Array], core: int
) -> Callable[..., Array]:
    """`wide`, which takes any batch, with the derivatives of `plainly`.

    Transformations would replay it outside its float64 context.
    """

    @jax.custom_batching.custom_vmap
    def mapped(*arrays: Array) -> Array:
        return wide(*arrays)

    @jax.custom_jvp
    def whole(*arrays: Array) -> Array:
        return mapped(*arrays)

    mapped.def_vmap(over_mapped_axis(mapped, core))
    whole.defjvp(
        lambda primals, tangents: (whole(*primals), jax.jvp(plainly, primals, tangents)[1])
    )
    return whole


def warn_without_float64(coefs: Array, stacklevel: int) -> None:
    if jax.default_backend() == "tpu" and coefs.dtype == jnp.float32 and not is_traced(coefs):
        gain = jnp.abs(jnp.diagonal(coefs, axis1=-2, axis2=-1)).sum(-2).max(-1)
        fault = (
            "too smooth for a TPU's float32; downsample, lower the order, or call this under "
            'jax.default_device(jax.devices("cpu")[0])'
        )
        warn_of(gain > _MOST_GAIN, fault, stacklevel + 1)
