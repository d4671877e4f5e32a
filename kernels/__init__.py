"""Signal kernels for multichannel time series, in pure JAX.

Signals are ``(..., channel, time)`` with any leading axes. Every kernel works under ``jit``,
``vmap``, ``shard_map`` and ``export``, keeps a sharded batch sharded, and has two derivatives where
it is smooth. float32 in gives float32 out, float64 is honoured where JAX has it enabled, and
integers count as float32.
"""

from ._asr import asr_mask
from ._covariance import band_covariance
from ._directed import ddtf, dtf, gpdc, pdc
from ._emd import emd
from ._information import shannon_entropy, transfer_entropy
from ._logm import logm
from ._moments import hjorth, kurtosis
from ._mvar import (
    RankWarning,
    information_criteria,
    is_well_conditioned,
    least_squares_mvar,
    select_order,
    yule_walker,
)
from ._phase import OffsetWarning, analytic_signal, pli, plv, wpli
from ._process import is_stable, simulate_mvar, spectral_radius
from ._spectral import asymmetry_matrix, band_power, coherence, welch
from ._wigner import multivariate_wigner, pseudo_wigner, wigner_bands

__all__ = [
    "OffsetWarning",
    "RankWarning",
    "analytic_signal",
    "asr_mask",
    "asymmetry_matrix",
    "band_covariance",
    "band_power",
    "coherence",
    "ddtf",
    "dtf",
    "emd",
    "gpdc",
    "hjorth",
    "information_criteria",
    "is_stable",
    "is_well_conditioned",
    "kurtosis",
    "least_squares_mvar",
    "logm",
    "multivariate_wigner",
    "pdc",
    "pli",
    "plv",
    "pseudo_wigner",
    "select_order",
    "shannon_entropy",
    "simulate_mvar",
    "spectral_radius",
    "transfer_entropy",
    "welch",
    "wigner_bands",
    "wpli",
    "yule_walker",
]
