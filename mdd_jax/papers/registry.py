"""Every method by name, and what each adds to its report."""

import types
from collections.abc import Mapping

from ..methods.base import Method
from ..methods.traits import has_code
from .dang_2020 import account as dang
from .dang_2020.method import MultilayerCnn
from .exhibits import Exhibits, Paper
from .izci_2021 import account as izci
from .izci_2021.regional_method import RegionFeatures
from .izci_2021.topographic_method import TopomapMobileNet
from .kang_2020 import account as kang
from .kang_2020.method import AsymmetryCnn
from .khan_2021 import account as khan
from .khan_2021.method import PdcCnn3d
from .lawhern_2018 import account as lawhern
from .lawhern_2018.method import Eegnet
from .ours import account as ours
from .ours.biomarkers import Biomarkers
from .ours.method import BandCovariance
from .schirrmeister_2017 import account as schirrmeister
from .schirrmeister_2017.method import ShallowConvnet
from .xia_2023 import account as xia
from .xia_2023.baselines import CnnLstm, CoherenceCnn, DeprNet, PlvCnn, TransferEntropyCnn
from .xia_2023.method import AttentionCnn

_USUAL: tuple[type[Method], ...] = (
    PdcCnn3d,
    MultilayerCnn,
    AttentionCnn,
    AsymmetryCnn,
    TopomapMobileNet,
    RegionFeatures,
    BandCovariance,
)
_BASELINES: tuple[type[Method], ...] = (  # `compare` runs these only when they are named
    PlvCnn,
    CoherenceCnn,
    TransferEntropyCnn,
    CnnLstm,
    DeprNet,
    Biomarkers,
    Eegnet,
    ShallowConvnet,
)
_EXHIBITS: dict[type, Exhibits] = {
    cls: exhibits
    for account in (khan, dang, xia, kang, izci, ours, lawhern, schirrmeister)
    for cls, exhibits in account.EXHIBITS.items()
}

METHODS: Mapping[str, type[Method]] = types.MappingProxyType(
    {cls.name: cls for cls in (*_USUAL, *_BASELINES)}
)
USUAL_METHODS = tuple(cls.name for cls in _USUAL)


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
