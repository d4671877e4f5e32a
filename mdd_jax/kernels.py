"""Gives a checkout `mdd_jax.kernels`. Installed, the package of that name takes precedence."""

from kernels import *  # noqa: F403
from kernels import _OVER_TIME as _OVER_TIME
from kernels import __all__ as __all__
from kernels import _lost_dimensions as _lost_dimensions
