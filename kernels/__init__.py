"""Signal kernels for multichannel time series, in pure JAX.

Signals are ``(..., channel, time)`` with any leading axes. Every kernel works under ``jit``,
``vmap``, ``shard_map`` and ``export``, keeps a sharded batch sharded, and has two derivatives where
it is smooth. float32 in gives float32 out, float64 is honoured where JAX has it enabled, and
integers count as float32.
"""

from ._aperiodic import alpha_peak, aperiodic
from ._asr import asr_mask
from ._complexity import dfa, higuchi_fd, lempel_ziv, sample_entropy
from ._connectivity import envelope_correlation, phase_slope_index, spectral_connectivity
from ._covariance import band_covariance
from ._directed import ddtf, dtf, gpdc, pdc
from ._emd import emd
from ._fir import fir_filter, resample_poly
from ._granger import granger_causality, time_reversed_granger
from ._information import shannon_entropy, transfer_entropy
from ._logm import logm
from ._moments import hjorth, kurtosis
from ._mvar import (
    information_criteria,
    is_well_conditioned,
    least_squares_mvar,
    select_order,
    yule_walker,
)
from ._mvar_tests import pdc_p_values, whiteness_test
from ._permutations import permutation_test
from ._phase import analytic_signal, pli, plv, wpli
from ._process import is_stable, simulate_mvar, spectral_radius
from ._spectral import asymmetry_matrix, band_power, coherence, welch
from ._subspace import lost_dimensions as _lost_dimensions  # noqa: F401
from ._surrogates import false_discovery_rate, surrogate, surrogate_test
from ._warnings import RankWarning
from ._wavelets import OVER_TIME as _OVER_TIME  # noqa: F401
from ._wavelets import morlet, spectral_connectivity_time
from ._wigner import multivariate_wigner, pseudo_wigner, wigner_bands

__all__ = [
    "RankWarning",
    "alpha_peak",
    "analytic_signal",
    "aperiodic",
    "asr_mask",
    "asymmetry_matrix",
    "band_covariance",
    "band_power",
    "coherence",
    "ddtf",
    "dfa",
    "dtf",
    "emd",
    "envelope_correlation",
    "false_discovery_rate",
    "fir_filter",
    "gpdc",
    "granger_causality",
    "higuchi_fd",
    "hjorth",
    "information_criteria",
    "is_stable",
    "is_well_conditioned",
    "kurtosis",
    "least_squares_mvar",
    "lempel_ziv",
    "logm",
    "morlet",
    "multivariate_wigner",
    "pdc",
    "pdc_p_values",
    "permutation_test",
    "phase_slope_index",
    "pli",
    "plv",
    "pseudo_wigner",
    "resample_poly",
    "sample_entropy",
    "select_order",
    "shannon_entropy",
    "simulate_mvar",
    "spectral_connectivity",
    "spectral_connectivity_time",
    "spectral_radius",
    "surrogate",
    "surrogate_test",
    "time_reversed_granger",
    "transfer_entropy",
    "welch",
    "whiteness_test",
    "wigner_bands",
    "wpli",
    "yule_walker",
]
