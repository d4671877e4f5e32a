"""Results that mean less than they seem to. Kernels make no host callback, so a warning that
depends on the signal is raised only outside ``jit``."""

import warnings

from jaxtyping import Array

from ._inputs import is_traced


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
