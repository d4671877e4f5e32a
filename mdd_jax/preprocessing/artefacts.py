"""Artefact subspace reconstruction, and removal of ocular components."""

import dataclasses
import warnings

import mne
import numpy as np

from .. import kernels
from ..data.names.channels import row_of
from ..data.recording import Signal, as_raw
from ..errors import InputError
from .convolution import in_float64

_ASR_LENGTH = 20_480  # recordings are padded to this times a power of two, so few compile
_ICA_SAMPLES = 20_000  # ample for 19 channels
_BLINK_CORRELATION = 0.7
_MOST_OCULAR = 3


def drop_asr_stretches(
    signal: Signal, cutoff: float, remedy: str = "; --set=asr_cutoff=none turns it off"
) -> Signal:
    """Marks as bad whatever ASR would reconstruct. No sample is altered."""
    live = signal.data.any(1)  # a reference electrode is all zeros
    x = signal.data if live.all() else signal.data[live]
    x = x if signal.good.all() else x.compress(signal.good, 1)
    try:
        mask = _asr_mask(x, fs=signal.fs, cutoff=cutoff)
    except ValueError as error:
        raise InputError(f"ASR failed ({error}){remedy}") from None
    good = signal.good.copy()
    good[signal.good] = ~mask
    return dataclasses.replace(signal, good=good)


def _asr_mask(x: np.ndarray, *, fs: float, cutoff: float) -> np.ndarray:
    samples = x.shape[1]
    with in_float64():  # so that the same samples are dropped on every machine
        padded = np.pad(x, ((0, 0), (0, asr_length(samples) - samples)))
        return np.asarray(kernels.asr_mask(padded, fs=fs, cutoff=cutoff, length=samples))[:samples]


def asr_length(samples: int) -> int:
    return _ASR_LENGTH << ((samples - 1) // _ASR_LENGTH).bit_length()


def remove_ocular_components(signal: Signal) -> Signal:
    """FastICA; a component is ocular if it follows Fp1 + Fp2 or F7 - F8 at 1 to 10 Hz.

    It must also be strongest at those electrodes, which spares frontal brain activity.
    """
    at = {name: row_of(signal.channels, name) for name in ("Fp1", "Fp2", "F7", "F8")}
    with mne.use_log_level("error"), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        raw = as_raw(signal.data[:, signal.good], signal.channels, signal.fs)
        drift_free = raw.copy().filter(1.0, None)
        ica = mne.preprocessing.ICA(n_components=0.99999, max_iter=200, random_state=0)
        try:
            ica.fit(drift_free, decim=-(-raw.n_times // _ICA_SAMPLES))
        except (ValueError, RuntimeError) as error:
            raise InputError(f"ICA failed ({error}); --set=ica=false turns it off") from None
        slow = drift_free.filter(None, 10.0)
        x, sources = slow.get_data(), ica.get_sources(slow).get_data()
        eyes = [x[at["Fp1"]] + x[at["Fp2"]], x[at["F7"]] - x[at["F8"]]]
        likeness = np.abs(np.corrcoef(eyes, sources)[:2, 2:]).max(0)
        likeness *= np.isin(np.abs(ica.get_components()).argmax(0), list(at.values()))
        ocular = [i for i in np.argsort(-likeness) if likeness[i] > _BLINK_CORRELATION]
        data = signal.data.copy()
        data[:, signal.good] = ica.apply(raw, exclude=ocular[:_MOST_OCULAR]).get_data() * 1e6
    return signal.with_data(data)
