"""Cleans each recording, computes its features on all local devices, and caches them."""

import contextlib
import dataclasses
import functools
import math
import tempfile
import threading
from collections.abc import Callable, Iterator
from typing import IO, Any

import numpy as np

from ..data.checks.requirements import unmet
from ..data.cohort import Cohort
from ..data.names.channels import key
from ..data.recording import Recording
from ..errors import InputError, listed
from ..features.blocks import in_blocks
from ..features.feature_set import Features
from ..methods.base import Method
from ..methods.from_tables import TableReader
from ..methods.identity import compiled_code, feature_identity
from ..methods.suitability import feature_axes, requirement_of
from ..methods.threading_rules import cleans_in_threads, is_thread_safe
from ..runtime.cores import allowed
from ..runtime.devices import accelerator_memory, local_mesh
from ..runtime.files import Arrays, fingerprint
from ..runtime.messages import group_faults, group_messages
from ..runtime.progress import log
from ..runtime.spreading import map_recordings
from ..runtime.workdir import Workdir
from .resources import (
    MAPPED,
    check_disk,
    check_memory,
    copies_to_fit,
    feature_bytes,
    scratch_folder,
)

_COPIES = 16  # of a signal, that cleaning may hold at once
_FINDING = threading.Lock()  # so that all workers get one function, which compiles once
_READ_AHEAD = 2  # more recordings than cores, since some wait for the accelerator
_BLOCK_SECONDS = 64  # of signal per device and call, so that one compiled shape serves all


def extract(cohort: Cohort, method: Method, workdir: Workdir) -> Features:
    return with_values(cache_features(cohort, method, workdir, copies=1), cohort, method, workdir)


def cache_features(
    cohort: Cohort, method: Method, workdir: Workdir, copies: float | None = None
) -> Features:
    """All that is known of each window, except its values, which stay in the cache.

    The job will hold so many `copies` of them in memory; by default those of a fit.
    """
    axes, shard = feature_axes(method), workdir.shard
    check_suitable(cohort, method)
    size = feature_bytes(cohort, method, axes)
    check_memory(size, method, workdir, copies_to_fit(method) if copies is None else copies)
    entries = _CacheEntries(cohort, method, workdir)
    mapped = size if size > MAPPED else 0
    check_disk(f"The features of {method.name}", size, workdir, entries.uncached_share, mapped)

    def summary(recording: Recording) -> dict[str, Any]:
        about, arrays = entries.get(recording)
        return {"starts": arrays.get("starts", []), "reason": about.get("reason")}

    at_most = None if cleans_in_threads(method) else 1
    ahead = None if at_most or accelerator_memory() is None else allowed() + _READ_AHEAD
    memory = functools.partial(memory_to_clean, cohort, method)
    found = map_recordings(
        "Features of",
        summary,
        cohort.recordings,
        shard,
        at_most=at_most,
        memory=memory,
        cores=ahead,
    )
    summaries, folder = dict(zip(cohort, found, strict=True)), workdir.cache_folder
    if shard.connected and not all(
        folder.has(f"{entries.key(r)}.npz") for r in cohort.with_signals
    ):
        raise InputError(
            f"{folder} is not shared between the hosts. Put it in a bucket, or on shared storage."
        )
    starts = {r: s["starts"] for r, s in summaries.items() if len(s["starts"])}
    lost = {r.file: s["reason"] for r, s in summaries.items() if r not in starts}
    if not starts:
        raise listed("No window is usable:", group_messages(lost.items()))
    for line in group_messages(lost.items()):
        log.warning("Excluded %s", line)
    recording = np.repeat(np.arange(len(starts)), list(map(len, starts.values())))
    return Features(
        values=np.empty((len(recording), 0), np.float32),
        axes=axes,
        recording=recording,
        start=np.concatenate(list(starts.values()), dtype=float),
        recordings=tuple(starts),
        excluded=(*cohort.excluded, *({"file": f, "reason": why} for f, why in lost.items())),
        config={"experiment": method.name, **method.settings()},
        outcome=cohort.outcome,
    )


def with_values(
    features: Features, cohort: Cohort, method: Method, workdir: Workdir, mapped: bool = False
) -> Features:
    """If `mapped`, large ones lie in a file without a name, and take only memory that is free."""
    entries = _CacheEntries(cohort, method, workdir)
    shape = len(features), *map(len, features.axes.values())
    if mapped and 4 * math.prod(shape) > MAPPED and (file := _scratch_file(workdir)):
        with file:
            for recording in features.recordings:
                file.write(np.ascontiguousarray(entries.values(recording), np.float32).data)
            file.flush()
            values = np.asarray(np.memmap(file, np.float32, "c", shape=shape))
    else:
        values = np.empty(shape, np.float32)
        for index, recording in enumerate(features.recordings):
            values[features.recording == index] = entries.values(recording)
    return dataclasses.replace(features, values=values)


def _scratch_file(workdir: Workdir) -> IO[bytes] | None:
    with contextlib.suppress(OSError):  # a cache may be read-only
        return tempfile.TemporaryFile(dir=scratch_folder(workdir))
    return None


