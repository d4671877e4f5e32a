"""Dang et al. (2020): the Wigner distribution."""

import numpy as np

from ... import kernels
from ...reports.panels import Panel, TimeFrequency
from ..exhibits import Example
from .method import MultilayerCnn


def wigner_plane(method: MultilayerCnn, example: Example) -> list[Panel]:
    freqs, plane = kernels.multivariate_wigner(
        example.signal, fs=method.fs, window_length=method.wigner_window
    )
    top = method.highest_frequency
    shown = np.asarray(plane)[np.asarray(freqs) <= top]
    return [
        TimeFrequency("Multivariate pseudo Wigner distribution", shown, method.window_seconds, top),
    ]
