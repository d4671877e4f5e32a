"""The method in a report: words, and any figures."""

from ..description import Description
from .figures import connections
from .method import PdcCnn3d

MEANINGS = {
    "asr_cutoff": "drops what artefact subspace reconstruction would repair at so many SD",
    "estimator": "how the autoregressive model is fitted",
    "subspace": "fits a recording of reduced rank, as after ICA, in the dimensions that it has",
    "order": "the lags of the autoregressive model; bic chooses them for each recording",
    "taper": "fades each window in and out before the model is fitted",
    "frequency_step": "Hz between the 64 frequencies of the PDC",
    "nodes": "the electrodes whose connections the network reads",
}


def features(m: PdcCnn3d) -> str:
    cleaning = m.asr_cutoff and (
        "Before windowing, stretches that artefact subspace reconstruction (Mullen et al., 2015) "
        f"marked at a cutoff of {m.asr_cutoff:g} were dropped. "
    )
    fit = {"yule_walker": "the Yule-Walker equations", "least_squares": "least squares"}
    where = ", within the signal's subspace where its rank was reduced" if m.subspace else ""
    order = "" if m.order == "bic" else f" of order {m.order}"
    chosen = "" if order else " Schwarz's criterion chose its order for each recording."
    window = "Hamming-tapered window" if m.taper else "window"
    return (
        f"{cleaning or ''}A multivariate autoregressive model{order} was fitted to all channels "
        f"of each {window} by {fit[m.estimator]}{where}.{chosen} Its partial directed "
        f"coherence (Baccalá and Sameshima, 2001) was taken between {', '.join(m.nodes)}, at "
        f"{len(m.axes()['freq'])} frequencies up to {m.highest_frequency:g} Hz."
    )


def model(m: PdcCnn3d) -> str:
    return (
        "That was the input of a 3D convolutional network (Khan et al., 2021), with dropout of "
        f"{m.dropout:g} and an L2 penalty of {m.l2:g}."
    )


DESCRIPTIONS = {
    PdcCnn3d: Description(features=features, model=model, meanings=MEANINGS, statistics=connections)
}
