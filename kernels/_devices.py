"""Keeping a sharded batch where it is: each device runs the kernel on its own rows."""

import functools
import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import jax
from jax import lax
from jax.sharding import AbstractMesh, NamedSharding, PartitionSpec
from jaxtyping import Array

from ._inputs import is_traced


class Layout(NamedTuple):
    mesh: AbstractMesh
    axes: frozenset[str]  # of the mesh, that no `shard_map` or `vmap` of the caller's has taken
    batch: tuple[tuple[str, ...], ...]  # for each batch axis, those that it is split along


def kernel(*, core: int, batched: int = 1) -> Callable[[Callable[..., Any]], Callable[..., Any]]:
    """Compiles a function whose rows do not depend on each other. Its keywords are static.

    Its first `batched` arguments and all its results start with the batch's axes, which are those
    of the first argument but its last `core`. Any other arguments serve every row.
    """

    def decorate(function: Callable[..., Any]) -> Callable[..., Any]:
        def split(layout: Layout | None, options: Any, *arrays: Any) -> Any:
            bound = functools.partial(function, **dict(options))
            return on_each_device(bound, layout, arrays[:batched], arrays[batched:])

        split.__name__ = function.__name__  # for profiles
        compiled = jax.jit(split, static_argnums=(0, 1))
        return lambda *arrays, **options: compiled(
            layout_of(arrays[0], core), tuple(options.items()), *arrays
        )

    return decorate


def layout_of(x: Array, core: int) -> Layout | None:
    """How the batch is split. None on one device, and where the caller has split it already."""
    stated, context = jax.typeof(x).sharding, jax.sharding.get_abstract_mesh()
    mesh = stated.mesh if context.empty else context
    if not is_traced(x) and isinstance(getattr(x, "sharding", None), NamedSharding):
        stated = x.sharding
    entries = [*stated.spec, *[None] * x.ndim][: x.ndim - core]
    batch = [(entry,) if isinstance(entry, str) else tuple(entry or ()) for entry in entries]
    if is_traced(x) and batch and isinstance(x.shape[0], int):
        # Only XLA learns how an Auto mesh holds the batch, and for a loop it would gather it all.
        for name in mesh.auto_axes:
            sizes = [mesh.shape[axis] for axis in (*batch[0], name)]
            batch[0] += (name,) if sizes[-1] > 1 and x.shape[0] % math.prod(sizes) == 0 else ()
    explicit = [
        name for name in mesh.explicit_axes if not (is_traced(x) and _is_mapped(mesh, name))
    ]
    if not (explicit or any(batch)):
        return None
    return Layout(mesh, frozenset((*explicit, *mesh.auto_axes)), tuple(batch))


def _is_mapped(mesh: AbstractMesh, axis: str) -> bool:
    """Whether a `vmap` runs along it, which JAX shows only by this refusal."""
    nothing = jax.shard_map(lambda: (), mesh=mesh, in_specs=(), out_specs=(), axis_names={axis})
    try:
        jax.eval_shape(nothing)
    except ValueError:
        return True
    return False


def on_each_device(
    function: Callable[..., Any],
    layout: Layout | None,
    rows: Sequence[Any],
    shared: Sequence[Any] = (),
) -> Any:
    def local(*arrays: Any) -> Any:
        return function(*varying_like(arrays, arrays))

    if layout is None:
        return local(*rows, *shared)

    def placed(array: Any, batch: Sequence[tuple[str, ...]]) -> Any:
        """An Explicit mesh moves nothing unasked. This gathers a sharded channel or time axis."""
        explicit = [tuple(a for a in axes if a in mesh.explicit_axes) or None for axes in batch]
        wanted = NamedSharding(mesh, PartitionSpec(*explicit))
        return jax.sharding.reshard(array, wanted) if mesh.explicit_axes else array

    mesh, spec = layout.mesh, PartitionSpec(*(axes or None for axes in layout.batch))
    specs = (spec,) * len(rows) + (PartitionSpec(),) * len(shared)
    split = jax.shard_map(local, mesh=mesh, in_specs=specs, out_specs=spec, axis_names=layout.axes)
    return split(*placed(rows, layout.batch), *placed(shared, ()))


def over_mapped_axis(function: Callable[..., Any], core: int = 2) -> Callable[..., tuple[Any, Any]]:
    """A `custom_vmap` rule for a function that takes any batch, which may now be a sharded one."""

    def rule(axis_size: Any, in_batched: Any, *arrays: Array) -> tuple[Any, Any]:
        rows = [
            array if batched else lax.broadcast(array, (axis_size,))
            for array, batched in zip(arrays, in_batched, strict=True)
        ]
        out = on_each_device(function, layout_of(rows[0], core), rows)
        return out, jax.tree.map(lambda _: True, out)

    return rule


def varying_like(sources: Any, values: Any) -> Any:
    """`values`, typed as differing between the devices of a `shard_map` as `sources` do.

    A loop's state must start with the type that it ends with.
    """

    def axes(leaf: Any) -> frozenset[Any]:
        return jax.typeof(leaf).manual_axis_type.varying

    wanted = frozenset().union(*map(axes, jax.tree.leaves(sources)))

    def cast(leaf: Any) -> Any:
        missing = tuple(wanted - axes(leaf))
        return lax.pcast(leaf, missing, to="varying") if missing else leaf

    return jax.tree.map(cast, values)
