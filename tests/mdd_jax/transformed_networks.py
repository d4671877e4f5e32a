"""Run by test_networks.py on four devices. Prints each network that passes."""

import jax
import jax.numpy as jnp
import numpy as np
from flax import nnx

from tests.mdd_jax.small_networks import SMALL, small
from tests.support import close


def check(name):
    kinds = jax.sharding.AxisType.Auto, jax.sharding.AxisType.Explicit
    auto, explicit = (jax.make_mesh((4,), ("b",), (kind,)) for kind in kinds)
    network, x = small(name)
    network.eval()
    graph, params, rest = nnx.split(network, nnx.Param, ...)

    def apply(params, x, training=False):
        copy = nnx.merge(graph, params, rest, copy=True)
        copy.train() if training else None
        return copy(x)

    def total(params, x, training=False):
        return jnp.tanh(apply(params, x, training) / 10).sum()

    def saliency(x):
        return jax.grad(total, 1)(params, x)

    def both_orders(x):
        """The Hessian along `x`, forwards over reverse and in reverse twice."""
        twice = jax.grad(lambda at: jnp.sum(saliency(at) * x))(x)
        return jax.jvp(saliency, (x,), (x,))[1], twice

    slope = jax.grad(total)
    split = jax.shard_map(slope, mesh=auto, in_specs=(jax.P(), jax.P("b")), out_specs=jax.P())
    any_batch = jax.ShapeDtypeStruct((*jax.export.symbolic_shape("b"), *x.shape[1:]), "f")
    exported = jax.export.export(jax.jit(apply))(params, any_batch)
    with jax.set_mesh(explicit):
        sharded = jax.device_put(x, jax.P("b"))
        jax.eval_shape(lambda params, x: slope(params, x, True), params, sharded)
        assert jax.eval_shape(apply, params, sharded).sharding.spec[0] == "b"
    if name == "MobileNetV2":  # it has the others' layers, and takes minutes to compile
        jax.eval_shape(split, params, x)
        jax.eval_shape(both_orders, x)
        return

    def flat(tree):
        return np.concatenate([np.ravel(leaf) for leaf in jax.tree.leaves(tree)])

    expected = flat(jax.jit(slope)(params, x))
    close(flat(jax.jit(split)(params, x)), expected, 1e-3)
    close(flat(jax.jit(slope)(params, sharded)), expected, 1e-3)
    close(exported.call(params, x[:3]), jax.jit(apply)(params, x)[:3], 1e-3)
    close(*jax.jit(both_orders)(x), 1e-2)


if __name__ == "__main__":
    for name in SMALL:
        check(name)
        print(name, flush=True)
