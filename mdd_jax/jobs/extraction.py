"""Cleans each recording, computes its features on all local devices, and caches them."""

import functools
from collections.abc import Callable, Sequence
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np

from ..data.cohort import Cohort
from ..data.recording import Recording
from ..errors import InputError, listed
from ..features.blocks import in_blocks
from ..features.feature_set import Features
from ..methods import threading_rules
from ..methods.base import Method, as_needed
from ..methods.identity import compiled_code, feature_identity
from ..methods.suitability import feature_axes, unfit
from ..runtime.code_digest import is_ours
from ..runtime.cores import allowed, side_by_side
from ..runtime.devices import accelerator_memory, local_mesh
from ..runtime.files import fingerprint, locked, read_arrays, write_arrays
from ..runtime.messages import faults_once, said_once
from ..runtime.options import Options
from ..runtime.progress import Progress, counted, log

CACHE_VERSION = 1  # a release raises it when it changes what a method's features are
_ASR_VERSION = "0.0.3"  # of mne-denoise, whose masks the kernel gives and older caches hold
_COPIES = 16  # of a signal, that cleaning may hold at once
_READ_AHEAD = 2  # more recordings than cores, since some wait for the accelerator
_BLOCK_SECONDS = 64  # of signal per device and call, so that one compiled shape serves all


def extract(cohort: Cohort, method: Method, options: Options) -> Features:
    axes = feature_axes(method)
    cache, team, reuse = options.feature_cache, options.team, options.reuse
    check_suitable(cohort, method)
    cache.mkdir(parents=True, exist_ok=True)
    libraries = [metadata.version("mne"), _ASR_VERSION]
    needed = {r: as_needed(method, [cohort.surveys[r.file]]) for r in cohort.recordings}
    recipes = {
        variant: (CACHE_VERSION, libraries, feature_identity(variant), cohort.channels)
        for variant in set(needed.values())
    }
    functions = {variant: feature_function(variant) for variant in recipes}

    def path_of(recording: Recording) -> Path:
        survey = cohort.surveys[recording.file]
        # `first_seconds` counts only the seconds of the recording's own eye condition.
        skipped = [survey.other_seconds] if method.first_seconds and survey.other_seconds else []
        return cache / f"{fingerprint(recipes[needed[recording]], survey.digest, *skipped)}.npz"

    def entry(recording: Recording) -> tuple[Any, dict[str, np.ndarray]]:
        path = path_of(recording)
        with locked(path.with_suffix(".lock")):
            stored = read_arrays(path)
            if stored is None or not reuse.admits("features", stored[0].get("stamp", {})):
                variant = needed[recording]
                stored = _compute(recording, cohort, variant, functions[variant])
                write_arrays(path, stored[0] | {"stamp": reuse.stamp(derived=False)}, **stored[1])
        return stored

    memory = functools.partial(memory_to_clean, cohort, method)

    def count_windows(share: Sequence[Recording]) -> list[Any]:
        first = 0 if team.connected else len(share) * team.index // team.size
        order = (*share[first:], *share[:first])  # array tasks start apart
        with Progress(f"Features of {counted(len(share), 'recording')}", len(share)) as progress:

            def count(recording: Recording) -> Any:
                with progress.part():
                    return entry(recording)[0]

            at_most = None if threading_rules.cleaning(method) else 1
            ahead = None if at_most or accelerator_memory() is None else allowed() + _READ_AHEAD
            counts = side_by_side(count, order, at_most=at_most, memory=memory, cores=ahead)
        by_recording = dict(zip(order, counts, strict=True))
        return [by_recording[recording] for recording in share]

    summaries = dict(
        zip(cohort.recordings, team.map(count_windows, cohort.recordings), strict=True)
    )
    if not all(path_of(recording).exists() for recording in cohort.recordings):
        raise InputError(
            f"{cache} is not shared between the hosts. Put --workdir on shared storage."
        )
    kept = tuple(r for r in cohort.recordings if summaries[r]["windows"])
    lost = [
        {"file": r.file, "reason": s["reason"]} for r, s in summaries.items() if not s["windows"]
    ]
    if not kept:
        raise listed("No window is usable:", said_once((e["file"], e["reason"]) for e in lost))
    for line in said_once((item["file"], item["reason"]) for item in lost):
        log.warning("Excluded %s", line)

    owner = np.repeat(np.arange(len(kept)), [summaries[r]["windows"] for r in kept])
    values = np.empty((len(owner), *map(len, axes.values())), np.float32)
    starts = np.empty(len(owner))
    for index, recording in enumerate(kept):
        arrays = entry(recording)[1]
        values[owner == index], starts[owner == index] = arrays["values"], arrays["starts"]
    config = {"experiment": method.name, **method.settings()}
    excluded = (*cohort.excluded, *lost)
    return Features(values, axes, owner, starts, kept, excluded, config, cohort.outcome)


def memory_to_clean(cohort: Cohort, method: Method, recording: Recording) -> float:
    survey = cohort.surveys[recording.file]
    return _COPIES * 8 * len(cohort.channels) * survey.length * max(survey.fs, method.fs)


def check_suitable(cohort: Cohort, method: Method) -> None:
    causes = {r.file: unfit(method, cohort.surveys[r.file]) for r in cohort.recordings}
    problems = faults_once((file, cause) for file, cause in causes.items() if cause)
    if unread := [name for name in method.channels if name not in cohort.channels]:
        problems.append(f"the cohort was loaded without {', '.join(unread)}")
    if not cohort.recordings:
        problems.append(f"no recording is in condition {method.condition}; set another condition")
    if problems:
        raise listed(f"These data do not suit {method.name}:", problems)


def _compute(
    recording: Recording,
    cohort: Cohort,
    method: Method,
    compute: Callable[[np.ndarray], np.ndarray],
) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
    signal = cohort.signal(recording)
    try:
        windows, starts = method.windows(signal.pick(method.channels))
    except InputError as error:
        return {"windows": 0, "reason": str(error)}, {}
    values = compute(windows)
    if not np.isfinite(values).all():
        return {"windows": 0, "reason": "its features are not finite"}, {}
    return {"windows": len(values)}, {"values": values, "starts": starts}


def feature_function(method: Method) -> Callable[[np.ndarray], np.ndarray]:
    """One for all of ours that differ only after their features. A user's code may be edited."""
    ours = is_ours(type(method))
    own = fingerprint(feature_identity(method)) if ours else (method, compiled_code(method))
    key: Any = type(method), own
    shelf, mesh = _shelf(key), local_mesh()
    if mesh not in shelf:
        alone = not threading_rules.wholly(method)
        shelf.setdefault(mesh, in_blocks(method.features, windows_per_device(method), alone=alone))
    return shelf[mesh]


@functools.lru_cache(maxsize=8)
def _shelf(key: Any) -> dict[Any, Callable[[np.ndarray], np.ndarray]]:
    return {}


def windows_per_device(method: Method) -> int:
    return max(1, int(_BLOCK_SECONDS / method.window_seconds))
