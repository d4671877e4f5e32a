"""Samples from a matrix in .mat or .npy, whose size is judged from its header."""

from pathlib import Path

import numpy as np

from ...errors import InputError
from ...runtime.locations import AnyPath
from ...runtime.npy import array_in
from ..names.text import normalise
from .detection import matlab_variables
from .eeglab import read_matlab
from .faults import by_library
from .limits import check_array
from .sample_text import SampleColumns

_RATES = ("samplingrate", "samplerate", "samplingfrequency", "srate", "sfreq", "fs")
_NAMES = ("channels", "channelnames", "chnames", "labels")


def matrices_in(path: AnyPath) -> list[str]:
    shapes = matlab_variables(path).items()
    if ("data", ()) in shapes:  # FieldTrip's structure
        return []
    return [n for n, shape in shapes if len(shape) == 2 and min(shape) > 1 and max(shape) > 300]


def read_npy(path: Path, fs: float | None) -> SampleColumns:
    try:
        matrix = array_in(np.memmap(path, mode="r"))
    except ValueError:
        raise InputError(
            "is truncated, or is no array of numbers; save it again with numpy.save"
        ) from None
    check_array(matrix.shape, fs)
    return SampleColumns(_channels_first(matrix))


def read_mat(path: Path, fs: float | None) -> SampleColumns:
    shapes, (matrix, *others) = matlab_variables(path), matrices_in(path)
    if others:
        raise InputError(
            f"holds {len(others) + 1} matrices; save the EEG's alone, or use Recording.from_array"
        )
    with by_library(".mat"):
        small = read_matlab(path, [name for name in shapes if normalise(name) in _RATES + _NAMES])
        known = {normalise(name): value for name, value in small.items()}
        rate = next((float(known[n]) for n in _RATES if np.shape(known.get(n, ())) == ()), None)
        rate = rate if rate and 0 < rate < np.inf else None
        check_array(shapes[matrix], fs or rate)
        data = _channels_first(np.asarray(read_matlab(path, [matrix])[matrix]))
    lists = (np.ravel(known[name]).tolist() for name in _NAMES if name in known)
    names: list[str] = next((n for n in lists if len(n) == len(data) and isinstance(n[0], str)), [])
    return SampleColumns(data, [str(name).strip() for name in names], rate)


def _channels_first(matrix: object) -> np.ndarray:
    if not isinstance(matrix, np.ndarray) or matrix.ndim != 2 or matrix.dtype.kind not in "iuf":
        raise InputError("holds no matrix of channels and time; use Recording.from_array")
    return np.array(matrix.T if len(matrix) > matrix.shape[1] else matrix, float)
