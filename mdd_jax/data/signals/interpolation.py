"""Channels estimated from the others, by MNE's spherical splines."""

from collections.abc import Sequence
from typing import Any

import mne
import numpy as np

from ...errors import InputError
from ..names.channels import key, montage, positions, spelled
from ..recording import Signal, as_raw

_FEWEST = 4  # to fit a sphere


def placed_raw(microvolts: np.ndarray, channels: Sequence[str], fs: float) -> Any:
    """With the position of each channel that has one."""
    raw = as_raw(microvolts, list(map(spelled, channels)), fs)
    return raw.set_montage(montage(), on_missing="ignore", verbose="error")


def interpolated(signal: Signal, lost: Sequence[str]) -> Signal:
    if unplaced := [name for name in lost if key(name) not in positions()]:
        raise InputError(
            f"cannot be interpolated: {', '.join(unplaced)} has no 10-05 position; leave it out of "
            "--set=channels="
        )
    rows = [row for row, name in enumerate(signal.channels) if key(name) in positions()]
    if len(rows) < _FEWEST:
        raise InputError(f"cannot be interpolated: under {_FEWEST} channels have a 10-05 position")
    with mne.use_log_level("error"):
        raw = placed_raw(signal.data[rows], [signal.channels[row] for row in rows], signal.fs)
        raw.info["bads"] = list(map(spelled, lost))
        data = signal.data.copy()
        data[rows] = raw.interpolate_bads().get_data() * 1e6
    return signal.with_data(data)
