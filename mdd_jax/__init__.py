"""Detecting major depressive disorder from resting EEG: a research tool, not a diagnostic device.

The public interface is `mdd_jax.kernels` and the names in `__all__`. Submodules are internal.
"""

import importlib
from typing import TYPE_CHECKING, Any

from .version import VERSION as __version__

if TYPE_CHECKING:
    from . import kernels
    from .api import (
        Cohort,
        Features,
        InputError,
        Model,
        Prediction,
        Recording,
        evaluate,
        extract,
        fit,
        load_cohort,
        load_model,
        predict,
    )

__all__ = [
    "Cohort",
    "Features",
    "InputError",
    "Model",
    "Prediction",
    "Recording",
    "__version__",
    "evaluate",
    "extract",
    "fit",
    "kernels",
    "load_cohort",
    "load_model",
    "predict",
]


def __getattr__(name: str) -> Any:
    # On demand, so that the kernels come without MNE, Flax or matplotlib.
    if name == "kernels":
        return importlib.import_module(".kernels", __name__)
    if name in __all__:
        return getattr(importlib.import_module(".api", __name__), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
