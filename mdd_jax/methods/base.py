"""What every method is: cleaning, windows, features, and a way to fit and predict."""

import dataclasses
import typing
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any, ClassVar, Literal, Self

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from ..data.channels import TEN_TWENTY
from ..data.cohort import Cohort
from ..data.recording import Signal
from ..data.survey import Survey
from ..errors import InputError
from ..evaluation.protocols import Protocol
from ..preprocessing import filters
from ..preprocessing.windows import cut
from ..reports.panels import Panel
from ..training.task import Fit, Task, Weights
from .settings import Band, Names, Positive, convert, describe

if TYPE_CHECKING:
    from ..features.extraction import Features

BUDGETS = ("smoke", "quick", "paper")
_MAINS_DB = 10


@dataclasses.dataclass(frozen=True)
class Paper:
    citation: str
    protocol: Protocol
    scores: Mapping[str, float]  # as published under that protocol
    level: str = "window"


@dataclasses.dataclass(frozen=True, kw_only=True)
class Method:
    """Defaults are the paper's. Each field is a setting that `--set` can change."""

    name: ClassVar[str]
    paper: ClassVar[Paper | None] = None
    budgets: ClassVar[Mapping[str, Mapping[str, Any]]] = {}  # what each budget changes
    quick_folds: ClassVar[int] = 10
    after_features: ClassVar[tuple[str, ...]] = ()  # settings that the cache does not depend on

    condition: Literal["EC", "EO", "both"] = "EC"
    channels: Names = TEN_TWENTY
    fs: Positive = 256.0
    first_seconds: Positive | None = None
    passband: Band | None = None
    bandpass: Band | None = None  # the paper's own filter
    mains: Positive | None = 50.0
    window_seconds: Positive
    pooling: Literal["mean", "median", "vote"] = "mean"

    def __post_init__(self) -> None:
        for name, kind in self.kinds().items():
            try:
                object.__setattr__(self, name, convert(getattr(self, name), kind))
            except (TypeError, ValueError):
                flag = f"--{name}" if name in ("passband", "epochs") else f"Setting {name}"
                value = getattr(self, name)
                raise InputError(f"{flag}={value} is not valid. Give {describe(kind)}.") from None
        if problem := next(self.problems(), None):
            raise InputError(f"The settings of {self.name} do not fit together: {problem}.")

    @classmethod
    def kinds(cls) -> dict[str, Any]:
        hints = typing.get_type_hints(cls, include_extras=True)
        return {field.name: hints[field.name] for field in dataclasses.fields(cls)}

    @classmethod
    def create(cls, budget: str = "paper", /, **settings: Any) -> Self:
        if budget not in BUDGETS:
            raise InputError(f"--budget must be one of {', '.join(BUDGETS)}, not {budget!r}.")
        if unknown := sorted(settings.keys() - cls.kinds().keys()):
            raise InputError(
                f"{cls.name} has no setting {unknown[0]!r}. It has: {', '.join(cls.kinds())}."
            )
        return cls(**{**cls.budgets.get(budget, {}), **settings})

    def settings(self) -> dict[str, Any]:
        return dataclasses.asdict(self)

    def feature_settings(self) -> dict[str, Any]:
        later = {n for c in type(self).__mro__ for n in vars(c).get("after_features", ())}
        later |= {"condition", "pooling"}
        return {"method": self.name} | {n: v for n, v in self.settings().items() if n not in later}

    def problems(self) -> Iterator[str]:
        """Conflicts between settings."""
        if self.highest_frequency > self.fs / 2:
            yield f"fs={self.fs:g} cannot hold {self.highest_frequency:g} Hz"
        if self.passband and self.passband[1] > self.fs / 2:
            yield f"--passband reaches past the Nyquist frequency, {self.fs / 2:g} Hz"
        if self.bandpass and self.bandpass[0] >= self.fs / 2:
            yield f"bandpass starts past the Nyquist frequency, {self.fs / 2:g} Hz"
        if self.samples < 8:
            yield f"window_seconds={self.window_seconds:g} is too short"

    def check_shapes(self) -> None:
        """Lets the kernels object to the settings before any long work."""
        shape = (1, len(self.channels), self.samples)
        try:
            jax.eval_shape(self.features, jax.ShapeDtypeStruct(shape, jnp.float32))
        except ValueError as error:
            raise InputError(f"The settings of {self.name} do not fit together: {error}.") from None

    def lacking(self, needed: Sequence[str], purpose: str) -> Iterator[str]:
        if absent := [name for name in needed if name not in self.channels]:
            yield f"{purpose} needs {', '.join(absent)} among the channels"

    def positions(self, names: Sequence[str]) -> np.ndarray:
        return np.array([self.channels.index(name) for name in names])

    @property
    def samples(self) -> int:
        return round(self.window_seconds * self.fs)

    @property
    def highest_frequency(self) -> float:
        """What a recording's sampling rate must hold."""
        raise NotImplementedError

    def unfit(self, survey: Survey) -> str | None:
        """Why a readable recording cannot serve this method, if so."""
        needed = min(self.highest_frequency, self.passband[1] if self.passband else np.inf)
        if survey.fs < 2 * needed:
            return (
                f"is sampled at {survey.fs:g} Hz, but {self.name} reads up to {needed:g} Hz and "
                f"needs {2 * needed:g}; narrow it with --passband"
            )
        if survey.longest_stretch < self.window_seconds:
            return (
                f"is too short: its longest usable stretch is {survey.longest_stretch:.1f} s, and "
                f"{self.name} needs windows of {self.window_seconds:g} s"
            )
        return None

    def windows(self, signal: Signal) -> tuple[np.ndarray, np.ndarray]:
        """Cleaned windows and their starts. An `InputError` says why there are none."""
        signal = self.filtered(signal)
        return self.cut(self.clean(signal) if signal.good.any() else signal)

    def filtered(self, signal: Signal) -> Signal:
        if self.first_seconds:
            signal = filters.crop(signal, self.first_seconds)
        signal = filters.resample(signal, self.fs)
        if self.passband:
            signal = filters.steep_band_pass(signal, *self.passband)
        if self.bandpass:
            signal = filters.band_pass(signal, *self.bandpass)
        return filters.notch(signal, self.mains) if self.mains else signal

    def cut(self, signal: Signal) -> tuple[np.ndarray, np.ndarray]:
        windows, starts = cut(signal, self.samples)
        if not len(windows):
            raise InputError(f"no continuous {self.window_seconds:g} s are left after cleaning")
        return windows, starts

    def clean(self, signal: Signal) -> Signal:
        return signal

    def features(self, windows: Array) -> Array:
        """A JAX function from `[window, channel, time]` to `[window, *axes]`."""
        raise NotImplementedError

    def axes(self) -> dict[str, list[Any]]:
        raise NotImplementedError

    def examples(self, values: np.ndarray) -> np.ndarray:
        """The rows that are classified: the same number for each window, in the windows' order."""
        return values

    def fit(self, task: Task) -> Fit:
        raise NotImplementedError

    def predict(
        self,
        weights: Weights,
        x: np.ndarray,
        rows: np.ndarray,
        devices: Sequence[Any] | None = None,
    ) -> np.ndarray:
        """The probability of MDD for `x[rows]`."""
        raise NotImplementedError

    def parameters(self) -> dict[str, int] | None:
        return None

    @property
    def shortened(self) -> bool:
        """Whether it trains on another schedule than the paper's."""
        return False

    def notes(self, cohort: Cohort) -> list[str]:
        """Warns of mains at the frequency that the notch does not remove."""
        if self.mains not in (50, 60):
            return []
        ours, other = ("50", "60") if self.mains == 50 else ("60", "50")
        peaks = [cohort.surveys[recording.file].lines for recording in cohort.recordings]
        count = sum(db[other] > db[ours] + _MAINS_DB for db in peaks)
        return (
            [f"{count} recordings show mains at {other} Hz; see --mains={other}"] if count else []
        )

    def for_folds(self, count: int) -> Self:
        """This method as the quick budget runs it when there are `count` folds."""
        return self

    def panels(self, features: "Features", example: int, weights: Weights) -> list[Panel]:
        """Figures of one window, for the report."""
        return []

    def signal_panels(self, window: Callable[[], np.ndarray]) -> list[Panel]:
        """Figures of steps that features do not keep; `window` reads one `[channel, time]`."""
        return []

    def statistics(self, features: "Features") -> tuple[dict[str, Any], list[Panel]]:
        """The paper's analysis of the whole cohort, for results.json and for the report."""
        return {}, []