def halves(
    features: Features, cohort: Cohort, method: Method, workdir: Workdir
) -> Iterator[list[Features]]:
    """Of each person's first recording, its earlier and its later windows, each taken alone."""
    entries = _CacheEntries(cohort, method, workdir)
    for recording in {r.subject: r for r in reversed(features.recordings) if not r.table}.values():
        if len(values := entries.get(recording)[1]["values"]) > 1:
            parts = map(method._over_the_recording, np.array_split(values, 2))
            yield [
                dataclasses.replace(features, values=part, recording=np.zeros(len(part), int))
                for part in parts
            ]


def sample_values(
    features: Features, cohort: Cohort, method: Method, workdir: Workdir
) -> np.ndarray:
    """Those of the first recording."""
    values = _CacheEntries(cohort, method, workdir).values(features.recordings[0])
    return values.astype(np.float32)


class _CacheEntries:
    """One for each recording: its windows' values and starts, or the reason why it has none."""

    def __init__(self, cohort: Cohort, method: Method, workdir: Workdir) -> None:
        self._cohort, self._method, self._cache = cohort, method, workdir.cache
        self._tables = TableReader(method, cohort)
        self._recipe = fingerprint(feature_identity(method), cohort.channels)

    def key(self, recording: Recording) -> str:
        method, info = self._method, self._cohort.surveys[recording.file]
        # `first_seconds` counts only the seconds of the recording's own eye condition.
        skipped = [info.other_seconds] if method.first_seconds and info.other_seconds else []
        cleaned = [cleaning.keys[recording.file]] if (cleaning := self._cohort.cleaning) else []
        return fingerprint(self._recipe, info.digest, *skipped, *cleaned)

    def uncached_share(self) -> float:
        cohort, folder = self._cohort.with_signals, self._cache.folder
        absent = [r for r in cohort if not folder.has(f"{self.key(r)}.npz")]
        return sum(cohort.surveys[r.file].seconds for r in absent) / (cohort.seconds or 1)

    def values(self, recording: Recording) -> np.ndarray:
        values = self.get(recording)[1]["values"]
        return values if recording.table else self._method._over_the_recording(values)

    def get(self, recording: Recording) -> Arrays:
        if recording.table:
            if not len((found := self._tables.windows(recording))["values"]):
                return {"reason": "too many of the cells that the method reads are empty"}, {}
            return {}, found
        unmended = self._cohort.surveys[recording.file].unmended
        if set(map(key, unmended)) & set(map(key, self._method.channels)):
            return {"reason": "over a quarter of its channels are marked as bad"}, {}
        compute = functools.partial(_compute, recording, self._cohort, self._method)
        return self._cache.get(self.key(recording), compute)


def memory_to_clean(cohort: Cohort, method: Method, recording: Recording) -> float:
    info = cohort.surveys[recording.file]
    return _COPIES * 8 * len(cohort.channels) * info.length * max(info.fs, method.fs)


def check_suitable(cohort: Cohort, method: Method) -> None:
    causes = {r.file: unmet([requirement_of(method)], cohort.surveys[r.file]) for r in cohort}
    problems = group_faults((file, cause) for file, cause in causes.items() if cause)
    if unread := cohort.lacking(method.channels):
        problems.append(f"the cohort was loaded without {', '.join(unread)}")
    if not cohort.recordings:
        problems.append(f"no recording is in condition {method.condition}; set another condition")
    if problems:
        raise listed(f"These data do not suit {method.name}:", problems)
    check_tables(cohort, method)


def check_tables(cohort: Cohort, method: Method) -> None:
    reader = TableReader(method, cohort)
    for recording in (recording for recording in cohort if recording.table):
        reader.windows(recording)


def _compute(recording: Recording, cohort: Cohort, method: Method) -> Arrays:
    if cohort.cleaning and (why := cohort.cleaning.quality[recording.file].excluded_because):
        return {"windows": 0, "reason": why}, {}
    method = method._simplified_for([cohort.surveys[recording.file]])
    signal = cohort.cleaned(recording, method.channels)
    try:
        windows, starts = method.windows(signal)
    except InputError as error:
        return {"windows": 0, "reason": str(error)}, {}
    values = feature_function(method._for_a_recording(windows))(windows)
    if not np.isfinite(values).all():
        return {"windows": 0, "reason": "its features are not finite"}, {}
    return {"windows": len(values)}, {"values": values, "starts": starts}


def feature_function(method: Method) -> Callable[[np.ndarray], np.ndarray]:
    """One for all of ours that differ only after their features. A user's code may be edited."""
    code = compiled_code(method)
    key: Any = type(method), (method, code) if code else fingerprint(feature_identity(method))
    with _FINDING:
        by_mesh, mesh = _compiled_features(key), local_mesh()
    if mesh not in by_mesh:
        alone = not is_thread_safe(method)
        by_mesh.setdefault(
            mesh, in_blocks(method.features, windows_per_device(method), alone=alone)
        )
    return by_mesh[mesh]


@functools.lru_cache(maxsize=8)
def _compiled_features(key: Any) -> dict[Any, Callable[[np.ndarray], np.ndarray]]:
    return {}


def windows_per_device(method: Method) -> int:
    return max(1, int(_BLOCK_SECONDS / method.window_seconds))
