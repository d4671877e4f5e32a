"""How far a result is from its reference, and how far it may be. NaN passes no limit."""

from typing import Any

import jax
import numpy as np
from jax.flatten_util import ravel_pytree

# Rounding can move a sample across a threshold, which changes a few of their entries by much.
_STEPPED = (
    *("emd", "entropy", "lempel_ziv", "alpha_peak", "asr_mask", "permutation_test"),
    *("surrogate_test", "biomarkers", "region_features"),
)
_SHARE_OF_STEPPED = 0.98
_LIMITS = {"coherence": 2e-2, "ddtf": 1e-2, "pli": 1e-2}  # as docs/kernels.md has them
_USUAL_LIMIT = 1e-3


def value_error(name: str, ours: Any, exact: Any) -> float:
    """The worst of all outputs, each as a share of its largest value."""
    share = _SHARE_OF_STEPPED if any(word in name for word in _STEPPED) else 1
    errors = []
    for found, expected in zip(jax.tree.leaves(ours), jax.tree.leaves(exact), strict=True):
        expected = np.asarray(expected, np.result_type(expected, float))
        if np.shape(found) != expected.shape:
            raise ValueError(f"the shape is {np.shape(found)}, and should be {expected.shape}")
        gap = np.quantile(np.abs(np.asarray(found) - expected), share)
        errors.append(gap / (np.abs(expected).max() or 1))
    return float(np.max(errors))


def value_limit(name: str) -> float:
    return _LIMITS.get(name, _USUAL_LIMIT)


def gradient_error(ours: Any, exact: Any) -> float:
    """The worst of all arrays, each as a share of its norm.

    A bias before a batch norm has no gradient but rounding, so no norm counts as tiny.
    """
    pairs = list(zip(jax.tree.leaves(ours), jax.tree.leaves(exact), strict=True))
    norms = np.array([np.linalg.norm(expected) for _, expected in pairs])
    gaps = np.array([np.linalg.norm(found - expected) for found, expected in pairs])
    return float(np.max(gaps / np.maximum(norms, 1e-2 * norms.max())))


def gradient_limit(name: str) -> float:
    """At full precision. Even that moves some units of MobileNet's 35 ReLUs across the corner."""
    return 0.1 if "mobilenet" in name.lower() else 2e-2


def errors_at_default_precision(name: str, ours: Any, exact: Any) -> dict[str, tuple[float, float]]:
    """Of a loss and its gradient, each with a limit that only tells them from wrong ones.

    Rounding an untrained MobileNet's weights to TF32 already changes its gradient by its own size.
    """
    found = {"loss at the default precision": (abs(ours[0] / exact[0] - 1), 0.1)}
    if "mobilenet" not in name:
        whole = (ravel_pytree(gradient)[0] for _, gradient in (ours, exact))
        found["gradient at the default precision"] = gradient_error(*whole), 0.3
    return found
