"""Every method by name, and what each adds to its report."""

import pkgutil
import types
from collections.abc import Mapping
from typing import Any

from ..methods.base import Method
from ..methods.traits import has_code
from . import BASELINES, FOLDERS, USUAL
from .exhibits import Exhibits, Paper


def _load(path: str) -> Any:
    module, _, name = path.rpartition(".")
    return pkgutil.resolve_name(f"{__package__}.{module}:{name}")


METHODS: Mapping[str, type[Method]] = types.MappingProxyType(
    {name: _load(path) for name, path in (USUAL | BASELINES).items()}
)
USUAL_METHODS = tuple(USUAL)
_EXHIBITS: dict[type, Exhibits] = {
    cls: exhibits
    for folder in FOLDERS.values()
    for cls, exhibits in _load(f"{folder}.account.EXHIBITS").items()
}


def paper_of(cls: type[Method]) -> Paper | None:
    """A subclass has its base's, since it can follow that protocol."""
    paper = getattr(cls, "_paper", None)
    return paper if isinstance(paper, Paper) else None


def exhibits_of(cls: type[Method]) -> Exhibits:
    """A subclass has its base's, unless it has code of its own that they would not describe."""
    author = next(base for base in cls.__mro__ if base in _EXHIBITS or has_code(base))
    return _EXHIBITS.get(author, Exhibits())


def meanings_of(cls: type[Method]) -> dict[str, str]:
    bases = (base for base in cls.__mro__ if base in _EXHIBITS)
    return {name: text for base in bases for name, text in _EXHIBITS[base].meanings.items()}
