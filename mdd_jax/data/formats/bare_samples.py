"""Files that hold little but numbers, as a recording: their electrodes, rate, unit and breaks."""

import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import mne
import numpy as np

from ...errors import InputError
from ...options.reading import ReadOptions
from ...runtime.locations import AnyPath
from ...runtime.progress import counted
from ..names.channels import key, positions
from ..recording import MICROVOLTS, runs
from . import clocks
from .detection import format_of
from .limits import check_limits
from .matrices import matrices_in, read_mat, read_npy
from .sample_text import SampleColumns, holds_text_samples, read_text

_TEXT = (".csv", ".tsv", ".txt", ".asc")
_UNIT = re.compile(r"(?i)\s*[(\[_ ]([uµμmn]?V)[)\]]?$")
_DOES = {"time": "tells the time", "counter": "counts samples", "index": "has no name"}


def holds_samples(path: AnyPath) -> bool:
    if not path.is_file():
        return False
    if (kind := format_of(path)) == ".mat":
        return bool(matrices_in(path))
    return kind == ".npy" or (kind in _TEXT and holds_text_samples(path))


def read_samples(path: Path, reading: ReadOptions, remarks: list[str]) -> Any:
    read = {".mat": read_mat, ".npy": read_npy}.get(format_of(path))
    found = read(path, reading.sampling_rate) if read else read_text(path, remarks)
    check_limits(len(found.data), 0)
    roles = _roles(found, reading)
    names = _electrodes(found, roles, reading, remarks)
    clock = _clock(found, roles)
    if not (fs := reading.sampling_rate or found.fs or (clock and clocks.even_rate(clock))):
        raise InputError(
            "holds bare samples and states no rate; pass --sampling_rate in Hz, or in Python use "
            "Recording.from_array"
        )
    gaps = [clocks.skips(found.data[at]) for at, role in roles.items() if role == "counter"]
    gaps += [clocks.pauses(clock, fs, remarks)] if clock else []
    breaks = np.unique(np.concatenate([np.empty(0, int), *gaps]))
    if len(breaks):
        remarks.append(
            f"its time stamps or sample counter show {counted(len(breaks), 'gap')}, from a pause "
            "or lost packets, and no window spans one"
        )
    data = found.data[list(names)] if roles else found.data
    absent = ~np.isfinite(data)
    holes = runs(absent[absent.mean(1) < 0.5].any(0))
    if holes:
        missing = counted(sum(hole.stop - hole.start for hole in holes), "sample")
        remarks.append(f"it has no number for {missing}, and no window spans one")
    data[absent] = 0
    data *= 1e-6 * _microvolts(list(names.values()), reading.unit, remarks)[:, None]
    info = mne.create_info([_UNIT.sub("", name) for name in names.values()], fs, "eeg")
    raw = mne.io.RawArray(data, info, verbose="error")
    events = [(hole.start, hole.stop - hole.start, "BAD_missing") for hole in holes]
    events += [*((at, 0, "boundary") for at in breaks), *found.markers]
    if events:
        starts, lengths, texts = zip(*events, strict=True)
        raw.annotations.append(np.divide(starts, fs), np.divide(lengths, fs), list(texts))
    return raw


def _roles(found: SampleColumns, reading: ReadOptions) -> dict[int, str]:
    """Of each column that is no electrode."""
    roles, given = {}, reading.channel_names
    for at, values in enumerate(found.data):
        name = found.names[at] if found.names else ""
        if not found.names and len(given) == len(found.data) and clocks.is_time(given[at]):
            name = given[at]
        if role := clocks.role_of(name, values):
            roles[at] = role
        elif found.names and not name:
            roles[at] = "index"
    if len(roles) == len(found.data):
        raise InputError("has times or counts, but no column of samples; export it again")
    return roles


def _electrodes(
    found: SampleColumns, roles: dict[int, str], reading: ReadOptions, remarks: list[str]
) -> dict[int, str]:
    """Each one's name, by its column."""
    columns = range(len(found.data))
    electrodes = [at for at in columns if at not in roles]
    unannounced = [at for at in roles if not found.names]
    if unannounced:
        said = " and ".join(f"column {at + 1} {_DOES[roles[at]]}" for at in unannounced)
        remarks.append(f"its {said}, so {counted(len(electrodes), 'column')} are taken as channels")
    if reading.channel_names:
        return _as_given(found, roles, reading.channel_names)
    if found.names:
        return {at: found.names[at] for at in electrodes}
    # Whoever renames from Ch2 on has stepped over the first column themselves.
    renamed = () if reading.montage else (pair.partition("=")[0].strip() for pair in reading.rename)
    numbers = {name.lower() for name in renamed if re.fullmatch(r"(?i)ch\d+", name)}
    by_column = numbers and not numbers & {f"ch{at + 1}" for at in roles}
    names = {at: f"Ch{(at if by_column else n) + 1}" for n, at in enumerate(electrodes)}
    if unannounced:
        remarks[-1] += f", and column {electrodes[0] + 1} is {names[electrodes[0]]}"
    return names


def _as_given(found: SampleColumns, roles: dict[int, str], given: Sequence[str]) -> dict[int, str]:
    """--channel_names may name the electrodes alone, or other columns too."""
    electrodes = [at for at in range(len(found.data)) if at not in roles]
    fitting = (layout for layout in _named_columns(found, electrodes) if len(layout) == len(given))
    if (layout := next(fitting, None)) is None:
        raise InputError(
            f"has {counted(len(electrodes), 'channel')} of numbers, but --channel_names has "
            f"{len(given)}; name each of them in order, or for another layout use "
            "Recording.from_array"
        )
    names = dict(zip(layout, given, strict=True))
    for at, role in roles.items():
        if key(names.get(at, "?")) in positions():
            raise InputError(
                f"has a column {at + 1} that {_DOES[role]}, but --channel_names calls it "
                f"{names[at]}; name the other {len(electrodes)} alone"
            )
    return {at: names[at] for at in electrodes}


def _named_columns(found: SampleColumns, electrodes: list[int]) -> Iterator[list[int | None]]:
    """Each list of columns that a user may mean, the likeliest first. None is a marker's."""
    every = list(range(len(found.data)))
    titles = found.names or ["?"] * len(every)
    titled = [at for at in every if titles[at] and not clocks.is_time(titles[at])]
    for columns in (electrodes, titled, every):
        yield list(columns)
        with_markers: list[int | None] = []
        for at in range(len(every) + 1):
            with_markers += [None] * list(found.others).count(at)  # those just before this column
            with_markers += [at] if at in columns else []
        yield with_markers


def _clock(found: SampleColumns, roles: dict[int, str]) -> clocks.Clock | None:
    """The first of those that say most of themselves."""
    times = [at for at, role in roles.items() if role == "time"]
    each = [clocks.clock_of(found.names[at] if found.names else "", found.data[at]) for at in times]
    each += [] if found.seconds is None else [clocks.Clock(found.seconds, 1)]
    return max(each, key=lambda clock: (clock.named, bool(clock.unit)), default=None)


def _microvolts(names: Sequence[str], given: str | None, remarks: list[str]) -> np.ndarray:
    units = [given or (unit[1] if (unit := _UNIT.search(name)) else None) for name in names]
    if not any(units):
        remarks.append("it states no unit, and is read as µV; see --unit")
    return np.array([MICROVOLTS[(unit or "uV").lower()] for unit in units])
