"""The method in words."""

from ..exhibits import Exhibits
from .method import ShallowConvnet


def account(m: ShallowConvnet) -> str:
    return (
        "Before windowing, each channel was standardised over its recording. The shallow ConvNet "
        f"(Schirrmeister et al., 2017) read the signal, with dropout of {m.dropout:g}."
    )


EXHIBITS = {ShallowConvnet: Exhibits(account=account)}
