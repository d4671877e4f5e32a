"""The method in a report: words, and any figures."""

from ..description import Description
from .figures import plane_and_networks
from .method import MultilayerCnn

MEANINGS = {
    "bands": "the bands, each of which gives one phase-locking network",
    "wigner_window": "samples in the Wigner distribution's lag window; none is a quarter window",
    "convolutions": "the convolutions in each block",
    "dropouts": "the share of units dropped in training, after each of the two blocks",
}


def features(m: MultilayerCnn) -> str:
    return (
        "Each channel's pseudo Wigner distribution was averaged within the bands "
        f"{', '.join(m.axes()['band'])}. The phase-locking values between channels (Lachaux et "
        "al., 1999) formed one matrix for each band."
    )


def model(m: MultilayerCnn) -> str:
    return (
        "A convolutional network with a branch for each band (Dang et al., 2020) read them, with "
        f"{m.convolutions} convolutions in a block and an L2 penalty of {m.l2:g}."
    )


DESCRIPTIONS = {
    MultilayerCnn: Description(
        features=features,
        model=model,
        meanings=MEANINGS,
        figures=plane_and_networks,
    )
}
