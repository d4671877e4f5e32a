"""How much muscle and blinking a recording holds, from its whole good seconds."""

import numpy as np
from scipy import fft, signal

from ..names.channels import key
from ..recording import Signal

_MOST_SECONDS = 300
_MUSCLE_HZ = (25, 45)  # above most of the brain's beta, and below the mains
_BLINK_HZ, _BLINK_MICROVOLTS = 8, 50
_NEAREST_THE_EYES = (("Fp1", "Fp2", "Fpz"), ("AF3", "AF4", "AF7", "AF8"), ("F7", "F8", "F3", "F4"))


def artefacts(recording: Signal) -> dict[str, float]:
    size = max(int(recording.fs), 2)
    starts = [at for s in recording.stretches() for at in range(s.start, s.stop - size + 1, size)]
    if not starts:
        return {"muscle": 0.0, "blinks": 0.0}
    starts = starts[:: -(-len(starts) // _MOST_SECONDS)]
    seconds = np.empty((len(starts), len(recording.data), size), np.float32)
    for second, start in zip(seconds, starts, strict=True):
        part = recording.data[:, start : start + size]
        np.subtract(part, part.mean(1, keepdims=True), second, casting="same_kind")
    return {"muscle": _muscle(seconds), "blinks": _blinks(seconds, recording.channels)}


def _muscle(seconds: np.ndarray) -> float:
    """The dB by which a second's loudest channel exceeds the recording's calm level, on average.

    Muscle is local or comes in bursts. It must also stand out from the channel's own slower
    activity, or a channel with a high gain would count.
    """
    taper = signal.get_window("hann", seconds.shape[-1]).astype(np.float32)
    bins = fft.rfft(seconds * taper)[..., : _MUSCLE_HZ[1]]  # a second's are 1 Hz apart
    power = bins.real**2 + bins.imag**2
    fast, slow = power[..., _MUSCLE_HZ[0] :].sum(-1), np.median(power[..., 2:20].sum(-1), 0)
    if not (live := (slow > 0) & (fast > 0).all(0)).any():
        return 0.0
    absolute, relative = fast[:, live], fast[:, live] / slow[live]
    excess = np.minimum(*(level / np.percentile(level, 25) for level in (absolute, relative)))
    return float(np.mean(10 * np.log10(np.maximum(excess.max(1), 1))))


def _blinks(seconds: np.ndarray, channels: tuple[str, ...]) -> float:
    """The share of seconds with a slow, large deflection of the forehead against the rest."""
    keys = list(map(key, channels))
    sites = (np.isin(keys, list(map(key, names))) for names in _NEAREST_THE_EYES)
    if (frontal := next((found for found in sites if found.any()), None)) is None:
        return 0.0
    rest = seconds[:, ~frontal].mean(1) if not frontal.all() else 0
    cosines = fft.dct(seconds[:, frontal].mean(1) - rest)
    cosines[:, 2 * _BLINK_HZ :] = 0
    slow = signal.detrend(fft.idct(cosines))
    return float(np.mean(np.abs(slow).max(1) > _BLINK_MICROVOLTS))
