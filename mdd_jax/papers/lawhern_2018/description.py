"""The method in words."""

from ..description import Description
from .method import Eegnet

MEANINGS = {"filters": "the temporal filters", "depth": "the spatial filters of each temporal one"}


def in_words(m: Eegnet) -> str:
    return (
        "Before windowing, each channel was standardised over its recording. "
        f"EEGNet-{m.filters},{m.depth} (Lawhern et al., 2018) read the signal, with dropout of "
        f"{m.dropout:g}."
    )


DESCRIPTIONS = {Eegnet: Description(in_words=in_words, meanings=MEANINGS)}
