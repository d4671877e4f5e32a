"""Models of formats 1 to 4. Each then predicts what it did."""

import dataclasses
from typing import Any

import numpy as np

from ..evaluation.adjustment import Adjustment
from ..methods.base import Method
from ..training.task import Weights
from . import kernel_defaults, settings

_LAST_OLD_FORMAT = 4
_NEVER_STORED: dict[str, Any] = {
    "references": None,
    "subject_digests": None,
    "sites": [],
    "notches_shown_mains": False,
}
_NEUTRAL = {"coef": 0, "centre": 0, "scale": 1}  # for a feature that a linear model never had


def upgraded(description: dict[str, Any], cls: type[Method]) -> tuple[dict[str, Any], type[Method]]:
    """The contents of model.json, and the class that computes what the model did."""
    if description["format_version"] <= _LAST_OLD_FORMAT:
        description, cls = _of_an_old_format(description, cls)
    if description["training"].get("former_kernel_defaults"):  # which it keeps if saved again
        cls = kernel_defaults.with_former(cls)
    return description, cls


def _of_an_old_format(
    description: dict[str, Any], cls: type[Method]
) -> tuple[dict[str, Any], type[Method]]:
    stored = settings.as_stored(cls, description["config"])
    training = _NEVER_STORED | {"conditions": [stored.get("condition", "both")]}
    training |= description["training"]
    if stored.get("cleaning"):
        training |= {"former_cleaning": True}
    if kernel_defaults.matter_to(cls):
        training |= {"former_kernel_defaults": True, "code": None}
    if "reuse" not in training:  # up to 0.2.0, whose digest of a user's code was another
        training["code"] = None
    if stored.get("calls_clean") is False and cls.clean is not Method.clean:
        members = {"name": cls.name, "clean": Method.clean, "__module__": cls.__module__}
        cls, training["code"] = type(cls.__name__, (cls,), members), None
    return description | {"config": settings.todays(cls, stored), "training": training}, cls


def with_every_feature(
    description: dict[str, Any], method: Any, weights: Weights, adjustment: Adjustment | None
) -> tuple[Weights, Adjustment | None]:
    """`biomarkers` once left out the asymmetry of channels such as FP1. It gets no weight."""
    is_old = description["format_version"] <= _LAST_OLD_FORMAT
    stored = settings.as_stored(type(method), description["config"])
    if not is_old or stored.get("any_spelling", True):
        return weights, adjustment
    had = [set(pair) <= set(method.channels) for pair in method.asymmetry_pairs]
    if all(had):
        return weights, adjustment
    had = [True] * (len(method.axes()["measure"]) - len(had)) + had

    def padded(array: np.ndarray, value: float) -> np.ndarray:
        whole = np.full((len(had), *array.shape[1:]), value, array.dtype)
        whole[had] = array
        return whole

    if adjustment:
        adjustment = dataclasses.replace(
            adjustment,
            coef=padded(adjustment.coef.T, 0).T,
            mean=padded(adjustment.mean, 0),
            deviation=padded(adjustment.deviation, 1),
            offset=padded(adjustment.offset, 0),
        )
    return weights | {name: padded(weights[name], v) for name, v in _NEUTRAL.items()}, adjustment
