"""Checks kernels on four virtual devices, which need a process of their own.

python -m tests.kernels.four_devices [--layouts] [--docs] NAME...
"""

import doctest
import re
import sys
from pathlib import Path

import jax
import numpy as np
from jax.sharding import AxisType, NamedSharding
from jax.sharding import PartitionSpec as P

from kernels import _batching
from tests.kernels.cases import CASES, assert_close, slope

COLLECTIVES = re.compile("all-gather|all-to-all|all-reduce|collective-permute")


def mesh_of(*kinds):
    shape, names = ((4,), "b") if len(kinds) == 1 else ((2, 2), "bm")
    return jax.make_mesh(shape, tuple(names), axis_types=kinds)


def ways(function):
    """Each way to give it a sharded batch: a mesh, and the function to compile."""
    auto = mesh_of(AxisType.Auto)
    return {
        "shard_map": (auto, jax.shard_map(function, mesh=auto, in_specs=P("b"), out_specs=P("b"))),
        "Explicit": (mesh_of(AxisType.Explicit), function),
        "Auto": (auto, function),
    }


def sharded(x, mesh, *spec):
    return jax.device_put(x, NamedSharding(mesh, P(*spec or "b")))


def check_types(name, x):
    """What the other checks leave out, where a fault is an error of tracing."""
    case = CASES[name]
    if case.derivatives:
        mesh, split = ways(slope(case.run))["shard_map"]
        jax.eval_shape(split, sharded(x, mesh))
    if name != "asr_mask":  # docs/kernels.md names the exception
        with jax.set_mesh(mesh := mesh_of(AxisType.Explicit)):
            mapped = jax.eval_shape(jax.vmap(case.run), sharded(x[:, None], mesh))
        assert mapped.sharding.spec[0] == "b"


def check_values(name, x):
    case, auto = CASES[name], mesh_of(AxisType.Auto)
    expected = case.run(x)
    for way, (mesh, split) in ways(case.run).items():
        program = jax.jit(split).lower(sharded(x, mesh)).compile()
        assert not COLLECTIVES.search(program.as_text()), way
        found = program(sharded(x, mesh))
        assert found.sharding.shard_shape(found.shape)[0] == len(x) // 4, way
        if (name, way) != ("simulate_mvar", "shard_map"):  # there the caller's key serves each
            assert_close(found, expected)
    outside = case.run(sharded(x, auto))
    assert outside.sharding.shard_shape(outside.shape)[0] == len(x) // 4
    assert_close(outside, expected)


def check_gradient(name, x):
    gradient, mesh = jax.jit(slope(CASES[name].run)), mesh_of(AxisType.Explicit)
    with jax.set_mesh(mesh):
        program = gradient.lower(sharded(x, mesh)).compile()
        found = program(sharded(x, mesh))
    assert not COLLECTIVES.search(program.as_text())
    assert_close(found, gradient(x), 1e-3)


def check_other_layouts():
    """One kernel stands for all, since they share this code."""
    run, x = CASES["plv"].run, CASES["plv"].make(24)
    expected = np.asarray(run(x))
    explicit, auto = AxisType.Explicit, AxisType.Auto
    for kinds in ((explicit, explicit), (auto, auto), (explicit, auto), (auto, explicit)):
        mesh = mesh_of(*kinds)
        partly = jax.shard_map(run, in_specs=P("b"), out_specs=P("b"), axis_names={"b"})
        with jax.set_mesh(mesh):
            for function, spec in ((run, ["b"]), (run, [("b", "m")]), (partly, ["b"])):
                program = jax.jit(function).lower(sharded(x, mesh, *spec)).compile()
                assert "all-gather" not in program.as_text(), (kinds, spec)
                assert_close(program(sharded(x, mesh, *spec)), expected)
    for mesh in map(mesh_of, (explicit, auto)):
        grid = sharded(x.reshape(3, 8, *x.shape[1:]), mesh, None, "b")
        assert run(grid).sharding.shard_shape((3, 8, 3, 3)) == (3, 2, 3, 3)
        for spread in (grid, sharded(x, mesh, None, None, "b"), sharded(x, mesh, None)):
            for function in (run, jax.jit(run)):
                assert_close(np.reshape(np.asarray(function(spread)), expected.shape), expected)
        assert_close(jax.jit(run)(sharded(x[:7], mesh, None)), expected[:7])


def main(arguments):
    jax.config.update("jax_num_cpu_devices", 4)
    jax.config.update("jax_numpy_rank_promotion", "raise")
    _batching.chunk_sizes = lambda cost: (2, 2)
    names = [name for name in arguments if name in CASES]
    for name in names:
        print(name, flush=True)
        for rows in (4, 12):  # one and three on each device, for a chunk of two
            check_values(name, CASES[name].make(rows))
        check_types(name, CASES[name].make(12))
        if CASES[name].derivatives == 2:
            check_gradient(name, CASES[name].make(12))
    if "--layouts" in arguments:
        check_other_layouts()
    if "--docs" in arguments:
        page = Path(__file__).parents[2] / "docs" / "kernels.md"
        failed, attempted = doctest.testfile(str(page), module_relative=False, encoding="utf-8")
        assert attempted and not failed


if __name__ == "__main__":
    main(sys.argv[1:])
