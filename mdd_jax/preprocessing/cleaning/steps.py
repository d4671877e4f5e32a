"""A list of steps, applied in turn to one recording."""

import dataclasses
import textwrap
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import mne
import numpy as np

from ...data.names.text import number
from ...data.quality import Removed, too_many_channels
from ...data.recording import Signal
from ...data.signals.interpolation import interpolated
from ...errors import InputError, is_the_machines
from ..artefacts import drop_asr_stretches
from ..filters import band_pass
from . import bad_channels, components, rejection

STANDARD = ("bad_channels", "ica", "reject")
LIBRARIES = {  # each step that another library carries out, and the modules that it needs
    "bad_channels:pyprep": ("pyprep",),
    "ica:iclabel": ("mne_icalabel", "onnxruntime"),
    "reject:autoreject": ("autoreject",),
}
VIEW_HZ = (1, 45)  # what our steps look at: no drift, and no mains
ASR_CUTOFF = 20.0


def is_step(text: str) -> bool:
    name, _, option = text.partition(":")
    if name in ("asr", "reject") and (number(option) or 0) > 0:
        return True
    return text in (*STANDARD, "asr", "bad_channels:marked", *LIBRARIES)


def clean(
    signal: Signal,
    steps: Sequence[str | Callable[[Signal], Signal]],
    marked: Mapping[str, str],
    former: bool = False,
) -> tuple[Signal, Removed]:
    """`marked` has the channels that are known to be bad, each with the reason.

    If one of our steps fails on this recording, `Removed.failure` says why. `former` is for a
    model stored up to 0.4.0, whose steps knew no cap, drop-out, pair of loose electrodes or mains.
    """
    signal = dataclasses.replace(signal, cap=None) if former else signal
    removed = Removed()
    for step in steps:
        if not signal.good.any():
            break
        if callable(step):
            signal = _by_the_user(step, signal)
            continue
        try:
            with mne.use_log_level("error"):
                signal = _applied(step, signal, marked, removed, former)
        except InputError as error:
            removed.failure = str(error)
            break
        except (ValueError, RuntimeError, IndexError) as error:  # as on a short or slow one
            if step not in LIBRARIES or is_the_machines(error):
                raise
            removed.failure = f"{step} fails on it ({textwrap.shorten(str(error), 120)})"
            break
    return signal, removed


def _applied(
    step: str, signal: Signal, marked: Mapping[str, str], removed: Removed, former: bool
) -> Signal:
    name, _, option = step.partition(":")
    view = band_pass(signal, *VIEW_HZ)
    if name == "bad_channels":
        bad = {**_bad_channels(option, signal, view, marked, former), **marked}
        removed.channels |= bad
        if failure := too_many_channels(len(removed.channels), len(signal.channels)):
            raise InputError(failure)
        return interpolated(signal, list(bad)) if bad else signal
    if name == "ica":
        if len(signal.channels) < components.FEWEST_CHANNELS:
            return signal
        by_iclabel = option == "iclabel"
        signal, found = (
            components.remove_by_iclabel(signal)
            if by_iclabel
            else components.remove_components(signal, view)
        )
        removed.components += found
        return signal
    if name == "asr":
        good = drop_asr_stretches(view, number(option) or ASR_CUTOFF, remedy="").good
    elif option == "autoreject":
        good = rejection.calm_by_autoreject(view)
    elif option:
        good = rejection.windows_within(view, float(option), round(view.fs))
    else:
        good = rejection.calm_seconds(view, former)
    return dataclasses.replace(signal, good=good)


def _bad_channels(
    option: str, signal: Signal, view: Signal, marked: Mapping[str, str], former: bool
) -> dict[str, str]:
    others = tuple(name for name in signal.channels if name not in marked)
    if option == "marked" or not others:
        return {}
    if option == "pyprep":
        judged = signal if former else bad_channels.without_mains(signal)
        return bad_channels.find_by_pyprep(judged.pick(others))
    return bad_channels.find_bad_channels(view.pick(others), former)


def _by_the_user(function: Any, signal: Signal) -> Signal:
    own = dataclasses.replace(signal, data=signal.data.copy(), good=signal.good.copy())
    new, name = function(own), getattr(function, "__name__", type(function).__name__)
    if not (
        isinstance(new, Signal)
        and (new.fs, tuple(new.channels)) == (signal.fs, signal.channels)
        and (np.shape(new.data), np.shape(new.good)) == (signal.data.shape, signal.good.shape)
    ):
        raise InputError(
            f"The cleaning step {name} must return a Signal of the same rate, channels and length, "
            "such as signal.with_data(new). To drop samples, set them to False in its `good`."
        )
    good = np.asarray(new.good, bool) & signal.good
    data = np.where(good, np.asarray(new.data, float), 0)
    if not np.isfinite(data).all():
        raise InputError(f"The cleaning step {name} returned samples that are not finite.")
    return dataclasses.replace(signal, data=data, good=good)
