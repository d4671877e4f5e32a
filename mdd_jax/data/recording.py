"""One recording: where it is, whose it is, and its samples once read."""

import dataclasses
import functools
import numbers
import re
from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeAlias

import mne
import numpy as np

from ..errors import InputError
from ..options.arguments import public
from ..runtime.locations import AnyPath
from .names.ages import age_cell, years
from .names.channels import row_of
from .names.conditions import parse_condition
from .names.labels import usual_label
from .names.text import is_missing, normalise

Event: TypeAlias = tuple[float, float, str]  # onset and duration in seconds, and text
MICROVOLTS = {"v": 1e6, "mv": 1e3, "uv": 1.0, "µv": 1.0, "μv": 1.0, "nv": 1e-3}


@dataclasses.dataclass(frozen=True, eq=False)
class FeatureTable:
    """Its rows stand in for the windows of recordings."""

    name: str
    features: tuple[str, ...]  # as written
    values: np.ndarray  # [row, feature], with NaN for an empty cell
    left: tuple[str, ...]  # its other columns of numbers
    description: Mapping[str, Any]  # of how they were made, if we wrote it
    chosen_by: Mapping[str, tuple[str, ...]]  # what cohort.csv must say to choose them again
    starts: np.ndarray | None = None  # [row], in seconds, if it came as arrays and not as text

    @property
    def is_arrays(self) -> bool:
        return self.starts is not None

    @functools.cached_property
    def plain_names(self) -> list[str]:
        return list(map(normalise, self.features))


@dataclasses.dataclass(frozen=True, eq=False)
class Recording:
    """A recording in a cohort. Make one with `from_raw` or `from_array`.

    Attributes:
      file: its name in every output.
      subject: whose it is. Folds keep a subject's recordings together.
      label: 1 for MDD and 0 for a control; or a class's index, or a number.
      condition: "EC", "EO", or None if not stated.

    >>> mdd_jax.Recording.from_array(
    ...     np.ones((2, 500)), channels=["Fz", "Pz"], fs=250, unit="uV", subject="s1", label="MDD"
    ... ).label
    1
    """

    file: str
    subject: str
    label: int | float | None
    condition: str | None
    source: AnyPath | Callable[[], Any] = dataclasses.field(repr=False)
    simulated: bool = False
    site: str | None = None
    age: float | None = None
    sex: str | None = None
    by_events: bool = False  # its condition is known from its events alone
    rereference: tuple[str, ...] = ()  # electrodes whose mean is subtracted as it is read
    session: str | None = None  # the visit
    # Reading flags that its row of a table gives, and where its subject, label and so on came from.
    stated: Mapping[str, str] = dataclasses.field(default_factory=dict, repr=False)
    origins: Mapping[str, str] = dataclasses.field(default_factory=dict, repr=False)
    columns: Mapping[str, str] = dataclasses.field(default_factory=dict, repr=False)  # its row
    group: str | None = None  # its class, where the label is a number
    cohort: str | None = dataclasses.field(default=None, repr=False)  # in a pool; prefixes `file`
    table: FeatureTable | None = dataclasses.field(default=None, repr=False)  # if it is of one
    # The cells that do not mean just what they say, such as a code for no answer.
    as_read: Mapping[str, str] = dataclasses.field(default_factory=dict, repr=False)
    rows: tuple[int, ...] = dataclasses.field(default=(), repr=False)  # of its table
    # What is known of the signal that its rows were made from: the audit's `measurements`, the
    # `reference`, and whether its label has `trained` the network that made them.
    of_the_signal: Mapping[str, Any] = dataclasses.field(default_factory=dict, repr=False)

    @classmethod
    @public
    def from_raw(
        cls,
        raw: Any,
        *,
        subject: str,
        label: str | float | None = None,
        condition: str | None = None,
        name: str | None = None,
        site: str | None = None,
        age: float | None = None,
        sex: str | None = None,
        session: str | None = None,
        columns: Mapping[str, Any] | None = None,
    ) -> "Recording":
        """Wraps an MNE `Raw` or `Epochs` as a `Recording`, for `load_cohort`.

        Args:
          raw: it is left unchanged. No window or filter crosses the end of an epoch.
          subject: whose it is.
          label: as in a manifest's label column.
          condition: "EC" or "EO".
          name: in the outputs; by default its subject, session and condition.
          site: where it was recorded.
          age: in years.
          sex: as it is to be reported.
          session: the visit.
          columns: further cells of its row, for `regress` and `covariates`.
        """
        if not isinstance(raw, mne.io.BaseRaw | mne.BaseEpochs):
            raise InputError(f"{subject}: expected an MNE Raw or Epochs, not {type(raw).__name__}")
        about: Any = {"label": label, "condition": condition, "name": name, "session": session}
        about |= {"site": site, "age": age, "sex": sex, "columns": columns}
        return in_memory(lambda: raw, subject=subject, **about)

    @classmethod
    @public
    def from_array(
        cls,
        data: Any,
        *,
        channels: Sequence[str],
        fs: float,
        unit: str,
        subject: str,
        label: str | float | None = None,
        condition: str | None = None,
        name: str | None = None,
        site: str | None = None,
        age: float | None = None,
        sex: str | None = None,
        session: str | None = None,
        columns: Mapping[str, Any] | None = None,
    ) -> "Recording":
        """Wraps `data[channel, time]`, sampled at `fs` Hz, in `unit` ("uV", "mV" or "V").

        `channels` names its rows. The other arguments and the result are as in `from_raw`.
        """
        try:
            data = np.asarray(data, float)
        except (TypeError, ValueError) as error:
            raise InputError(f"{subject}: data must be an array of numbers ({error})") from None
        if data.ndim != 2 or len(data) != len(channels):
            raise InputError(
                f"{subject}: data has shape {data.shape}, but ({len(channels)}, time) is needed"
            )
        if unit.lower() not in MICROVOLTS:
            raise InputError(f"{subject}: unit {unit!r} is not one of uV, mV, V")
        if not (isinstance(fs, numbers.Real | np.ndarray) and fs > 0):
            raise InputError(f"{subject}: fs must be a positive rate in Hz, not {fs!r}")
        raw = as_raw(data * MICROVOLTS[unit.lower()], channels, fs)
        about: Any = {"label": label, "condition": condition, "name": name, "session": session}
        about |= {"site": site, "age": age, "sex": sex, "columns": columns}
        return cls.from_raw(raw, subject=subject, **about)

    @property
    def bad_channels(self) -> list[str]:
        """As its row's column of that name lists them."""
        cell = self.cell("bad_channels") or ""
        names = re.findall(r"[^\s,;|/'\"\[\]()]+", "" if is_missing(cell) else cell)
        return [name for name in names if name.lower() not in ("none", "-", "0", "eeg")]

    @property
    def written_age(self) -> str:
        return age_cell({k: v for k, v in self.columns.items() if self.as_read.get(k, v)})

    def cell(self, column: str) -> str | None:
        """What its row says in that column, or None if it has no such column."""
        name = normalise(column)
        known = getattr(self, name) if name in ("age", "sex", "site", "session") else None
        return self.as_read.get(name, self.columns.get(name)) if known is None else str(known)


