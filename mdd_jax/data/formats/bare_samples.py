"""Files that hold little but numbers: a matrix in .mat or .npy, or columns of text."""

import dataclasses
import io
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...errors import InputError
from ...runtime.locations import AnyPath, first_bytes
from ..names.text import number, plain
from ..recording import MICROVOLTS, as_raw, runs
from .detection import format_of, matlab_variables
from .eeglab import read_matlab
from .tables import unicode_codec

_TEXT = (".csv", ".tsv", ".txt", ".asc")
_FEWEST_SAMPLES = 50
_PEEK_BYTES = 2**20
_GAP_SECONDS = 0.25
_RATES = ("samplingrate", "samplerate", "samplingfrequency", "srate", "sfreq", "fs")
_NAMES = ("channels", "channelnames", "chnames", "labels")
_OF_PEOPLE = re.compile(r"(file|subject|participants?)(id|name)?|id|onset")
_STATED_RATE = re.compile(r"(?i)sampl\w* ?(?:rate|freq\w*)?\s*[=:]\s*(?:eeg_)?(\d+(?:\.\d+)?)")
_TIME = re.compile(r"(?i)\W*time(stamps?)?[\W_]*(s|sec|seconds|(?P<ms>ms))?\W*")
_UNIT = re.compile(r"(?i)\s*[(\[_ ]([uµμmn]?V)[)\]]?$")


@dataclasses.dataclass(frozen=True)
class Hints:
    """What the user says where a file does not."""

    sampling_rate: float | None = None
    unit: str | None = None
    channel_names: tuple[str, ...] = ()
    encoding: str | None = None


class _Samples(NamedTuple):
    data: np.ndarray  # [channel, time]
    names: Sequence[str] = ()
    fs: float | None = None
    seconds: np.ndarray | None = None  # each sample's time


class _Layout(NamedTuple):
    delimiter: str | None
    first: int  # the line at which the numbers start
    header: list[str]
    numeric: list[int]


def holds_samples(path: AnyPath) -> bool:
    if not path.is_file():
        return False
    if (kind := format_of(path)) == ".mat":
        return bool(_matrices(path))
    return kind == ".npy" or (kind in _TEXT and bool(_layout(_lines(path, _PEEK_BYTES))))


def read_samples(path: Path, hints: Hints, remarks: list[str]) -> Any:
    found = {".mat": _matlab, ".npy": _numpy}.get(format_of(path), _text)(path)
    if not (fs := hints.sampling_rate or found.fs):
        raise InputError(
            "holds bare samples and states no rate; pass --sampling_rate in Hz, or in Python use "
            "Recording.from_array"
        )
    names = hints.channel_names or found.names or [f"Ch{i + 1}" for i in range(len(found.data))]
    if len(names) != len(found.data):
        raise InputError(
            f"has {len(found.data)} channels of numbers, but --channel_names has {len(names)}; "
            "name each of them, in order"
        )
    units = [hints.unit or (unit[1] if (unit := _UNIT.search(name)) else None) for name in names]
    if not any(units):
        remarks.append("it states no unit, and is read as µV; see --unit")
    gains = np.array([MICROVOLTS[(unit or "uV").lower()] for unit in units])
    absent = ~np.isfinite(found.data)
    data = np.where(absent, 0, found.data) * gains[:, None]
    raw = as_raw(data, [_UNIT.sub("", name) for name in names], fs)
    for hole in runs(absent[absent.mean(1) < 0.5].any(0)):
        raw.annotations.append(hole.start / fs, (hole.stop - hole.start) / fs, "BAD_missing")
    steps = np.diff(np.zeros(1) if found.seconds is None else found.seconds)
    for at in np.flatnonzero(np.abs(steps) > _GAP_SECONDS):
        raw.annotations.append((at + 1) / fs, 0, "boundary")
    return raw


def _channels_first(matrix: np.ndarray) -> np.ndarray:
    if matrix.ndim != 2 or matrix.dtype.kind not in "iuf":
        raise InputError("holds no matrix of channels and time; use Recording.from_array")
    return (matrix.T if len(matrix) > matrix.shape[1] else matrix).astype(float)


def _numpy(path: Path) -> _Samples:
    return _Samples(_channels_first(np.load(path)))


def _matrices(path: AnyPath) -> list[str]:
    shapes = matlab_variables(path).items()
    if ("data", ()) in shapes:  # FieldTrip's structure
        return []
    return [n for n, shape in shapes if len(shape) == 2 and min(shape) > 1 and max(shape) > 300]


