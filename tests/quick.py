"""Most tests compile for far longer than they run, so they compile without optimisation.

Those on real recordings, and those marked `as_shipped`, use the compiler as users get it.
"""

import functools
import os

import jax

OPTIONS = {"xla_backend_optimization_level": 0, "xla_cpu_use_fusion_emitters": False}


@functools.cache
def available():
    """JAX promises neither these options nor the hook below; without them tests are slower."""
    try:
        from jax._src.compiler import get_compile_options  # noqa: F401

        jax.jit(lambda x: x + 1, compiler_options=OPTIONS)(1)
    except Exception:
        return False
    return True


def compile_quickly(monkeypatch):
    if not available():
        return
    usual = jax._src.compiler.get_compile_options

    def options(*args, env_options_overrides=None, **more):
        return usual(*args, env_options_overrides=OPTIONS | (env_options_overrides or {}), **more)

    monkeypatch.setattr(jax._src.compiler, "get_compile_options", options)


def environment():
    """The same for a process of its own."""
    flags = [f"--{name}={str(value).lower()}" for name, value in OPTIONS.items() if available()]
    return {"XLA_FLAGS": " ".join([os.environ.get("XLA_FLAGS", ""), *flags]).strip()}
