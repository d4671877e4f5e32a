"""Dang et al. (2020): the Wigner distribution, and each band's network."""

import numpy as np

from ... import kernels
from ...panels import Drawing, Heatmaps, TimeFrequency
from ..description import Example
from .method import MultilayerCnn


def plane_and_networks(method: MultilayerCnn, example: Example) -> list[Drawing]:
    freqs, plane = kernels.multivariate_wigner(
        example.signal, fs=method.fs, window_length=method.wigner_window
    )
    top = method.highest_frequency
    shown = np.asarray(plane)[np.asarray(freqs) <= top]
    networks = dict(zip(method.axes()["band"], example.values, strict=True))
    return [
        TimeFrequency("Multivariate pseudo Wigner distribution", shown, method.window_seconds, top),
        Heatmaps("Phase locking in each band", networks, method.channels, (0, 1)),
    ]
