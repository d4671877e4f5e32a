"""What every network of ours is."""

import sys

import jax
import jax.numpy as jnp
from flax import nnx
from jaxtyping import Array

from ..errors import InputError, brief

ANY = sys.maxsize  # ends a range of sizes that has no upper limit


class Network(nnx.Module):
    """Maps examples `[batch, ...]` to logits `[batch]`, or `[batch, outputs]` for three or more."""

    input_sizes: tuple[tuple[str, range], ...] = ()

    def penalty(self) -> Array | float:
        """The regularisation term that is added to the mean cross-entropy."""
        return 0.0

    def takes(self, **axes: int | range) -> None:
        """Names the input's axes after the batch, with the sizes that the weights fit."""
        self.input_sizes = tuple(
            (name, n if isinstance(n, range) else range(n, n + 1)) for name, n in axes.items()
        )

    def checked(self, x: Array) -> Array:
        shape, sizes = jnp.shape(x), self.input_sizes
        if len(shape) != 1 + len(sizes):
            axes = ", ".join(name for name, _ in sizes)
            raise InputError(f"{type(self).__name__} takes [batch, {axes}], not shape {shape}.")
        for n, (name, fit) in zip(shape[1:], sizes, strict=True):
            if not fit.start <= n < fit.stop:
                more = " or more" if fit.stop == ANY else f" to {fit[-1]}" if len(fit) > 1 else ""
                raise InputError(f"{type(self).__name__} takes {fit[0]}{more} {name}, not {n}.")
        return jnp.asarray(x, jnp.result_type(x, float))

    def needs(self, name: str, size: int, least: int) -> None:
        if size < least:
            raise InputError(f"{type(self).__name__} needs {name}={least} or more, not {size}.")


def same_quotient(size: int, divisor: int) -> range:
    """The sizes that pooling by `divisor` leaves as long as it leaves `size`."""
    return range(first := size - size % divisor, first + divisor)


def count_parameters(network: nnx.Module) -> dict[str, int]:
    def size(kind: type) -> int:
        return sum(leaf.size for leaf in jax.tree.leaves(nnx.state(network, kind)))

    return {"trainable": size(nnx.Param), "total": size(nnx.Param) + size(nnx.BatchStat)}


def weight_decay(network: nnx.Module, l2: float) -> Array | float:
    """`l2 / 2` times the sum of squares of every kernel, as MATLAB regularises."""
    kernels = nnx.state(network, nnx.PathContains("kernel"))
    return l2 / 2 * sum(jnp.sum(kernel**2) for kernel in jax.tree.leaves(kernels))


def as_logits(units: Array) -> Array:
    """A two-way softmax is the sigmoid of a difference, so one unit or two give `[batch]`."""
    if units.shape[1] > 2:
        return units
    return units[:, 1] - units[:, 0] if units.shape[1] == 2 else units[:, 0]


def refuse_linen(network: object) -> None:
    cls = network if isinstance(network, type) else type(network)
    if any(base.__module__.startswith("flax.linen") for base in cls.__mro__):
        raise InputError(
            f"{cls.__name__} is a Flax Linen module, and networks here are NNX. Return an "
            "nnx.Module from `network(self, rngs)` of a NetworkMethod: write it in flax.nnx, or "
            "wrap it as nnx.bridge.ToNNX(module, rngs=nnx.Rngs(rngs.params())).lazy_init(batch)."
        )


def checked_network(network: object) -> nnx.Module:
    refuse_linen(network)
    if not isinstance(network, nnx.Module):
        raise InputError(f"`network` must return a flax.nnx.Module, not {brief(network)}.")
    return network
