"""Each setting that is newer than some release, with the value that computes what that did.

A stored model that lacks the setting gets this value. Keys leave it out, so they match the work
directories of that release.
"""

from typing import Any

FORMER: dict[str, dict[str, Any]] = {  # by the class that has the setting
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
    "PdcCnn3d": {"estimator": "yule_walker", "subspace": False},
    "XiaMethod": {"calls_clean": False},
    "AttentionCnn": {"keras_fans": False},
    "TransferEntropyCnn": {"keras_fans": False},
    "AsymmetryCnn": {"segments": "longest", "power": "relative"},
    "BandCovariance": {"calibrate_plain": False},
    "Biomarkers": {"within_passband": False, "any_spelling": False},
}
# Of every method, and so new that a user's class may have a member of that name for another use.
NEWEST = {"cleaning", "overlap", "adjust", "adjust_on"}


def former_values(cls: Any) -> dict[str, Any]:
    """Of a method's class. A user's class states its own in `added_settings`."""
    values: dict[str, Any] = {}
    for base in reversed(cls.__mro__):
        values |= FORMER.get(base.__name__, {})
        values |= vars(base).get("added_settings", {})
    settings = cls.setting_types()
    return {name: value for name, value in values.items() if name in settings}


def as_keyed(method: Any) -> dict[str, Any]:
    """Its settings, without those that are at their former value."""
    former = former_values(type(method))
    return {
        name: value
        for name, value in method.settings().items()
        if name not in former or value != former[name]
    }
