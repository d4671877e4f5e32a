"""Every method by name, and what each adds to its report."""

import pkgutil
import types
from collections.abc import Mapping
from typing import Any

from ..methods.base import Method
from ..methods.traits import has_code
from . import BASELINES, FOLDERS, USUAL
from .description import Description, Paper


def _load(path: str) -> Any:
    module, _, name = path.rpartition(".")
    return pkgutil.resolve_name(f"{__package__}.{module}:{name}")


METHODS: Mapping[str, type[Method]] = types.MappingProxyType(
    {name: _load(path) for name, path in (USUAL | BASELINES).items()}
)
USUAL_METHODS = tuple(USUAL)
_DESCRIPTIONS: dict[type, Description] = {
    cls: description
    for folder in FOLDERS.values()
    for cls, description in _load(f"{folder}.description.DESCRIPTIONS").items()
}


def paper_of(cls: type[Method]) -> Paper | None:
    """A subclass has its base's, since it can follow that protocol."""
    return getattr(cls, "_paper", None)


def description_of(cls: type[Method]) -> Description:
    """A subclass has its base's, unless it has code of its own that they would not describe."""
    author = next(base for base in cls.__mro__ if base in _DESCRIPTIONS or has_code(base))
    return _DESCRIPTIONS.get(author, Description())


def meanings_of(cls: type[Method]) -> dict[str, str]:
    bases = (base for base in cls.__mro__ if base in _DESCRIPTIONS)
    return {name: text for base in bases for name, text in _DESCRIPTIONS[base].meanings.items()}
