"""What the usual baselines share: they read the signal itself."""

from collections.abc import Callable
from typing import Any, Literal

import numpy as np

from ..data.recording import Signal
from ..preprocessing.windows import z_score
from .network_method import NetworkMethod
from .traits import NETWORK


class SignalNetworkMethod(NetworkMethod):
    """Each channel is standardised over its recording, after the average reference."""

    _traits = NETWORK

    reference: Literal["recorded", "average"] = "average"

    def _paper_steps(self) -> list[Callable[[Signal], Signal]]:
        return [z_score]

    def axes(self) -> dict[str, list[Any]]:
        return {"channel": list(self.channels), "time": list(np.arange(self.samples) / self.fs)}