def _matlab(path: Path) -> _Samples:
    if len(matrices := _matrices(path)) > 1:
        raise InputError(
            f"holds {len(matrices)} matrices; save the EEG's alone, or use Recording.from_array"
        )
    content = read_matlab(path)
    known = {plain(name): value for name, value in content.items()}
    data = _channels_first(np.asarray(content[matrices[0]]))
    rate = next((float(known[n]) for n in _RATES if np.shape(known.get(n, ())) == ()), None)
    lists = (np.ravel(known[name]).tolist() for name in _NAMES if name in known)
    names: list[str] = next((n for n in lists if len(n) == len(data) and isinstance(n[0], str)), [])
    return _Samples(data, [name.strip() for name in names], rate)


def _lines(path: AnyPath, most: int = -1) -> list[str]:
    content = first_bytes(path, most)
    lines = content.decode(unicode_codec(content) or "cp1252", "replace").splitlines()
    return lines[: -1 if len(content) == most and len(lines) > 1 else None]


def _cells(line: str, delimiter: str | None) -> list[str]:
    return [cell.strip().strip("\"'") for cell in line.split(delimiter)]


def _layout(lines: list[str]) -> _Layout | None:
    """From the first line that is mostly numbers. A table of people or events has none."""
    for first, line in enumerate(lines[:100]):
        delimiter = next((mark for mark in ";\t," if mark in line), None)
        cells = _cells(line, delimiter)
        if any(_OF_PEOPLE.fullmatch(plain(cell)) for cell in cells[:100]):
            return None
        numeric = [i for i, cell in enumerate(cells) if number(cell) is not None]
        if not numeric or 2 * len(numeric) < sum(map(bool, cells)) or line[0] in "#%":
            continue
        below = [_cells(text, delimiter) for text in lines[first + 1 : first + 3] if text.strip()]
        if any(
            len(row) != len(cells) or all(number(cell) is None for cell in row) for row in below
        ):
            continue  # a title with a year in it
        if max(len(lines) - first, len(numeric)) < _FEWEST_SAMPLES:
            return None
        above = next((text for text in reversed(lines[:first]) if text.strip()), "")
        header = _cells(above.lstrip("#% "), delimiter)
        # A header that only numbers its columns, as pandas writes one, is no sample.
        if [cells[i] for i in numeric] in (
            [str(i + k) for i in range(len(numeric))] for k in (0, 1)
        ):
            return _Layout(delimiter, first + 1, [], numeric)
        fits = numeric[-1] < len(header) <= len(cells)
        named = [i for i in numeric if not fits or header[i]]  # an unnamed column is an index
        return _Layout(delimiter, first, header if fits else [], named)
    return None


def _text(path: Path) -> _Samples:
    layout = _layout(lines := _lines(path))
    assert layout is not None
    rows = [line for line in lines[layout.first :] if line.strip(" \t,;\x1a\0")]
    body = "\n".join(rows).replace('"', "")
    body = body if layout.delimiter == "," else body.replace(",", ".")
    options: Any = {"delimiter": layout.delimiter, "usecols": layout.numeric, "ndmin": 2}
    try:
        table = np.loadtxt(io.StringIO(body), **options)
    except ValueError:
        try:  # slower, and takes a cell without a number for a missing sample
            table = np.genfromtxt(io.StringIO(body), **options)
        except ValueError:
            raise InputError("has lines that lack columns; copy or export it again") from None
    stated = _STATED_RATE.search("\n".join(lines[: layout.first]))
    fs = float(stated[1]) if stated else None
    if not layout.header:
        return _Samples(_channels_first(table), fs=fs)
    names, seconds = [layout.header[i] for i in layout.numeric], None
    for at, name in enumerate(names):
        if time := _TIME.fullmatch(name):
            seconds = table[:, at] / (1000 if time["ms"] else 1)
            table, names = np.delete(table, at, 1), names[:at] + names[at + 1 :]
            break
    # Steps that no EEG has in seconds are in another unit, which is not guessed.
    if seconds is None or not np.median(np.diff(seconds)) < 1 / _FEWEST_SAMPLES:
        return _Samples(table.T, names, fs)
    return _Samples(table.T, names, fs or _even_rate(seconds), seconds)


def _even_rate(seconds: np.ndarray) -> float | None:
    """None unless every stamp is within one sample of an even clock."""
    even, step = np.linspace(seconds[0], seconds[-1], len(seconds), retstep=True)
    if not np.abs(seconds - even).max() < step:
        return None
    return float(round(1 / step) if abs(round(1 / step) * step - 1) < 1e-3 else 1 / step)
