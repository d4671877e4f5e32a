"""What every method is: cleaning, windows, features, and a way to fit and predict."""

import dataclasses
import inspect
from collections.abc import Callable, Iterator, Sequence
from typing import Any, ClassVar, Literal, Self, TypeVar

import numpy as np
from jaxtyping import Array

from ..data.checks.recording_info import RecordingInfo
from ..data.names.channels import TEN_TWENTY, absent_from, means_all, row_of
from ..data.recording import FeatureTable, Signal
from ..errors import InputError
from ..options.types import Band, Mains, Names, Positive, Share
from ..outcomes.base import Outcome
from ..outcomes.two_classes import DEPRESSION
from ..preprocessing import filters
from ..preprocessing.windows import cut
from ..training.joint_fits import Logistic
from ..training.task import Task, Weights
from .cleaning_setting import CleaningSteps
from .settings import Configurable, was_given
from .traits import EVERY_TRAIT, Trait, declares


class Method(Configurable):
    """One recipe. A subclass writes `features`, `fit` and `predict`; the rest have defaults.

    Each annotated attribute is a setting. Those of a paper's method default to the paper's.

    Args:
      **settings: replace those defaults. `--settings` says what each one means.

    >>> class Loudness(mdd_jax.Method):
    ...     def features(self, windows):
    ...         return windows.std((1, 2))[:, None]
    ...     def fit(self, task):
    ...         return {"middle": task.x.mean(0)}
    ...     def predict(self, weights, x):
    ...         return 1 / (1 + np.exp(weights["middle"] - x)[:, 0])
    >>> mdd_jax.evaluate("simulated", Loudness(window_seconds=2), folds=2)["experiment"]
    'loudness'
    """

    budgets = {"smoke": {"first_seconds": 20}}
    # Settings that are not in the cache's key.
    after_features: ClassVar[tuple[str, ...]] = (
        "condition",
        "pooling",
        "class_weight",
        "adjust",
        "adjust_on",
    )
    thread_safe: ClassVar[bool] = False  # True lets its own code run side by side
    _traits: ClassVar[Trait] = EVERY_TRAIT
    _reads_any_table: ClassVar[bool] = False

    condition: Literal["EC", "EO", "both"] = "EC"
    channels: Names = TEN_TWENTY
    fs: Positive = 256.0
    cleaning: CleaningSteps | None = None  # comes first, on the recording as it was read
    first_seconds: Positive | None = None
    passband: Band | None = None
    bandpass: Band | None = None  # the paper's own filter
    mains: Mains | None = 50.0
    window_seconds: Positive = 4.0
    overlap: Share = 0.0
    pooling: Literal["mean", "median", "vote"] = "mean"
    reference: Literal["recorded", "average"] = "recorded"  # the average is of `channels`
    class_weight: Literal["balanced"] | None = "balanced"
    adjust: Names | None = None  # columns whose effects are taken out of the features
    adjust_on: Literal["controls", "all"] = "all"
    _outcome: Outcome = dataclasses.field(default=DEPRESSION, repr=False)
    _columns: tuple[str, ...] = dataclasses.field(default=(), repr=False)  # of a table, if any

    def __post_init__(self) -> None:
        if not (self._outcome.classes or was_given(self, "class_weight")):
            object.__setattr__(self, "class_weight", None)
        super().__post_init__()

    def features(self, windows: Array) -> Array:
        """A JAX function from `[window, channel, time]`, in µV, to `[window, ...]`."""
        return windows

    def fit(self, task: Task) -> Weights:
        """Named arrays, learned from `task.x` and `task.y`."""
        raise NotImplementedError

    def predict(self, weights: Weights, x: np.ndarray) -> np.ndarray:
        """For each example, the probability of MDD, or of the second of two classes.

        For more classes it is `[example, class]`, and in a regression the number.
        """
        raise NotImplementedError

    def clean(self, signal: Signal) -> Signal:
        """Acts on a whole recording, after the filters."""
        for step in self._paper_steps():
            signal = step(signal)
        return signal

    def _paper_steps(self) -> list[Callable[[Signal], Signal]]:
        """The cleaning that belongs to the method, whatever `cleaning` has done before."""
        return []

    @property
    def _is_settled(self) -> bool:
        return not means_all(self.channels)

    def _amplifies_rounding(self) -> bool:
        """ICA does, and unknown cleaning may, so their filters round as they always have."""
        return not declares(self, Trait.PURE, "clean", "windows")

    def _over_the_recording(self, values: np.ndarray) -> np.ndarray:
        """One recording's `features`, where each window's depend on the others'."""
        return values

    def _linearised(self, values: np.ndarray) -> np.ndarray:
        """The features on the scale on which `adjust` subtracts. `examples` then gets them so."""
        return values

    def _covariance_samples(self) -> list[int] | None:
        """If its features are `[band, channel, channel]` covariances, the numbers behind each."""
        return None

    def _as_logistic(self) -> Logistic | None:
        """Its `fit` and `predict` for classes, where they are that and no more."""
        return None

    def _from_table(
        self, table: FeatureTable, rows: Sequence[int], interpolates: bool
    ) -> np.ndarray | None:
        """Each row's features from other ones. None takes the columns of their own names."""
        return None

    def _weighs_examples(self) -> bool:
        return declares(self, Trait.WEIGHS_EXAMPLES, "fit")

    def _simplified_for(self, recordings: Sequence[RecordingInfo]) -> Self:
        """What gives the same features on these recordings, with less work."""
        return self

    def _for_a_recording(self, windows: np.ndarray | None) -> Self:
        """With what it chooses from all of one recording's windows. None asks only for shapes."""
        return self

    def windows(self, signal: Signal) -> tuple[np.ndarray, np.ndarray]:
        """Cleaned windows and their starts. An `InputError` says why there are none."""
        return cut_windows(self, cleaned(self, filtered(self, signal)))

    def axes(self) -> dict[str, list[Any]] | None:
        """Names the features' axes after `window`, and their entries. None numbers them."""
        return None

    def examples(self, values: np.ndarray) -> np.ndarray:
        """The rows that are classified: the same number for each window, in the windows' order."""
        return values

    @property
    def samples(self) -> int:
        return round(self.window_seconds * self.fs)

    @property
    def outputs(self) -> int:
        """The units of a last layer: 1 for two classes or a number, or else one for each class."""
        return self._outcome.outputs

    @property
    def highest_frequency(self) -> float:
        """What a recording's sampling rate must hold."""
        return min(40.0, self.fs / 2)

    @property
    def spectral_range(self) -> tuple[float, float]:
        """The frequencies that its features can depend on, before any `passband`."""
        return 0, self.fs / 2

    def problems(self) -> Iterator[str]:
        if self.highest_frequency > self.fs / 2:
            yield f"fs={self.fs:g} cannot hold {self.highest_frequency:g} Hz"
        if self.passband and self.passband[1] > self.fs / 2:
            yield f"--passband reaches past the Nyquist frequency, {self.fs / 2:g} Hz"
        if self.bandpass and self.bandpass[0] >= self.fs / 2:
            yield f"bandpass starts past the Nyquist frequency, {self.fs / 2:g} Hz"
        if self.reference == "average" and len(self.channels) < 2:
            yield "reference=average needs two channels or more"
        if self.samples < 8:
            yield f"window_seconds={self.window_seconds:g} is too short"
        if self.class_weight and not self._outcome.classes:
            yield "class_weight needs classes, and --regress has none"


