"""The largest recording that is read."""

import math

from ...errors import InputError

MAX_CHANNELS = 1024
MAX_HOURS = 12
MAX_SAMPLES = 2**25  # per channel: 12 hours at 512 Hz, or 1.8 hours at 5 kHz
MAX_VALUES = 2**30  # of a file that is read whole: 8 GB


def check_limits(channels: int, seconds: float, samples: int = 0) -> None:
    if channels > MAX_CHANNELS:
        raise InputError(f"has {channels} channels; the limit is {MAX_CHANNELS}")
    if seconds > MAX_HOURS * 3600:
        raise InputError(f"lasts {seconds / 3600:.1f} hours; the limit is {MAX_HOURS}, so crop it")
    if samples > MAX_SAMPLES:
        raise InputError(f"has {samples} samples a channel; the limit is {MAX_SAMPLES}, so crop it")


def check_array(shape: tuple[int, ...], fs: float | None = None) -> None:
    """Of one that is to be read whole. Time is its longest axis."""
    samples = max(shape, default=0)
    check_limits(0, samples / fs if fs else 0, samples)
    if (values := math.prod(shape)) > MAX_VALUES:
        raise InputError(
            f"has {values} values; the limit for its format is {MAX_VALUES}, so crop it, or "
            "export it as EDF"
        )
