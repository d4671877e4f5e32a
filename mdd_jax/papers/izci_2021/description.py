"""The two methods in a report: words, and any figures."""

from ..description import Description, band_list
from .figures import modes, scalp_map
from .regional_method import BANDS, REGIONS, RegionFeatures
from .topographic_method import TopomapMobileNet

MEANINGS = {
    "imfs": "the modes of an empirical mode decomposition that give rows too",
    "entropy_bins": "the bins of the amplitude histogram",
    "region": "whose channels are the examples",
    "classifier": "the model; ensemble is bagged trees",
    "svm_c": "the support vector machine's inverse regularisation",
    "tree_leaves": "the most leaves of the tree",
    "trees": "the trees of the ensemble",
    "inner_folds": "folds of a validation that is reported, and chooses nothing",
    "band": "the band whose power is mapped",
    "pretrained": "starts from ImageNet's weights",
    "pretrained_from": "a folder with their model.safetensors, or their name on Hugging Face",
}
_PRETRAINED = " All its layers but the last started from weights that were trained on ImageNet."
_SCALED = "Before windowing, each channel was standardised, so powers are relative to its variance."


def regional_features(m: RegionFeatures) -> str:
    rows = f"Each {m.region} channel ({', '.join(REGIONS[m.region])})"
    if m.imfs:
        rows += f", and each of its first {m.imfs} intrinsic mode functions (Huang et al., 1998),"
    return (
        f"{_SCALED} {rows} "
        "gave an example of seven features: kurtosis, Hjorth's mobility and complexity, Shannon "
        f"entropy in {m.entropy_bins} bins, and the power of {band_list(BANDS)}, by Welch's method "
        "with 2 s segments (İzci, 2021)."
    )


def classifier(m: RegionFeatures) -> str:
    model = {
        "svm": f"A support vector machine with a radial kernel (C = {m.svm_c:g})",
        "lda": "Linear discriminant analysis" if m._outcome.classes else "Linear regression",
        "tree": f"A decision tree of at most {m.tree_leaves} leaves",
        "ensemble": f"An ensemble of {m.trees} bagged trees",
    }[m.classifier]
    return (
        f"{model} was fitted to the standardised features with scikit-learn (Pedregosa et al., "
        "2011)."
    )


def band_power(m: TopomapMobileNet) -> str:
    low, high = BANDS[m.band]
    return (
        f"{_SCALED} Each window gave the {m.band} power of each channel ({low:g}–{high:g} Hz, by "
        "Welch's method)."
    )


def mobilenet(m: TopomapMobileNet) -> str:
    return (
        f"It was interpolated into a scalp map of {m.image_size} × {m.image_size} pixels (İzci, "
        f"2021). MobileNetV2 (Sandler et al., 2018) read it, with dropout of {m.dropout:g} and an "
        f"L2 penalty of {m.l2:g}.{_PRETRAINED * m.pretrained}"
    )


DESCRIPTIONS = {
    TopomapMobileNet: Description(
        features=band_power, model=mobilenet, meanings=MEANINGS, figures=scalp_map
    ),
    RegionFeatures: Description(
        features=regional_features,
        model=classifier,
        meanings=MEANINGS,
        figures=modes,
        channels=lambda m: REGIONS[m.region],
    ),
}
