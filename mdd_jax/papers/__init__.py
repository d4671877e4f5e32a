"""What each paper claims, and the figures and statistics that it shows.

They are in the library, and not beside the paper's tables in experiments/, because
`mdd_jax.evaluate` writes the same results and report as the command line.
"""

from ..methods.base import Method
from . import dang_2020, izci_2021, kang_2020, khan_2021, ours, xia_2023
from .exhibits import Exhibits, Paper

_MODULES = (khan_2021, dang_2020, xia_2023, kang_2020, izci_2021, ours)
_EXHIBITS = {cls: shown for module in _MODULES for cls, shown in module.EXHIBITS.items()}


def exhibits_of(cls: type[Method]) -> Exhibits:
    """A subclass has none of its base's, since it is no longer the paper's method."""
    return _EXHIBITS.get(cls, Exhibits())


def paper_of(cls: type[Method]) -> Paper | None:
    return exhibits_of(cls).paper
