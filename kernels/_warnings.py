"""Results that mean less than they seem to. Kernels make no host callback, so a warning that
depends on the signal is raised only outside ``jit``."""

import warnings

from jaxtyping import Array

from ._inputs import is_traced

DEFAULT_NPERSEG = 256
_COARSEST = 1.5  # Hz between bins; at 2 Hz, an alpha peak already moves by up to 0.7 Hz


class RankWarning(RuntimeWarning):
    """A window's channels or lags are linearly dependent, or nearly, so its model is unsure.

    >>> import warnings
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", RankWarning)  # to stop at one
    """


def warn_of(windows: Array, fault: str, stacklevel: int) -> None:
    if not is_traced(windows) and windows.any():
        message = f"{int(windows.sum())} of {windows.size} windows are {fault}"
        warnings.warn(message, RankWarning, stacklevel=stacklevel)


def warn_of_coarse_bins(fs: float, nperseg: int, stacklevel: int) -> None:
    """The default cannot follow the rate, since stored models were fitted with it."""
    if nperseg == DEFAULT_NPERSEG and fs / nperseg > _COARSEST:
        message = (
            f"nperseg={nperseg} puts the frequency bins {fs / nperseg:.2g} Hz apart at {fs:g} Hz, "
            f"too far for EEG's bands and peaks; pass nperseg={round(fs)} or more"
        )
        warnings.warn(message, RuntimeWarning, stacklevel=stacklevel)
