"""A stored model's settings, as today's settings that compute the same."""

from collections.abc import Mapping
from typing import Any

# By the class that has the setting: what a model computed before the setting existed.
_BEFORE_IT_EXISTED: dict[str, dict[str, Any]] = {
    "Method": {
        "reference": "recorded",
        "class_weight": None,
        "cleaning": None,
        "overlap": 0,
        "adjust": None,
        "adjust_on": "controls",
    },
    "NetworkMethod": {
        "precision": "default",
        "patience": None,
        "augmentations": None,
        "windows_per_person": None,
    },
    "PdcCnn3d": {"estimator": "yule_walker", "subspace": False, "taper": None},
    "TopomapMobileNet": {"pretrained": False},
    "XiaMethod": {"calls_clean": False},
    "AsymmetryCnn": {"segments": "longest", "power": "relative"},
    "Biomarkers": {"within_passband": False, "any_spelling": False},
}
# They chose first weights or a way to fit, or else `models.py` makes up for them.
_DELETED = ("keras_fans", "calibrate_plain", "calls_clean", "any_spelling")


def as_stored(cls: Any, config: Mapping[str, Any]) -> dict[str, Any]:
    """Every setting that its release had, or would have had."""
    settings: dict[str, Any] = {}
    for base in reversed(cls.__mro__):
        settings |= _BEFORE_IT_EXISTED.get(base.__name__, {})
    known = cls.setting_types()
    for name, value in config.items():
        # The user has since renamed a setting of theirs that clashed with one of ours.
        is_renamed = f"own_{name}" in known and f"own_{name}" not in config
        settings[f"own_{name}" if is_renamed else name] = value
    return settings


def todays(cls: Any, stored: Mapping[str, Any]) -> dict[str, Any]:
    known, settings = cls.setting_types(), dict(stored)
    if "segments" not in known and settings.pop("segments", None) == "longest":
        settings["segment_seconds"] = 4
    if "within_passband" not in known and not settings.pop("within_passband", True):
        settings["band"] = (2.5, 28)
    return {
        name: value for name, value in settings.items() if name in known or name not in _DELETED
    }
