"""Partial directed coherence within the default mode network, and a 3D CNN."""

import dataclasses
import functools
import math
from collections.abc import Callable, Iterator, Sequence
from typing import Annotated, Any, Literal, Self

import jax
import numpy as np
from flax import nnx
from jaxtyping import Array
from pydantic import PlainValidator

from ... import kernels
from ...data.checks.rank import in_subspace
from ...data.checks.recording_info import RecordingInfo
from ...data.recording import Signal
from ...errors import InputError
from ...evaluation.protocols import Protocol
from ...methods.base import channel_rows, lacking
from ...methods.network_method import SMOKE, NetworkMethod
from ...methods.traits import NETWORK
from ...options.types import (
    Band,
    Count,
    CountOrZero,
    Names,
    NonNegative,
    Positive,
    Share,
    validated,
)
from ...preprocessing.artefacts import drop_asr_stretches
from ..description import Paper
from .network import PdcNetwork

_BINS = 64
_MOST_LAGS = 20  # among which the code that the paper cites chooses
_SKIRT_HZ = 1.0  # of the steep filter
# Under jit it does not warn of orders that are not chosen. Threads would share a warning filter.
_select_order = jax.jit(kernels.select_order, static_argnames=("max_order", "estimator", "pooled"))


def _order(value: Any) -> int | str:
    text = str(value).strip().lower()
    return text if text == "bic" else validated("order", text, Count)


Order = Annotated[int | Literal["bic"], "a whole number above 0, or bic", PlainValidator(_order)]


class PdcCnn3d(NetworkMethod):
    name = "pdc_cnn3d"
    budgets = {
        "smoke": SMOKE | {"asr_cutoff": None},
        "quick": {"epochs": 15, "steps_per_epoch": 100},
    }
    after_features = ("dropout", "l2")
    _traits = NETWORK
    _paper = Paper(
        "Khan et al. (2021), IEEE Access, doi:10.1109/ACCESS.2021.3049427",
        Protocol("holdout", test_share=0.5),
        {"accuracy": 1.0, "sensitivity": 1.0, "specificity": 1.0},
        level="subject",
    )

    bandpass: Band | None = (0.1, 128.0)  # a second low-pass would be what the MVAR model fits
    asr_cutoff: Positive | None = 20.0
    window_seconds: Positive = 2.0
    class_weight: Literal["balanced"] | None = None
    estimator: Literal["yule_walker", "least_squares"] = "yule_walker"
    subspace: bool = True
    order: Order = 5
    taper: Literal["hamming"] | None = None
    frequency_step: Positive = 0.625
    nodes: Names = ("F3", "F4", "P3", "P4", "Fz", "Pz")
    epochs: Count = 60
    batch_size: Count = 64
    learning_rate: Positive = 1e-3
    adam_epsilon: Positive = 1e-8
    norm_batches: CountOrZero = 32
    dropout: Share = 0.2
    l2: NonNegative = 5e-4
    pooling: Literal["mean", "median", "vote"] = "vote"

    @classmethod
    def create(cls, budget: str = "paper", /, **settings: Any) -> Self:
        """A `passband` brings its own rate, order and frequencies, unless one of them is given."""
        method = super().create(budget, **settings)
        is_given = settings.keys() & {"fs", "order", "frequency_step"}
        if not method.passband or is_given or (order := method.order) == "bic":
            return method
        # An empty stop band is trivial to predict, and the model would spend its lags there.
        high = method.passband[1]
        factor = next((f for f in (4, 2) if method._allows_decimation(f, high, order)), None)
        if not factor:
            return method
        fitted = {
            "fs": method.fs / factor,
            "order": math.ceil(order / factor),  # the lags span no less time than before
            "frequency_step": min(method.frequency_step, high / _BINS),
        }
        return super().create(budget, **settings | fitted)

    def _allows_decimation(self, factor: int, high: float, order: int) -> bool:
        """The band must fit, and a window keep two samples for each of a channel's coefficients."""
        coefficients = len(self.channels) * math.ceil(order / factor)
        holds_band = self.fs / factor >= 2 * (high + _SKIRT_HZ)
        return holds_band and self.samples / factor >= 2 * coefficients

    def problems(self) -> Iterator[str]:
        yield from super().problems()
        yield from lacking(self, self.nodes, "nodes")
        if len(self.nodes) < 4:
            yield "the network needs at least 4 nodes"

    @property
    def highest_frequency(self) -> float:
        return self.frequency_step * _BINS

    def _paper_steps(self) -> list[Callable[[Signal], Signal]]:
        asr = [functools.partial(drop_asr_stretches, cutoff=self.asr_cutoff or 0)]
        return [*(asr if self.asr_cutoff else []), *([in_subspace] if self.subspace else [])]

    def _simplified_for(self, recordings: Sequence[RecordingInfo]) -> Self:
        """At full rank there is no subspace to find, and seeking it would double the work."""
        is_as_read = not self.cleaning and self.reference == "recorded"
        if is_as_read and all(info.has_full_rank(self.channels) for info in recordings):
            return dataclasses.replace(self, subspace=False)
        return self

    def _for_a_recording(self, windows: np.ndarray | None) -> Self:
        """Schwarz's criterion for one model of all its windows, among orders that one can hold."""
        if self.order != "bic":
            return self
        if windows is None:
            return dataclasses.replace(self, order=1)
        channels = len(self.channels)
        most = min(max((self.samples - 2 * channels) // (channels + 1), 1), _MOST_LAGS)
        order = _select_order(windows, max_order=most, estimator=self.estimator, pooled=True)
        return dataclasses.replace(self, order=max(int(order), 1))

    def features(self, windows: Array) -> Array:
        if self.order == "bic":
            raise InputError(
                "order=bic is chosen from a whole recording, so this method cannot be exported, "
                "explained or applied to lone windows. Give a number."
            )
        if self.taper:
            taper = np.hamming(windows.shape[-1]).astype(windows.dtype)[None, None]
            windows = (windows - windows.mean(-1, keepdims=True)) * taper
        fit = kernels.yule_walker if self.estimator == "yule_walker" else kernels.least_squares_mvar
        coefs, _ = fit(windows, order=self.order, subspace=self.subspace)
        nodes = channel_rows(self, self.nodes)
        return kernels.pdc(coefs, np.array(self.axes()["freq"]), fs=self.fs)[:, nodes][:, :, nodes]

    def axes(self) -> dict[str, list[Any]]:
        freqs = [self.frequency_step * b for b in range(1, _BINS + 1)]
        return {"sink": list(self.nodes), "source": list(self.nodes), "freq": freqs}

    def network(self, rngs: nnx.Rngs) -> PdcNetwork:
        return PdcNetwork(rngs, dropout=self.dropout, l2=self.l2, outputs=self.outputs)
