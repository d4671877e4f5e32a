"""Columns that count samples or tell the time: which they are, and what they show."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ...errors import InputError
from ..names.channels import key, positions

TIME_OF_DAY = re.compile(
    r"(?i)(?:[\d./-]{6,10}[ t_]+)?(\d\d?):(\d\d):(\d\d(?:[.,]\d+)?) ?(?:[ap]m|z|[+-][\d:]{4,5})?"
)
_TIME = re.compile(
    r"(?i)\W*(?:unix[ _]?)?time[ _]?(?:stamps?)?[\W_]*(s|secs?|seconds|ms|msec|[uµμ]s)?\W*"
)
_COUNTER = re.compile(r"(?i)\W*(eeg\W)?(samples?|packet|counter|index)[\W_]*(index|no|num\w*)?\W*")
_UNITS = (1, 1e-3, 1e-6, 1e-9)  # in seconds
_SLOWEST = 50  # Hz
_CATCHES_UP = 2  # seconds in which stamps that came late are on time again
_BACK = 0.25  # seconds; a smaller step back is jitter
_DRIFT, _WRONG = 1.02, 1.5  # between a clock's rate and the stated one


class Clock(NamedTuple):
    stamps: np.ndarray
    unit: float | None  # in seconds
    named: bool = True


def times_of_day(cells: Sequence[str]) -> np.ndarray:
    """In seconds, going on past noon and midnight."""
    found = map(TIME_OF_DAY.fullmatch, cells)
    seconds = [
        3600 * int(m[1]) + 60 * int(m[2]) + float(m[3].replace(",", ".")) if m else np.nan
        for m in found
    ]
    return np.unwrap(_filled(np.array(seconds)), period=12 * 3600)


def is_time(name: str) -> bool:
    return bool(_TIME.fullmatch(name))


def role_of(name: str, values: np.ndarray) -> str | None:
    """'time' or 'counter', by its name, or since it hardly ever falls, as no EEG does."""
    if name and key(name) in positions():
        return None
    if is_time(name):
        return "time"
    steps = np.diff(values)
    rises = np.count_nonzero(steps > 0)
    if rises < 10 or rises < 20 * np.count_nonzero(steps < 0):
        return None
    whole = not np.any(values % 1 > 0) and np.nanmax(np.abs(values)) < 1e9
    counts = _COUNTER.fullmatch(name) or np.any(steps < 0) or np.median(steps[steps > 0]) == 1
    return "counter" if whole and counts else "time"


def clock_of(name: str, values: np.ndarray) -> Clock:
    stamps, named = _filled(values), _TIME.fullmatch(name)
    if named and (unit := (named[1] or "").lower()):
        return Clock(stamps, 1 if unit[0] == "s" else 1e-3 if unit[0] == "m" else 1e-6)
    since_1970 = [unit for unit in _UNITS if 1e9 <= stamps[0] * unit < 4e9]
    # Steps that no EEG has in seconds are in another unit.
    in_seconds = [1.0] * bool(0 < np.median(np.diff(stamps)) < 1 / _SLOWEST)
    return Clock(stamps, next(iter(since_1970 + in_seconds), None), bool(named))


def even_rate(clock: Clock) -> float | None:
    """None unless every stamp is within one sample of an even clock."""
    if not (clock.named and clock.unit):
        return None
    seconds = clock.stamps * clock.unit
    even, step = np.linspace(seconds[0], seconds[-1], len(seconds), retstep=True)
    if not np.abs(seconds - even).max() < step < 1 / _SLOWEST:
        return None
    return float(round(1 / step) if abs(round(1 / step) * step - 1) < 1e-3 else 1 / step)


def skips(counter: np.ndarray) -> np.ndarray:
    """The first sample after each packet that is lost."""
    counter = _filled(counter)
    steps = np.diff(counter)
    usual = np.median(steps[steps > 0])
    period = counter.max() - counter.min() + usual
    if period <= 1024 or np.log2(period).is_integer():  # otherwise a fall is a new start
        steps %= period
    return np.flatnonzero((steps != 0) & (steps != usual)) + 1


def pauses(clock: Clock, fs: float, remarks: list[str]) -> np.ndarray:
    """The first sample after each. It refuses a rate that the clock contradicts."""
    steps = np.diff(clock.stamps)
    if not np.any(steps > 0):
        return np.empty(0, int)
    mean = np.mean(steps[(steps >= 0) & (steps <= np.quantile(steps[steps > 0], 0.99))])
    units = (*_UNITS, 1 / fs)
    steps = steps * (clock.unit or min(units, key=lambda unit: abs(np.log(mean * unit * fs))))
    gaps, jitter = _gaps(steps, fs)
    kept = steps[~gaps] if gaps.mean() < 0.2 else steps[steps >= 0]
    rate = len(kept) / kept.sum() if kept.any() else fs
    ratio = max(rate / fs, fs / rate)
    if ratio > _DRIFT + jitter * rate / len(kept):
        found = f"a rate of {rate:.4g} Hz by its time stamps, not {fs:g}"
        if clock.unit and ratio > _WRONG:
            remedy = (
                f"pass --sampling_rate={rate:.4g}" if rate > _SLOWEST else "export every sample"
            )
            raise InputError(f"has {found}; {remedy}, or delete that column if it is wrong")
        remarks.append(f"it has {found}; check --sampling_rate, and for lost packets")
        gaps = _gaps(steps, rate)[0]
    return np.flatnonzero(gaps) + 1


def _gaps(steps: np.ndarray, fs: float) -> tuple[np.ndarray, float]:
    """The steps whose time is never made up, and the seconds by which stamps may be late.

    Packets are stamped as they arrive, so a long step alone shows nothing.
    """
    back = steps < -_BACK
    lag = np.cumsum(np.r_[0, np.where(back, 0, steps - 1 / fs)])
    size = 2 * round(_CATCHES_UP * fs / 2) + 1
    least_ahead = ndimage.minimum_filter1d(lag, size, mode="nearest", origin=-(size // 2))
    jitter = 2 * np.quantile(lag - least_ahead, 0.9)
    return back | (least_ahead[1:] - lag[:-1] > 0.75 / fs + jitter), jitter


def _filled(values: np.ndarray) -> np.ndarray:
    known = np.flatnonzero(np.isfinite(values))
    if len(known) in (0, len(values)):
        return np.nan_to_num(values)
    return np.interp(np.arange(len(values)), known, values[known])
