"""The releases of this package and of the libraries that compute."""

import functools
import platform
from importlib import metadata

from ..version import VERSION

_LIBRARIES = ("jax", "flax", "optax", "numpy", "scipy", "mne", "scikit-learn")


@functools.cache
def library_versions() -> dict[str, str]:
    return {name: metadata.version(name) for name in _LIBRARIES}


def versions() -> dict[str, str]:
    """As stored files state them."""
    return {"mdd_jax": VERSION, "python": platform.python_version(), **library_versions()}
