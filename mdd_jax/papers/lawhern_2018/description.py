"""The method in words."""

from ..description import Description, standardised
from .method import Eegnet

MEANINGS = {"filters": "the temporal filters", "depth": "the spatial filters of each temporal one"}


def model(m: Eegnet) -> str:
    return (
        f"EEGNet-{m.filters},{m.depth} (Lawhern et al., 2018) read the signal, with dropout of "
        f"{m.dropout:g}."
    )


DESCRIPTIONS = {Eegnet: Description(features=standardised, model=model, meanings=MEANINGS)}
