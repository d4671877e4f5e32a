"""What band_covariance and relative_power share: bands that follow --passband."""

from typing import Any, Self

from ...errors import InputError
from ...features.frequencies import NARROWEST, passes
from ...methods.base import Method
from ...methods.traits import CLASSICAL
from ...options.types import Band


class InBands(Method):
    _traits = CLASSICAL

    bands: tuple[Band, ...] = ()

    @classmethod
    def create(cls, budget: str = "paper", /, **settings: Any) -> Self:
        """Unless `bands` are given, those outside a `passband` are dropped."""
        method = super().create(budget, **settings)
        if not method.passband or "bands" in settings:
            return method
        if not (bands := [band for band in method.bands if passes(band, method.passband)]):
            raise InputError(f"--passband must hold {NARROWEST:g} Hz of a band of {cls.name}.")
        return super().create(budget, **settings, bands=bands)

    @property
    def highest_frequency(self) -> float:
        return max(high for _, high in self.bands)

    @property
    def spectral_range(self) -> tuple[float, float]:
        return min(low for low, _ in self.bands), self.highest_frequency
