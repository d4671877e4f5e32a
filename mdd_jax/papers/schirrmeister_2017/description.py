"""The method in words."""

from ..description import Description, standardised
from .method import ShallowConvnet


def model(m: ShallowConvnet) -> str:
    return (
        "The shallow ConvNet (Schirrmeister et al., 2017) read the signal, with dropout of "
        f"{m.dropout:g}."
    )


DESCRIPTIONS = {ShallowConvnet: Description(features=standardised, model=model)}
