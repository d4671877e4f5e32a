"""İzci (2021): the rows of regional features, and the scalp maps."""

import jax.numpy as jnp
import numpy as np

from ... import kernels
from ...evaluation.protocols import Protocol
from ...reports.panels import Heatmaps, Panel, Table, Traces
from ..exhibits import Example, Exhibits, Paper
from .regional_method import BANDS, REGIONS, RegionFeatures
from .topographic_method import TopomapMobileNet

_MODE_SECONDS = 5
_CITATION = "İzci (2021), thesis, on private recordings"
# The thesis does not say what its 20% are drawn from. Shuffled rows are our assumption.
REGIONAL = Paper(
    _CITATION,
    Protocol("window_holdout", test_share=0.2),
    {"accuracy": 0.867, "sensitivity": 0.94, "specificity": 0.813},
)
TOPOGRAPHIC = Paper(_CITATION, Protocol("window_holdout", test_share=0.3), {"accuracy": 0.8009})


def epoch_rows(method: RegionFeatures, example: Example) -> list[Panel]:
    axes = method.axes()
    rows = [
        [name, mode] + [f"{value:.3g}" for value in example.values[method.channels.index(name), k]]
        for name in REGIONS[method.region]
        for k, mode in enumerate(axes["mode"])
    ]
    table = Table("The rows of one epoch", ["channel", "mode", *axes["feature"]], rows)
    return [table, _modes(method, example)] if method.imfs else [table]


def _modes(method: RegionFeatures, example: Example) -> Traces:
    name = REGIONS[method.region][0]
    x = example.signal()[method.channels.index(name)]
    imfs, residue = kernels.emd(x[None], n_imfs=method.imfs)
    parts = dict(zip([*method.axes()["mode"], "residue"], [x, *imfs[0], residue[0]], strict=True))
    time = np.arange(min(len(x), round(_MODE_SECONDS * method.fs))) / method.fs
    lines = {mode: (time, np.asarray(part)[: len(time)]) for mode, part in parts.items()}
    return Traces(f"Intrinsic mode functions ({name})", lines)


def scalp_maps(method: TopomapMobileNet, example: Example) -> list[Panel]:
    images = np.asarray(method.inputs(jnp.asarray(example.values)))
    title = "Scalp maps of one window (nose up; blue lowest, red highest)"
    return [Heatmaps(title, dict(zip(BANDS, images, strict=True)))]


EXHIBITS = {
    TopomapMobileNet: Exhibits(TOPOGRAPHIC, scalp_maps),
    RegionFeatures: Exhibits(REGIONAL, epoch_rows),
}
