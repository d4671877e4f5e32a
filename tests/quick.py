"""On a CPU most tests compile for far longer than they run, so they compile without optimisation.

Those on real recordings, and those marked `as_shipped`, use the compiler as users get it.
"""

import functools
import os

import jax

from benchmarks.rehearsal import on_the_cpu

_FIRST = {"xla_backend_optimization_level": 0}
_WHERE_OFFERED = {"xla_cpu_use_fusion_emitters": False}  # jax 0.12 has no such option


@functools.cache
def options():
    """Raises if JAX drops the first option, since the tests would silently take twice as long."""
    with on_the_cpu():
        jax.jit(lambda x: x + 1, compiler_options=_FIRST)(1)
        try:
            jax.jit(lambda x: x + 1, compiler_options=_WHERE_OFFERED)(1)
        except jax.errors.JaxRuntimeError:
            return _FIRST
    return _FIRST | _WHERE_OFFERED


def compile_with(monkeypatch, ours):
    """JAX does not promise this hook, so test_quick.py checks that it still acts."""
    usual = jax._src.compiler.get_compile_options

    def with_ours(*args, env_options_overrides=None, **more):
        return usual(*args, env_options_overrides=ours | (env_options_overrides or {}), **more)

    monkeypatch.setattr(jax._src.compiler, "get_compile_options", with_ours)


def environment():
    """The same for a process of its own. It takes the CPU, which alone has virtual devices."""
    flags = [f"--{name}={str(value).lower()}" for name, value in options().items()]
    every = " ".join([os.environ.get("XLA_FLAGS", ""), *flags]).strip()
    return {"XLA_FLAGS": every, "JAX_PLATFORMS": "cpu"}
