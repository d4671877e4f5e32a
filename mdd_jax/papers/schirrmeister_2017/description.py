"""The method in words."""

from ..description import Description
from .method import ShallowConvnet


def in_words(m: ShallowConvnet) -> str:
    return (
        "Before windowing, each channel was standardised over its recording. The shallow ConvNet "
        f"(Schirrmeister et al., 2017) read the signal, with dropout of {m.dropout:g}."
    )


DESCRIPTIONS = {ShallowConvnet: Description(in_words=in_words)}
