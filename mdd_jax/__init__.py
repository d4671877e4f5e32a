"""Detecting major depressive disorder from resting EEG: a research tool, not a diagnostic device.

`load_cohort` reads and checks recordings, and `examine` looks for confounds in them. `evaluate`
scores a method on unseen people, and `compare` scores several, on the people that `folds` lists.
`fit` trains one on everyone, `predict` applies it, `extract` gives its features, and `contrast`
tests where the groups differ in them. `load_results` and `load_model` open what any release stored.
`METHODS` maps each of our methods' names to its class. `kernels` has the signal functions, and
`networks` the Flax modules. `connectivity` applies the kernels to one of MNE's recordings.

    >>> import mdd_jax
    >>> cohort = mdd_jax.load_cohort("simulated", condition="EC")
    >>> results = mdd_jax.evaluate(cohort, "band_covariance", folds=4)

The public interface is the names in `__all__`. Other submodules are internal.
"""

import importlib
from typing import TYPE_CHECKING, Any

from .version import VERSION as __version__

if TYPE_CHECKING:
    from . import kernels, networks
    from .api import *  # noqa: F403
    from .connections.estimating import connectivity
    from .connections.plotting import plot_connectivity

__all__ = [
    "METHODS",
    "Batch",
    "Cohort",
    "Features",
    "InputError",
    "Method",
    "Model",
    "NetworkMethod",
    "Prediction",
    "Predictions",
    "Recording",
    "Results",
    "Signal",
    "Task",
    "__version__",
    "compare",
    "connectivity",
    "contrast",
    "evaluate",
    "examine",
    "extract",
    "fit",
    "folds",
    "kernels",
    "load_cohort",
    "load_model",
    "load_results",
    "networks",
    "plot_connectivity",
    "predict",
    "score",
]

_HOMES = {"connectivity": ".connections.estimating", "plot_connectivity": ".connections.plotting"}


def __getattr__(name: str) -> Any:
    # On demand, so that the kernels come without MNE, Flax or matplotlib.
    if name in ("kernels", "networks"):
        return importlib.import_module(f".{name}", __name__)
    if name in __all__:
        return getattr(importlib.import_module(_HOMES.get(name, ".api"), __name__), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__all__", "__doc__", "__name__"]
