"""Detecting major depressive disorder from resting EEG: a research tool, not a diagnostic device.

The public interface is the names in `__all__`. Other submodules are internal.
"""

import importlib
from typing import TYPE_CHECKING, Any

from .version import VERSION as __version__

if TYPE_CHECKING:
    from . import kernels, networks
    from .api import *  # noqa: F403

__all__ = [
    "METHODS",
    "Cohort",
    "Features",
    "InputError",
    "Method",
    "Model",
    "NetworkMethod",
    "Prediction",
    "Recording",
    "Signal",
    "Task",
    "__version__",
    "compare",
    "evaluate",
    "examine",
    "extract",
    "fit",
    "kernels",
    "load_cohort",
    "load_model",
    "networks",
    "predict",
    "score",
]


def __getattr__(name: str) -> Any:
    # On demand, so that the kernels come without MNE, Flax or matplotlib.
    if name in ("kernels", "networks"):
        return importlib.import_module(f".{name}", __name__)
    if name in __all__:
        return getattr(importlib.import_module(".api", __name__), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
