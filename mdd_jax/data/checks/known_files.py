"""What the check of a file found, kept for as long as nothing that it read has changed."""

import contextlib
import json
import re
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import InputError
from ...runtime.files import fingerprint, npz_writer, parse_npz
from ...runtime.folder import Content, Folder
from ..formats import detection
from ..formats.sidecars import read_sidecars
from ..recording import Recording
from .recording_info import Parts

_WHOLE_IN_ONE = (".edf", ".bdf", ".gdf", ".npy", ".csv", ".tsv", ".txt", ".asc", ".mat", ".cnt")
# These read other files, but only from their own folder.
_IN_A_FOLDER = (".vhdr", ".set", ".fif", ".fif.gz", ".mff")
_ARRAY = "(array)"  # in JSON, the key under which an array's name stands for it
_SETTLED_SECONDS = 3  # a later write within a clock's tick would leave the same times


class KnownFiles:
    """`code` stands for all code that reads and measures. Whatever is in doubt is read again."""

    def __init__(self, folder: Folder, code: str, reuses: bool) -> None:
        self._folder, self._code, self._reuses = folder, code, reuses
        self._listings: dict[Path, tuple[str, float]] = {}

    def recall(self, recording: Recording, asked: Any) -> Parts | None:
        if not (self._reuses and (state := self._state(recording))):
            return None
        with contextlib.suppress(OSError):
            return _unpacked(self._folder.get(_name(recording, asked)), state)
        return None

    def learn(self, recording: Recording, asked: Any, info: Callable[[], Parts]) -> Parts:
        """The state is taken first, so that a change during the reading shows next time."""
        state, parts = self._state(recording), info()
        # A fault may pass, as when a package is installed.
        if state and not any(isinstance(fields, str) for _, fields in parts):
            with contextlib.suppress(OSError):  # finished results can be read where they lie
                self._folder.put(_name(recording, asked), _packed(parts, state))
        return parts

    def _state(self, recording: Recording) -> str | None:
        if not isinstance(path := recording.source, Path):
            return None
        with contextlib.suppress(OSError, InputError):
            states, kind = [_state_of(path)], detection.format_of(path)
            if kind in _IN_A_FOLDER and not _names_another_folder(path, kind):
                folder = path if path.is_dir() else path.parent
                if folder not in self._listings:
                    files = sorted(_states_in(folder))
                    self._listings[folder] = fingerprint(files), max(last for _, last in files)
                states.append(self._listings[folder])
            elif kind not in _WHOLE_IN_ONE:
                return None
            if max(last for _, last in states) < time.time() - _SETTLED_SECONDS:
                return fingerprint(self._code, states, repr(read_sidecars(path)))
        return None


def _packed(parts: Parts, state: str) -> Content:
    arrays: dict[str, np.ndarray] = {}

    def set_aside(value: Any) -> Any:
        if not isinstance(value, np.ndarray):
            return value.item()
        name = str(len(arrays))
        arrays[name] = value
        return {_ARRAY: name}

    return npz_writer({"state": state, "parts": json.dumps(parts, default=set_aside)}, arrays)


def _unpacked(entry: bytes | None, state: str) -> Parts | None:
    about, arrays = parse_npz(entry) or ({}, {})
    if about.get("state") != state:
        return None

    def restored(found: dict[str, Any]) -> Any:
        return arrays[found[_ARRAY]] if _ARRAY in found else found

    return list(map(tuple, json.loads(about["parts"], object_hook=restored)))


def _name(recording: Recording, asked: Any) -> str:
    r = recording
    own = (
        str(Path(str(r.source)).absolute()),
        r.condition,
        r.by_events,
        r.rereference,
        r.bad_channels,
    )
    return f"{fingerprint(own, sorted(r.stated.items()), repr(asked))}.npz"


def _state_of(path: Path) -> tuple[str, float]:
    """And its last change. The inode's time shows an edit that kept the size and the date."""
    s = path.stat()
    state = f"{path.name} {s.st_size} {s.st_mtime_ns} {s.st_ctime_ns} {s.st_ino}"
    return state, max(s.st_mtime, s.st_ctime)


def _states_in(folder: Path) -> Iterator[tuple[str, float]]:
    return (_state_of(file) for file in folder.iterdir() if file.is_file())


def _names_another_folder(path: Path, kind: str) -> bool:
    """EEGLAB's header can only be told by reading it, so its namesake must lie beside it."""
    if kind == ".vhdr":
        return bool(re.search(rb"(?m)^(Data|Marker)File=[^\r\n]*[/\\]", path.read_bytes()))
    if kind == ".set":  # or it is too large to be a header alone
        return not path.with_suffix(".fdt").exists() and path.stat().st_size < 2**21
    return False