M = TypeVar("M", bound=Method)


def for_outcome(method: M, outcome: Outcome) -> M:
    return method if method._outcome == outcome else dataclasses.replace(method, _outcome=outcome)


def training_rows(method: Method, rows: np.ndarray, y: np.ndarray, seed: int) -> np.ndarray:
    """To balance the classes, a fit that reads no weights gets the smaller ones' rows repeated."""
    if method._weighs_examples() or not method.class_weight:
        return rows
    rng, most = np.random.default_rng(seed), np.bincount(y[rows]).max()
    by_class = (rng.permutation(rows[y[rows] == label]) for label in np.unique(y[rows]))
    return np.sort(np.concatenate([np.resize(members, most) for members in by_class]))


def logistic_model(method: Method) -> Logistic | None:
    """If many of its fits can be solved together."""
    is_ours = declares(method, Trait.PURE, "fit", "predict", "_as_logistic")
    applies = is_ours and method._outcome.classes and not method.adjust
    return method._as_logistic() if applies else None


def reads_covariates(method: Method) -> bool:
    return "covariates" in inspect.signature(method.predict).parameters


def filtered(method: Method, signal: Signal) -> Signal:
    if method.first_seconds:
        signal = filters.crop(signal, method.first_seconds)
    if method.reference == "average":
        signal = filters.average_reference(signal)
    by_mne = method._amplifies_rounding()
    signal = filters.resample(signal, method.fs, by_mne)
    if method.passband:
        signal = filters.steep_band_pass(signal, *method.passband, by_mne)
    if method.bandpass:
        signal = filters.band_pass(signal, *method.bandpass, by_mne)
    for hz in notches(method):
        signal = filters.notch(signal, hz, by_mne)
    return signal


def notches(method: Method) -> list[float]:
    return np.atleast_1d(method.mains or []).tolist()


def cleaned(method: Method, signal: Signal) -> Signal:
    return method.clean(signal) if signal.good.any() else signal


def cut_windows(method: Method, signal: Signal) -> tuple[np.ndarray, np.ndarray]:
    windows, starts = cut(signal, method.samples, method.overlap)
    if not len(windows):
        raise InputError(f"no continuous {method.window_seconds:g} s are left after cleaning")
    return windows, starts


def lacking(method: Method, needed: Sequence[str], purpose: str) -> Iterator[str]:
    if absent := absent_from(method.channels, needed):
        yield f"{purpose} needs {', '.join(absent)} among the channels"


def channel_rows(method: Method, names: Sequence[str]) -> np.ndarray:
    return np.array([row_of(method.channels, name) for name in names])
