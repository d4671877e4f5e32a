"""Our methods in words."""

from typing import Any

from ..description import Description, band_list
from .biomarkers import Biomarkers
from .linear_probe import LinearProbe
from .method import STRENGTH, BandCovariance
from .relative_power import RelativePower

MEANINGS = {
    "bands": "the bands, each of which gives one covariance matrix",
    "model": "plain, except in a stored ensemble of an earlier release, which only predicts",
    "inner_folds": "folds of the training people that calibrate the model",
    "band": "narrows the bands and the aperiodic line; by default to what --passband leaves",
    "power_scale": "how a table writes band power, where it does not show that itself",
    "c": "logistic regression's inverse regularisation",
}


def covariances(m: BandCovariance) -> str:
    bands = ", ".join(m.axes()["band"])
    return f"Each window gave a covariance matrix in each of the bands {bands}."


def biomarkers(m: Biomarkers) -> str:
    total = "{:g}–{:g} Hz".format(*m.total_band)
    measures = [
        f"the log power of {band_list(m.frequency_bands)} relative to that of {total}, by Welch's "
        "method with 2 s segments",
        f"the absolute log power of {total}",
        "Higuchi's fractal dimension, detrended fluctuation, sample entropy and Lempel-Ziv "
        "complexity, as means over 2 s trials",
        "each band's debiased weighted phase lag index, as a mean over the other channels",
    ]
    if line := m.aperiodic_band:
        measures.append(
            "the offset and exponent of an aperiodic line fitted to {:g}–{:g} Hz without 7–14 Hz, "
            "and the alpha peak above it".format(*line)
        )
    text = f"Each window gave {len(m.axes()['measure'])} measures. Each channel had "
    text += f"{'; '.join(measures)}."
    if pairs := ", ".join(map(" − ".join, m.asymmetry_pairs)):
        text += f" Alpha asymmetry was the difference in log power, {pairs}."
    return text


def relative_power(m: RelativePower) -> str:
    bands = band_list(dict(zip(m.band_names, m.bands, strict=True)))
    return (
        f"The features were the natural logarithms of each channel's shares of power in {bands}, "
        "from a recording's mean spectrum over Hann windows."
    )


def by_subject(m: RelativePower) -> str:
    model = f"Logistic regression (C = {m.c:g})" if m._outcome.classes else "Ridge regression"
    return (
        f"Each subject was one example. {model} was fitted to the standardised features with "
        "scikit-learn (Pedregosa et al., 2011)."
    )


def _linear(m: Any, inputs: str, c: float, folds: int) -> str:
    fitted = f"was fitted to {inputs} with scikit-learn (Pedregosa et al., 2011)"
    validation = f"in {folds}-fold validation over the training subjects"
    if m._outcome.classes:
        model, further = f"Logistic regression (C = {c:g})", "and calibrated"
    else:
        model, further = "Ridge regression", "with its strength chosen"
    return f"{model} {fitted}, {further} {validation}."


DESCRIPTIONS = {
    LinearProbe: Description(
        features=lambda m: f"There were {len(m._columns):,} features.",
        model=lambda m: _linear(m, "the standardised features", m.c, m.inner_folds),
        meanings=MEANINGS,
    ),
    BandCovariance: Description(
        features=covariances,
        model=lambda m: _linear(m, "their standardised matrix logarithms", STRENGTH, m.inner_folds),
        meanings=MEANINGS,
    ),
    Biomarkers: Description(
        features=biomarkers,
        model=lambda m: _linear(m, "the standardised measures", m.c, m.inner_folds),
        meanings=MEANINGS,
    ),
    RelativePower: Description(
        features=relative_power,
        model=by_subject,
        meanings=MEANINGS | {"bands": "the bands, each of whose shares of their sum is a feature"},
    ),
}
