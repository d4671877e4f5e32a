"""What a job's features need of memory and disk, said before they are computed."""

import math
import shutil
import tempfile
from collections.abc import Callable, Mapping, Sized
from pathlib import Path

from ..data.cohort import Cohort
from ..errors import InputError
from ..methods.base import Method, logistic_model
from ..methods.network_method import NetworkMethod
from ..runtime.folder import Folder
from ..runtime.memory import memory_limit, spare_addresses
from ..runtime.progress import log
from ..runtime.workdir import Workdir

MAPPED = 2**27  # bytes of features, beyond which a fit reads them from a file
_BASE = 0.6e9  # bytes, of the libraries
_REMEDY = "Use less of each recording with --set=first_seconds=, or fewer --set=channels="


def scratch_folder(workdir: Workdir) -> Path:
    """Beside the cache, since /tmp may lie in memory."""
    folder = workdir.cache_folder
    return folder.path if isinstance(folder, Folder) else Path(tempfile.gettempdir())


def feature_bytes(cohort: Cohort, method: Method, axes: Mapping[str, Sized]) -> int:
    """At most, since cleaning may drop windows."""
    seconds = (min(s.seconds, method.first_seconds or s.seconds) for s in cohort.used_infos)
    step = method.window_seconds * (1 - method.overlap)
    windows = sum(max((length - method.window_seconds) // step + 1, 1) for length in seconds)
    return 4 * int(windows) * math.prod(map(len, axes.values()))


def copies_to_fit(method: Method) -> float:
    """Of the features, that a fit must hold in memory."""
    if method.adjust:
        return 3
    return 0 if isinstance(method, NetworkMethod) else 0.6 if logistic_model(method) else 2


def check_memory(size: int, method: Method, workdir: Workdir, copies: float) -> None:
    if size <= MAPPED:
        return
    needed, limit = _BASE + copies * size, memory_limit()
    said = (
        f"The features of {method.name} take up to {size / 1e9:.1f} GB, and the job needs at "
        f"least {needed / 1e9:.1f} GB of memory and {2 * size / 1e9:.1f} GB of disk"
    )
    if limit and needed > limit:
        raise InputError(f"{said}, but this process may use {limit / 1e9:.1f} GB. {_REMEDY}.")
    if said in workdir.said:  # and its features may be in memory by now
        return
    if (copies + 1) * size > (spare := spare_addresses()):
        raise InputError(f"{said}, but `ulimit -v` leaves {spare / 1e9:.1f} GB. {_REMEDY}.")
    workdir.said.add(said)
    log.warning("%s.", said)


def check_disk(
    what: str, size: float, workdir: Workdir, uncached: Callable[[], float], scratch: float = 0
) -> None:
    """Room for the share of `size` that the cache lacks, and for a `scratch` file."""
    folder = scratch_folder(workdir).absolute()
    free = shutil.disk_usage(next(up for up in (folder, *folder.parents) if up.exists())).free
    if free >= size + scratch:
        return
    to_cache = uncached() if isinstance(workdir.cache_folder, Folder) else 0
    if free < (needed := size * to_cache + scratch):
        raise InputError(
            f"{what} need up to {needed / 1e6:,.0f} MB of disk, but {folder} has "
            f"{free / 1e6:,.0f} MB free. Give another --cache."
        )
