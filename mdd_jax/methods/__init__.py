"""Each paper's recipe as a frozen dataclass. A new method is one file, listed here."""

from ..errors import InputError
from .asymmetry_cnn import AsymmetryCnn
from .attention_baselines import CnnLstm, CoherenceCnn, DeprNet, PlvCnn, TransferEntropyCnn
from .attention_cnn import AttentionCnn
from .band_covariance import BandCovariance
from .base import Method
from .multilayer_cnn import MultilayerCnn
from .pdc_cnn3d import PdcCnn3d
from .region_features import RegionFeatures
from .topomap_mobilenet import TopomapMobileNet

METHODS: dict[str, type[Method]] = {
    method.name: method
    for method in (
        *(PdcCnn3d, MultilayerCnn, AttentionCnn, AsymmetryCnn, TopomapMobileNet),
        *(RegionFeatures, BandCovariance),
        *(PlvCnn, CoherenceCnn, TransferEntropyCnn, CnnLstm, DeprNet),
    )
}


def method_class(name: str) -> type[Method]:
    if name not in METHODS:
        raise InputError(f"There is no method {name!r}. Choose from {', '.join(METHODS)}.")
    return METHODS[name]