@dataclasses.dataclass(frozen=True, eq=False)
class Signal:
    """A whole recording's samples, as a method's `clean` gets and returns them.

    Args:
      data: `[channel, time]`, in µV.
      fs: the sampling rate in Hz.
      channels: the rows' names.
      good: `[time]`. No window and no filter crosses a sample where it is False.
      scope: `[time]`, the eye condition's blocks, where events mark them.
      cap: the --montage that it was read with.

    >>> signal = mdd_jax.Signal(np.ones((1, 4)), 2.0, ("Cz",), np.array([1, 1, 0, 1], bool))
    >>> signal.with_data(2 * signal.data).stretches()
    [slice(0, 2, None), slice(3, 4, None)]
    """

    data: np.ndarray
    fs: float
    channels: tuple[str, ...]
    good: np.ndarray
    scope: np.ndarray | None = None
    cap: str | None = None

    def stretches(self) -> list[slice]:
        return runs(self.good)

    def pick(self, channels: tuple[str, ...]) -> "Signal":
        rows = [row_of(self.channels, name) for name in channels]
        return dataclasses.replace(self, data=self.data[rows], channels=channels)

    def with_data(self, data: np.ndarray) -> "Signal":
        return dataclasses.replace(self, data=data)


def in_memory(
    source: Callable[[], Any],
    *,
    subject: Any,
    label: Any = None,
    condition: str | None = None,
    name: str | None = None,
    site: Any = None,
    age: float | None = None,
    sex: str | None = None,
    session: Any = None,
    columns: Mapping[str, Any] | None = None,
) -> Recording:
    """With the arguments of `Recording.from_raw`."""
    try:
        state = parse_condition(condition or "")
    except InputError as error:
        raise InputError(f"{subject}: {error}") from None
    site, session = (None if value is None else str(value) for value in (site, session))
    file = name or " ".join(filter(None, [str(subject), session, state]))
    cells = {"label": label, **dict(() if columns is None else columns)}
    cells |= {} if label is None else {"label": label}
    about: Any = {"site": site, "age": age, "sex": sex, "session": session}
    about["columns"] = {normalise(k): "" if v is None else str(v) for k, v in cells.items()}
    about["age"] = years(age_cell(about["columns"])) if age is None else age
    known = usual_label(about["columns"]["label"])
    return Recording(file, str(subject), known, state, source, **about)


def usual_spelling(subject: str) -> str:
    """Without the case, spacing and leading zeros that vary between copies of one name."""
    return " ".join(re.sub(r"(?<!\d)0+(?=\d)", "", subject.casefold()).split())


def same_session(session: str | None) -> str:
    """`ses-01`, `01` and `1` name one visit."""
    return usual_spelling(normalise(re.sub(r"(?i)^ses-", "", session or "")))


def runs(mask: np.ndarray, at_least: int = 1) -> list[slice]:
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2)
    return [slice(int(a), int(b)) for a, b in edges[edges[:, 1] - edges[:, 0] >= at_least]]


def as_raw(microvolts: np.ndarray, channels: Sequence[str], fs: float) -> Any:
    info = mne.create_info(list(channels), fs, "eeg")
    return mne.io.RawArray(microvolts * 1e-6, info, verbose="error")
