"""What earlier releases computed, for each of our classes whose results have changed since.

A stored model that lacks a setting gets its value here, and fingerprints leave that value out,
so work directories resume.
"""

import functools
from collections.abc import Callable, Mapping
from typing import Any, Literal, NamedTuple


class Retired(NamedTuple):
    """A setting that only stored runs need. It works when given, and is not listed."""

    former: Any
    today: Any
    follows: str  # the setting before it, since fingerprints hash the order
    # Members that it changes, as functions of the method, today's member and its arguments.
    members: Mapping[str, Callable[..., Any]]
    after_features: bool = True


def _network(method: Any, today: Any, rngs: Any, **options: Any) -> Any:
    """Depthwise layers started at MATLAB's scale, which is larger than Keras's."""
    return today(rngs, **{"keras_fans": method.keras_fans} | options)


def _segment(method: Any, today: Any, band: Any) -> int:
    """Every band took delta's Welch segment, of four seconds."""
    longest = min(round(4 * method.fs), method.samples)
    return longest if method.segments == "longest" else today(band)


def _only_if_plain(method: Any, today: Any) -> None:
    today()
    if method.model != "plain":
        object.__setattr__(method, "calibrate_plain", False)


_UNCALIBRATED = {
    "_calibration_folds": lambda method, today: today() * method.calibrate_plain,
    "__post_init__": _only_if_plain,
}
_SEGMENTS = Retired("longest", "per_band", "nodes", {"_segment": _segment}, after_features=False)
FORMER: dict[str, dict[str, Any]] = {
    "method": {"reference": "recorded", "class_weight": None},
    "network_method": {"precision": "default", "patience": None, "augmentations": None},
    "pdc_cnn3d": {"estimator": "yule_walker", "subspace": False},
    "biomarkers": {"within_passband": False},
    "attention_cnn": {"keras_fans": Retired(False, True, "branches", {"network": _network})},
    "transfer_entropy_cnn": {"keras_fans": Retired(False, True, "lag", {"network": _network})},
    "asymmetry_cnn": {"segments": _SEGMENTS, "power": "relative"},
    "band_covariance": {"calibrate_plain": Retired(False, True, "inner_folds", _UNCALIBRATED)},
}


def restore(cls: Any) -> None:
    """Gives one of our classes its former values and its retired settings."""
    changes = FORMER.get(cls.name, {})
    cls.added_settings = {name: getattr(old, "former", old) for name, old in changes.items()}
    for name, old in ((name, old) for name, old in changes.items() if isinstance(old, Retired)):
        kind = bool if isinstance(old.today, bool) else Literal[old.today, old.former]
        kinds = list(cls.__annotations__.items())
        kinds.insert(list(dict(kinds)).index(old.follows) + 1, (name, kind))
        cls.__annotations__, cls._retired = dict(kinds), (*cls._retired, name)
        cls.after_features += (name,) * old.after_features
        setattr(cls, name, old.today)
        for member, former in old.members.items():
            setattr(cls, member, _through(former, getattr(cls, member)))


def _through(former: Callable[..., Any], today: Callable[..., Any]) -> Callable[..., Any]:
    @functools.wraps(today)
    def member(self: Any, *arguments: Any, **named: Any) -> Any:
        return former(self, functools.partial(today, self), *arguments, **named)

    return member
