"""The method in a report: words, and any figures."""

from ..description import Description
from .figures import asymmetry_images
from .method import BANDS, AsymmetryCnn

MEANINGS = {
    "ica": "removes ocular components by independent component analysis",
    "nodes": "the electrodes of the asymmetry matrix",
    "segment_seconds": "of Welch's method; by default two cycles of each band's low edge",
    "power": "band power as a share of 0.5-30 Hz, or as it is",
    "band": "the band whose asymmetry the network reads",
}


def features(m: AsymmetryCnn) -> str:
    ica = ", and up to three ocular components were removed by FastICA" if m.ica else ""
    low, high = BANDS[m.band]
    share = ", as a share of 0.5–30 Hz" if m.power == "relative" else ""
    return (
        f"Before windowing, each channel was scaled to its range{ica}. The asymmetry "
        f"(a − b) / (a + b) of {m.power} {m.band} power ({low:g}–{high:g} Hz{share}, by Welch's "
        f"method) was taken between each pair of {len(m.nodes)} electrodes."
    )


def model(m: AsymmetryCnn) -> str:
    return (
        f"It was drawn as an image of {m.image_size} × {m.image_size} pixels. A convolutional "
        f"network (Kang et al., 2020) read it, with dropout of {m.dropout:g}."
    )


DESCRIPTIONS = {
    AsymmetryCnn: Description(
        features=features,
        model=model,
        meanings=MEANINGS,
        figures=asymmetry_images,
        channels=lambda m: m.nodes,
    )
}
