"""The figure of our own methods, which have no paper."""

from ...reports.panels import Heatmaps, Panel
from ..exhibits import Example, Exhibits
from .biomarkers import Biomarkers
from .method import BandCovariance


def covariances(method: BandCovariance, example: Example) -> list[Panel]:
    maps = dict(zip(method.axes()["band"], example.values, strict=True))
    return [Heatmaps("Band covariances of one window (µV²)", maps, method.channels)]


EXHIBITS = {BandCovariance: Exhibits(figures=covariances), Biomarkers: Exhibits(baseline=True)}
