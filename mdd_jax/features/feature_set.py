"""The features of a cohort, and their exported form."""

import contextlib
import dataclasses
import itertools
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..data.recording import Recording
from ..data.sources.feature_arrays import FORMAT_VERSION, FeatureArrays, described_recordings
from ..options.arguments import public
from ..outcomes.base import Outcome
from ..outcomes.two_classes import DEPRESSION
from ..runtime import devices
from ..runtime.files import npz_writer
from ..runtime.folder import Content
from ..runtime.locations import folder_at, open_path
from ..runtime.progress import counted
from ..runtime.versions import versions
from .arrays import checked_values, rows_as_recordings


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Features:
    """A method's features for every window, as `extract` returns them.

    They are valid data for any job, as is their saved file.

    Attributes:
      values: `[window, ...]`. The length of the features is the number of windows.
      axes: the other axes' names and entries.
      subject: each window's.
      label: each window's.
      start: each window's, in seconds.
      recording: each window's index into `recordings`.

    >>> mdd_jax.extract("simulated", "band_covariance").to_pandas().columns[3:5].tolist()
    ['start', '2.5-4 Hz, Fp1, Fp1']
    """

    values: np.ndarray
    axes: dict[str, list[Any]]
    recording: np.ndarray  # each window's index into `recordings`
    start: np.ndarray  # each window's start in its recording, in seconds
    recordings: tuple[Recording, ...]
    excluded: tuple[dict[str, str], ...]
    config: dict[str, Any]
    outcome: Outcome = DEPRESSION
    covariates: tuple[str, ...] = ()  # the columns of its recordings that are saved with it

    @classmethod
    @public
    def from_arrays(
        cls,
        x: Any,
        *,
        subject: Any,
        label: Any = None,
        condition: Any = None,
        session: Any = None,
        site: Any = None,
        age: Any = None,
        sex: Any = None,
        columns: Mapping[str, Any] | None = None,
    ) -> "Features":
        """Wraps features that were made elsewhere, such as a pretrained network's embeddings.

        Each further argument has an entry for every row, or is one value for all.

        Args:
          x: `[row, ...]`, with a row for each window or for each person.
          subject: whose the row is. Folds keep a subject's rows together.
          label: as in a manifest's label column.
          condition: "EC" or "EO".
          session: the visit.
          site: where it was recorded.
          age: in years.
          sex: as it is to be reported.
          columns: further columns by name, for `regress` and `covariates`.

        >>> mdd_jax.Features.from_arrays(np.eye(4), subject=list("aabb"), label=[1, 1, 0, 0])
        Features of embeddings for 2 recordings: window 4 × embedding 4
        """
        values = checked_values(x)
        traits = {"subject": subject, "label": label, "condition": condition, "session": session}
        traits |= {"site": site, "age": age, "sex": sex}
        further = dict(() if columns is None else columns)
        recordings, recording, place = rows_as_recordings(len(values), traits, further)
        names = ["embedding"] if values.ndim == 2 else [f"axis{k}" for k in range(1, values.ndim)]
        axes = {name: list(range(n)) for name, n in zip(names, values.shape[1:], strict=True)}
        config = {"experiment": "embeddings", "channels": []}
        kept = ("label", *map(str, further))
        return cls(values, axes, recording, place, recordings, (), config, covariates=kept)

    def _as_arrays(self) -> FeatureArrays:
        return FeatureArrays(*(getattr(self, name) for name in FeatureArrays._fields))

    def of_windows(self, windows: np.ndarray) -> "Features":
        """Only those, with the recordings that they are from."""
        windows = np.unique(windows)
        present, recording = np.unique(self.recording[windows], return_inverse=True)
        return dataclasses.replace(
            self,
            values=self.values[windows],
            recording=recording,
            start=self.start[windows],
            recordings=tuple(self.recordings[at] for at in present),
        )

    def __len__(self) -> int:
        return len(self.values)

    def __repr__(self) -> str:
        sizes = " × ".join(
            f"{name} {n}"
            for name, n in zip(["window", *self.axes], self.values.shape, strict=False)
        )
        recordings = counted(len(self.recordings), "recording")
        return f"Features of {self.config.get('experiment')} for {recordings}: {sizes}"

    def to_pandas(self) -> Any:
        """A DataFrame with a row for each window, and a column for each feature."""
        names = [", ".join(map(str, entry)) for entry in itertools.product(*self.axes.values())]
        frame = pd.DataFrame(self.values.reshape(len(self), -1), columns=names)
        labels = [
            None if r.label is None else self.outcome.name_of(r.label) for r in self.recordings
        ]
        first = {
            "file": np.array([r.file for r in self.recordings])[self.recording],
            "subject": self.subject,
            "label": [labels[index] for index in self.recording],
            "start": self.start,
        }
        for place, (name, column) in enumerate(first.items()):
            frame.insert(place, name, column, allow_duplicates=True)
        return frame

    @property
    def subject(self) -> np.ndarray:
        return np.array([r.subject for r in self.recordings])[self.recording]

    @property
    def label(self) -> np.ndarray:
        """1 for MDD and 0 for a control, or the class's index; -1 where unknown. Or the number."""
        return self.outcome.as_array(r.label for r in self.recordings)[self.recording]

    def means(self, windows: np.ndarray | None = None) -> tuple[list[Recording], np.ndarray]:
        """The recordings of those windows or of all, and `[recording, feature]` over them."""
        windows = np.arange(len(self)) if windows is None else windows
        owner, flat = self.recording[windows], self.values.reshape(len(self), -1)
        present = np.unique(owner)
        means = [flat[windows[owner == at]].mean(0, float) for at in present]
        return [self.recordings[at] for at in present], np.reshape(means, (-1, flat.shape[1]))

    @public
    def save(self, path: str | Path) -> None:
        """Writes `path` (or a URL), an `.npz` file that NumPy opens without pickle."""
        file = open_path(path, "path")
        folder_at(file.parent).put(file.name, exported(self))


def exported(features: Features) -> Content:
    """features.npz. Each axis's entries are under its name, with `_axis` added if that is taken."""
    recordings, recording = features.recordings, features.recording
    arrays: dict[str, Any] = {
        "format_version": FORMAT_VERSION,
        "simulated": any(r.simulated for r in recordings),
        "features": features.values,
        "axes": ["window"],
        "subject": features.subject,
        "label": features.label,
        "file": np.array([r.file for r in recordings])[recording],
        "condition": np.array([r.condition or "" for r in recordings])[recording],
        "start": features.start,
        "channels": features.config["channels"],
        **features.outcome.config(),
    }
    for axis, entries in features.axes.items():
        name = axis
        is_the_channels = axis == "channels" and list(entries) == list(arrays["channels"])
        while name in (*arrays, "about") and not is_the_channels:
            name += "_axis"
        arrays["axes"].append(name)
        arrays[name] = _without_objects(entries)
    about = {"config": features.config, "excluded": features.excluded}
    about["recordings"] = described_recordings(features._as_arrays())
    return npz_writer(about | {"versions": versions(), "devices": devices.described()}, arrays)


def _without_objects(entries: Sequence[Any]) -> np.ndarray:
    """Which only a pickle could hold."""
    with contextlib.suppress(ValueError):
        if (array := np.asarray(entries)).dtype != object:
            return array
    return np.array([str(entry) for entry in entries])
