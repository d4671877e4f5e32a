"""The papers' methods by name, and what each adds to its report."""

import importlib
import types
from collections.abc import Mapping

from ..methods.base import Method
from . import PAPERS
from .exhibits import Exhibits, Paper

_EXHIBITS: dict[type[Method], Exhibits] = {
    cls: shown
    for name in PAPERS
    for cls, shown in importlib.import_module(f"..{name}.figures", __name__).EXHIBITS.items()
}
METHODS: Mapping[str, type[Method]] = types.MappingProxyType(
    {cls.name: cls for cls in sorted(_EXHIBITS, key=lambda cls: _EXHIBITS[cls].baseline)}
)
USUAL_METHODS = tuple(cls.name for cls, shown in _EXHIBITS.items() if not shown.baseline)


def exhibits_of(cls: type[Method]) -> Exhibits:
    """A subclass has none of its base's, since it is no longer the paper's method."""
    return _EXHIBITS.get(cls, Exhibits())


def paper_of(cls: type[Method]) -> Paper | None:
    return exhibits_of(cls).paper
