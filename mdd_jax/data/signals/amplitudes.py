"""Each channel's amplitude, and what is wrong with it."""

from collections.abc import Mapping

import numpy as np

from ...errors import InputError
from ..recording import runs

PLAUSIBLE_MICROVOLTS = (0.3, 1000.0)  # for a channel's typical deviation
_WRONG_UNIT = 100  # times the median channel, either way; units differ by 1,000
_LOOSE = 8
_RAILED_SECONDS, _RAILED_SHARE = 0.1, 0.02


def typical_deviation(samples: np.ndarray, fs: float) -> float:
    """The median over seconds of the deviation from a straight line, which ignores drift."""
    second = max(int(fs), 2)
    blocks = samples[: len(samples) // second * second].reshape(-1, second)
    ramp = np.linspace(-1, 1, second)
    blocks = blocks - blocks.mean(1, keepdims=True)
    squares = np.einsum("bt,bt->b", blocks, blocks) - (blocks @ ramp) ** 2 / (ramp @ ramp)
    return float(np.median(np.sqrt(np.maximum(squares, 0) / second)))


def amplitude_faults(spread: Mapping[str, float], flat: Mapping[str, bool]) -> dict[str, list[str]]:
    """Channels that cannot be used, by fault. `flat` says which are mostly constant."""
    live = {name: size for name, size in spread.items() if not flat[name]}
    usual = float(np.median(list(live.values()) or [0]))
    faults = {"flat": [name for name in spread if flat[name]]}
    for name, size in live.items():
        if not usual / _WRONG_UNIT <= size <= usual * _WRONG_UNIT:
            fault = (
                f"at {size:.3g} µV beside {usual:.3g} in the others, which suggests a wrong unit"
            )
            fault += " or a dead electrode" if size < usual else ""
            faults.setdefault(fault, []).append(name)
    return faults


def check_amplitude(amplitude: float, scale: float) -> None:
    low, high = PLAUSIBLE_MICROVOLTS
    if not low <= amplitude <= high:
        factor = scale * 1000.0 ** round(np.log10(15 / amplitude) / 3)
        raise InputError(
            f"has an implausible amplitude, {amplitude:.3g} µV, which suggests a wrong unit; "
            f"correct the file, or pass --scale={factor:g} if all files are alike"
        )


def stuck_share(samples: np.ndarray, fs: float) -> float:
    """The share of the time in which a channel holds one value."""
    stuck = runs(samples[1:] == samples[:-1], max(round(_RAILED_SECONDS * fs), 4))
    return sum(stretch.stop - stretch.start for stretch in stuck) / len(samples)


def loose(spread: Mapping[str, float]) -> list[str]:
    usual = np.median(list(spread.values()))
    return [name for name, size in spread.items() if size > _LOOSE * usual]


def remarks(spread: Mapping[str, float], stuck: Mapping[str, float]) -> list[str]:
    """On channels that are used although they look railed or loose."""
    usual = float(np.median(list(spread.values())))
    return [
        f"{name} is railed or stuck for {share:.0%} of the time"
        for name, share in stuck.items()
        if share > _RAILED_SHARE
    ] + [
        f"{name} may be loose, at {spread[name]:.3g} µV beside {usual:.3g} in the others"
        for name in loose(spread)
    ]
