"""JAX's plugins for accelerators, as far as is known without loading JAX or them."""

import importlib.util
import os


def accelerator_expected() -> bool:
    """Whether JAX was asked for one, or else has a plugin for one."""
    if platforms := os.environ.get("JAX_PLATFORMS"):
        return not platforms.startswith("cpu")
    return any(map(importlib.util.find_spec, ("jax_plugins", "libtpu")))
