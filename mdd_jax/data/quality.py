"""What --cleaning took from each recording, and the rule by which that excludes one."""

import dataclasses
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from .recording import Recording, Signal

RULE = (
    "more than a quarter of its channels were bad, more than half of its dimensions were removed, "
    "or more than half of its time was rejected"
)
RESOLUTION = 0.5  # Hz, of the spectra


class Component(NamedTuple):
    kind: str  # eyes, muscle or heart
    map: list[float]  # its deviation at each channel, in µV and with a sign


@dataclasses.dataclass
class Removed:
    channels: dict[str, str] = dataclasses.field(default_factory=dict)  # each with its fault
    components: list[Component] = dataclasses.field(default_factory=list)
    failure: str | None = None  # of a step

    def share_of(self, channels: Sequence[str]) -> np.ndarray:
        """How much of each channel lies in the removed dimensions, from 0 to 1."""
        lost = [np.equal(channels, name) for name in self.channels]
        lost += [np.array(component.map) for component in self.components]
        basis = np.linalg.qr(np.reshape(lost, (-1, len(channels))).T.astype(float))[0]
        return np.sum(basis**2, 1).round(6)


@dataclasses.dataclass(frozen=True, eq=False)
class Quality:
    removed: Removed
    seconds: float  # that were usable before
    seconds_kept: float
    rank: int
    spectra: np.ndarray  # [before or after, frequency], the channels' mean in µV²/Hz
    covariances: np.ndarray  # [band, channel, channel] afterwards, as in `RecordingInfo`

    @property
    def excluded_because(self) -> str | None:
        removed, count = self.removed, self.covariances.shape[-1]
        if removed.failure:
            return f"in cleaning, {removed.failure}"
        if 2 * (lost := len(removed.channels) + len(removed.components)) > count:
            return f"cleaning removed {lost} of its {count} dimensions, more than half"
        if 2 * self.seconds_kept < self.seconds:
            return f"cleaning kept {self.seconds_kept:.0f} s of {self.seconds:.0f} s, under half"
        return None


def too_many_channels(bad: int, count: int) -> str | None:
    return f"{bad} of its {count} channels were bad, over a quarter" if 4 * bad > count else None


@dataclasses.dataclass(frozen=True, eq=False)
class Cleaning:
    """One list of steps, applied to some channels of a cohort."""

    steps: tuple[str, ...]
    channels: tuple[str, ...]
    recordings: tuple[Recording, ...]  # with those that it excludes
    quality: Mapping[str, Quality]  # by file
    keys: Mapping[str, str]  # by file, of all that its cleaned signal depends on
    signal: Callable[[Recording], Signal]

    @property
    def lost(self) -> dict[str, str]:
        reasons = ((file, quality.excluded_because) for file, quality in self.quality.items())
        return {file: reason for file, reason in reasons if reason}
