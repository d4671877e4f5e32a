"""The method and its baselines in a report: words, and any figures."""

import functools
from typing import Any

from ..description import Description
from .baselines import CnnLstm, CoherenceCnn, DeprNet, PlvCnn, TransferEntropyCnn
from .figures import directed_matrix, learned_matrices, symmetric_matrix
from .method import BANDS, AttentionCnn

MEANINGS = {
    "reject_microvolts": "drops a window that exceeds this amplitude",
    "band": "a further filter, after that rejection",
    "heads": "the attention heads",
    "branches": "whether the learned matrices are read along rows, columns or both",
    "segment_seconds": "the segments over which coherence is averaged",
    "bins": "the amplitude levels of transfer entropy",
    "lag": "how many samples back transfer entropy looks",
}
_MEASURES = {
    PlvCnn: "The features were the phase-locking values between channels (Lachaux et al., 1999)",
    CoherenceCnn: "The features were the coherences between channels, over {segment_seconds:g} s "
    "segments",
    TransferEntropyCnn: "The features were the transfer entropies between channels (Schreiber, "
    "2000), with {bins} bins and a lag of {lag}",
}
_SMALL = "They were the input of a two-layer convolutional network (Xia et al., 2023)"
_MODELS = {
    AttentionCnn: "A network that learns connectivity matrices by self-attention, with {heads} "
    "heads, read the signal (Xia et al., 2023; branches: {branches})",
    PlvCnn: _SMALL,
    CoherenceCnn: _SMALL,
    TransferEntropyCnn: "They were read by a network with two branches (Xia et al., 2023)",
    CnnLstm: "A convolutional network with an LSTM (Ay et al., 2019), as Xia et al. (2023) "
    "specify it, read the signal",
    DeprNet: "DeprNet (Seal et al., 2021), as Xia et al. (2023) specify it, read the signal",
}
_FIGURES: dict[Any, Any] = {
    AttentionCnn: learned_matrices,
    PlvCnn: symmetric_matrix,
    CoherenceCnn: symmetric_matrix,
    TransferEntropyCnn: directed_matrix,
}


def features(measure: str | None, m: Any) -> str:
    sentences = []
    if m.reject_microvolts:
        sentences.append(f"Windows that exceeded ±{m.reject_microvolts:g} µV were rejected")
    if m.band in BANDS:
        sentences.append("The windows were filtered to {:g}–{:g} Hz".format(*BANDS[m.band]))
    sentences.append("Each was re-referenced to the average, and each of its channels standardised")
    if measure:
        sentences.append(measure.format_map(m.settings()))
    return ". ".join(sentences) + "."


def network(model: str, m: Any) -> str:
    return f"{model.format_map(m.settings())}."


DESCRIPTIONS = {
    cls: Description(
        features=functools.partial(features, _MEASURES.get(cls)),
        model=functools.partial(network, model),
        meanings=MEANINGS,
        figures=_FIGURES.get(cls),
    )
    for cls, model in _MODELS.items()
}
