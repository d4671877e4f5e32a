"""Every method by name, and what each adds to its report."""

import pkgutil
import types
from collections.abc import Mapping
from typing import Any

from ..methods.base import Method
from ..methods.identity import own_feature_code
from ..methods.traits import code_members, overrides
from . import BASELINES, FOLDERS, PROBE, USUAL
from .description import Description, Paper

_OF_THE_MODEL = ("examples", "inputs", "network", "fit", "predict")


def _load(path: str) -> Any:
    module, _, name = path.rpartition(".")
    return pkgutil.resolve_name(f"{__package__}.{module}:{name}")


METHODS: Mapping[str, type[Method]] = types.MappingProxyType(
    {name: _load(path) for name, path in (USUAL | BASELINES).items()}
)
BY_NAME = {**METHODS, **{name: _load(path) for name, path in PROBE.items()}}
USUAL_METHODS = tuple(USUAL)
_DESCRIPTIONS: dict[type, Description] = {
    cls: description
    for folder in FOLDERS.values()
    for cls, description in _load(f"{folder}.description.DESCRIPTIONS").items()
}


def paper_of(cls: type[Method]) -> Paper | None:
    """A subclass has its base's, since it can follow that protocol."""
    return getattr(cls, "_paper", None)


def description_of(method: Method) -> Description:
    """A subclass has those parts of its base's that its own code leaves true."""
    classes = type(method).__mro__
    if not (base := next((cls for cls in classes if cls in _DESCRIPTIONS), None)):
        return Description()
    whole, model = _DESCRIPTIONS[base], None
    if not any(map(code_members, classes[: classes.index(base)])):
        return whole
    if not overrides(method, base, *(name for name in _OF_THE_MODEL if hasattr(base, name))):
        model = whole.model
    if own_feature_code(method):
        return Description(model=model)
    return Description(features=whole.features, model=model, channels=whole.channels)


def meanings_of(cls: type[Method]) -> dict[str, str]:
    bases = (base for base in cls.__mro__ if base in _DESCRIPTIONS)
    return {name: text for base in bases for name, text in _DESCRIPTIONS[base].meanings.items()}
