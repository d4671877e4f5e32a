"""İzci (2021): the intrinsic modes, and the scalp map."""

import jax.numpy as jnp
import numpy as np

from ... import kernels
from ...data.names.channels import row_of
from ...panels import Drawing, Heatmaps, Traces
from ..description import Example
from .regional_method import REGIONS, RegionFeatures
from .topographic_method import TopomapMobileNet

_MODE_SECONDS = 5


def modes(method: RegionFeatures, example: Example) -> list[Drawing]:
    if not method.imfs:
        return []
    name = REGIONS[method.region][0]
    x = example.signal[row_of(method.channels, name)]
    imfs, residue = kernels.emd(x[None], n_imfs=method.imfs)
    parts = dict(zip([*method.axes()["mode"], "residue"], [x, *imfs[0], residue[0]], strict=True))
    time = np.arange(min(len(x), round(_MODE_SECONDS * method.fs))) / method.fs
    lines = {mode: (time, np.asarray(part)[: len(time)]) for mode, part in parts.items()}
    return [Traces(f"Intrinsic mode functions ({name})", lines)]


def scalp_map(method: TopomapMobileNet, example: Example) -> list[Drawing]:
    (image,) = np.asarray(method.inputs(jnp.asarray(method.examples(example.values[None]))))
    title = "The network's input (nose up; blue lowest, red highest)"
    return [Heatmaps(title, {method.band: image})]
