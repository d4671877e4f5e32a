"""Channels estimated from the others, by MNE's spherical splines."""

from collections.abc import Sequence
from typing import Any

import mne
import numpy as np

from ...errors import InputError
from ..names.channels import key, montage, positions, spelled
from ..recording import Signal, as_raw
from .cap_positions import directions

_RADIUS = 0.095  # metres
_FEWEST = 4  # to fit a sphere


def placed_raw(
    microvolts: np.ndarray, channels: Sequence[str], fs: float, cap: str | None = None
) -> Any:
    """With the position of each channel that has one."""
    raw, places = as_raw(microvolts, list(map(spelled, channels)), fs), montage()
    found = directions(channels, cap)
    if any(key(name) not in positions() for name in found):
        on_a_head = {spelled(name): _RADIUS * direction for name, direction in found.items()}
        places = mne.channels.make_dig_montage(on_a_head, coord_frame="head")
    return raw.set_montage(places, on_missing="ignore", verbose="error")


def interpolated(signal: Signal, lost: Sequence[str]) -> Signal:
    placed = directions(signal.channels, signal.cap)
    if unplaced := [name for name in lost if name not in placed]:
        raise InputError(
            f"cannot be interpolated: {', '.join(unplaced)} has no 10-05 position; give its cap in "
            "--montage, or leave it out of --set=channels="
        )
    if len(placed) < _FEWEST:
        raise InputError(f"cannot be interpolated: under {_FEWEST} channels have a 10-05 position")
    rows = [row for row, name in enumerate(signal.channels) if name in placed]
    with mne.use_log_level("error"):
        raw = placed_raw(signal.data[rows], list(placed), signal.fs, signal.cap)
        raw.info["bads"] = list(map(spelled, lost))
        data = signal.data.copy()
        data[rows] = raw.interpolate_bads().get_data() * 1e6
    return signal.with_data(data)
