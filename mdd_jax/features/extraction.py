"""Cleans each recording, computes its features on all local devices, and caches them."""

import dataclasses
import functools
import tempfile
from collections.abc import Callable, Sequence
from importlib import metadata
from pathlib import Path
from typing import TYPE_CHECKING, Any

import jax
import numpy as np
from filelock import FileLock

from ..data.cohort import Cohort
from ..data.reading import read
from ..data.recording import Recording
from ..errors import InputError, listed
from ..runtime.files import fingerprint, read_arrays, write_arrays
from ..runtime.progress import Progress, counted, log
from ..runtime.team import ALONE, Team, local_mesh

if TYPE_CHECKING:
    from ..methods.base import Method

CACHE_VERSION = 1  # raise it with any change to what a method's features are
EXPORT_VERSION = 1
_BLOCK_SECONDS = 64  # of signal per device and call, so that one compiled shape serves all


@dataclasses.dataclass(frozen=True, eq=False)
class Features:
    """`values[window, ...]`; `axes` names the other axes and their entries."""

    values: np.ndarray
    axes: dict[str, list[Any]]
    recording: np.ndarray  # each window's index into `recordings`
    start: np.ndarray  # each window's start in its recording, in seconds
    recordings: tuple[Recording, ...]
    excluded: tuple[dict[str, str], ...]
    config: dict[str, Any]

    @property
    def subject(self) -> np.ndarray:
        return np.array([r.subject for r in self.recordings])[self.recording]

    @property
    def label(self) -> np.ndarray:
        """1 for MDD, 0 for a control, -1 where unknown."""
        return np.array([-1 if r.label is None else r.label for r in self.recordings])[
            self.recording
        ]

    def save(self, path: str | Path) -> None:
        """Writes an `.npz` file that NumPy opens without pickle."""
        write_arrays(
            Path(path),
            {"config": self.config, "excluded": self.excluded},
            format_version=EXPORT_VERSION,
            simulated=any(r.simulated for r in self.recordings),
            features=self.values,
            axes=["window", *self.axes],
            subject=self.subject,
            label=self.label,
            file=np.array([r.file for r in self.recordings])[self.recording],
            condition=np.array([r.condition or "" for r in self.recordings])[self.recording],
            start=self.start,
            channels=self.config["channels"],
            **self.axes,
        )


def extract(cohort: Cohort, method: "Method", cache: Path | None, team: Team = ALONE) -> Features:
    if cache is None:
        with tempfile.TemporaryDirectory() as scratch:
            return extract(cohort, method, Path(scratch), team)
    _check_suitable(cohort, method)
    cache.mkdir(parents=True, exist_ok=True)
    libraries = [metadata.version(name) for name in ("mne", "mne-denoise")]
    recipe = (CACHE_VERSION, libraries, method.feature_settings(), cohort.channels)

    def path_of(recording: Recording) -> Path:
        return cache / f"{fingerprint(recipe, cohort.surveys[recording.file].digest)}.npz"

    def entry(recording: Recording) -> tuple[Any, dict[str, np.ndarray]]:
        path = path_of(recording)
        with FileLock(path.with_suffix(".lock")):
            if (stored := read_arrays(path)) is None:
                stored = _compute(recording, cohort, method)
                write_arrays(path, stored[0], **stored[1])
        return stored

    def count_windows(share: Sequence[Recording]) -> list[Any]:
        counts = {}
        first = 0 if team.connected else len(share) * team.index // team.size
        with Progress(f"Features of {counted(len(share), 'recording')}", len(share)) as progress:
            for recording in (*share[first:], *share[:first]):  # array tasks start apart
                counts[recording] = entry(recording)[0]
                progress.advance()
        return [counts[recording] for recording in share]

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
        raise listed("No window is usable:", [f"{e['file']}: {e['reason']}" for e in lost])
    for item in lost:
        log.warning("Excluded %s: %s", item["file"], item["reason"])

    owner = np.repeat(np.arange(len(kept)), [summaries[r]["windows"] for r in kept])
    axes = method.axes()
    values = np.empty((len(owner), *map(len, axes.values())), np.float32)
    starts = np.empty(len(owner))
    for index, recording in enumerate(kept):
        arrays = entry(recording)[1]
        values[owner == index], starts[owner == index] = arrays["values"], arrays["starts"]
    config = {"experiment": method.name, **method.settings()}
    return Features(values, axes, owner, starts, kept, (*cohort.excluded, *lost), config)


def _check_suitable(cohort: Cohort, method: "Method") -> None:
    causes = {r.file: method.unfit(cohort.surveys[r.file]) for r in cohort.recordings}
    problems = [f"{file} {cause}" for file, cause in causes.items() if cause]
    if unread := [name for name in method.channels if name not in cohort.channels]:
        problems.append(f"the cohort was loaded without {', '.join(unread)}")
    if not cohort.recordings:
        problems.append(f"no recording is in condition {method.condition}; set another condition")
    if problems:
        raise listed(f"These data do not suit {method.name}:", problems)


def _compute(
    recording: Recording, cohort: Cohort, method: "Method"
) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
    try:
        signal, _ = read(recording, cohort.channels, cohort.repairs)
    except InputError as error:
        raise InputError(f"{recording.file} {error}") from None
    try:
        windows, starts = method.windows(signal.pick(method.channels))
    except InputError as error:
        return {"windows": 0, "reason": str(error)}, {}
    values = compute_features(method, windows)
    if not np.isfinite(values).all():
        return {"windows": 0, "reason": "its features are not finite"}, {}
    return {"windows": len(values)}, {"values": values, "starts": starts}


def compute_features(method: "Method", windows: np.ndarray) -> np.ndarray:
    block = max(1, int(_BLOCK_SECONDS / method.window_seconds)) * jax.local_device_count()
    parts = []
    for start in range(0, len(windows), block):
        # The last block repeats windows from the start, and their results are cut off.
        padded = windows.take(np.arange(start, start + block), 0, mode="wrap")
        parts.append(np.asarray(_sharded(method)(padded)))
    return np.concatenate(parts)[: len(windows)]


@functools.lru_cache(maxsize=8)
def _sharded(method: "Method") -> Callable[[np.ndarray], jax.Array]:
    mesh, windows = local_mesh(), jax.P("batch")
    each = jax.shard_map(
        method.features, mesh=mesh, in_specs=windows, out_specs=windows, check_vma=False
    )
    compiled, sharding = jax.jit(each), jax.NamedSharding(mesh, windows)
    return lambda x: compiled(jax.device_put(x, sharding))
