"""Electrodes that record no EEG, after the criteria of PREP (Bigdely-Shamlo et al., 2015).

PREP takes z-scores across channels, which on a small cap call sound electrodes bad. These are
ratios to the median channel.
"""

import functools
import importlib

import numpy as np

from ...data.recording import Signal
from ...data.signals.cap_positions import by_the_eyes
from ...data.signals.interpolation import placed_raw
from ..filters import notch
from ..windows import cut

QUIET, LOUD = 0.1, 4.0  # times the median channel's amplitude
LOUD_SHARE = 0.25  # of the seconds
DEAD_SHARE = 0.05
SHARED = 0.7  # a correlation with another channel. Blinks reach it, and a loose contact does not
ALONE = 0.4
_FEWEST = 4  # channels
_MAINS = (50, 100, 150, 200, 60, 120, 180, 240)  # Hz, with harmonics


def find_bad_channels(view: Signal, former: bool = False) -> dict[str, str]:
    """Each with its fault. `view` is without drift and mains."""
    live = view.data.any(1)  # a reference electrode is all zeros
    x = cut(view, round(view.fs))[0][:, live]  # [second, channel, time]
    if live.sum() < _FEWEST or not len(x):
        return {}
    deviation, likeness = x.std(-1), np.median(_best_correlation(x), 0)
    amplitude = np.median(deviation, 0)
    dead = deviation < QUIET * np.minimum(np.quantile(deviation, 0.75, 0), np.median(amplitude))
    own = x - np.median(x, 1, keepdims=True)  # an average reference spreads a fault to all
    size = own.std(-1)
    loud = size > LOUD * np.median(size)
    # Two loose electrodes may pick up the same noise. Blinks are as loud, but come and go.
    eyes = by_the_eyes(view.channels, view.cap)[live]
    sound = loud.mean(0) <= np.where(eyes, 1 - LOUD_SHARE, LOUD_SHARE)
    loud &= _best_correlation(own, sound | former) < SHARED
    drops_out = (dead.mean(0) > DEAD_SHARE) & (not former)
    faults = {
        "uncorrelated": (likeness < ALONE) & (np.median(likeness) > SHARED),
        "quiet": (amplitude < QUIET * np.median(amplitude)) | drops_out,
        "loud": loud.mean(0) > LOUD_SHARE,
    }
    names = np.array(view.channels)[live]
    return {str(name): fault for fault, found in faults.items() for name in names[found]}


def without_mains(signal: Signal) -> Signal:
    """pyprep would take it for a channel's own noise."""
    return functools.reduce(notch, _MAINS, signal)


def find_by_pyprep(signal: Signal) -> dict[str, str]:
    raw = placed_raw(signal.data[:, signal.good], signal.channels, signal.fs, signal.cap)
    names = dict(zip(raw.ch_names, signal.channels, strict=True))
    placed = np.isfinite([channel["loc"][:3] for channel in raw.info["chs"]]).all()
    noisy = importlib.import_module("pyprep").NoisyChannels(raw, random_state=0)
    noisy.find_all_bads(ransac=False)
    if placed and len(names) - len(noisy.get_bads()) >= 16:  # RANSAC draws a quarter, and needs 4
        noisy.find_bad_by_ransac()
    silent = {name for name, row in zip(names, signal.data, strict=True) if not row.any()}
    return {
        names[name]: test.removeprefix("bad_by_")
        for test, found in noisy.get_bads(as_dict=True).items()
        for name in found
        if test != "bad_all" and name not in silent
    }


def _best_correlation(x: np.ndarray, among: np.ndarray | bool = True) -> np.ndarray:
    """`[second, channel]`: the largest in size with any other channel `among` those."""
    x = x - x.mean(-1, keepdims=True)
    x /= np.maximum(np.linalg.norm(x, axis=-1, keepdims=True), 1e-12)
    return np.abs(x @ x.mT - np.eye(x.shape[1], dtype=x.dtype)).max(-1, where=among, initial=0)
