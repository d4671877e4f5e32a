"""How much memory this process may use."""

import contextlib
import math
import os
import re
from pathlib import Path

_GROUPS = Path("/sys/fs/cgroup")


def memory_limit() -> int | None:
    """The least of the machine's, and of its container's or scheduler's limits. None on Windows."""
    limits = []
    with contextlib.suppress(AttributeError, OSError, ValueError):
        limits.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    for file in _limit_files():
        with contextlib.suppress(OSError, ValueError):  # "max" is no limit
            limits.append(int(file.read_text()))
    return min(limits, default=None)


def spare_addresses() -> float:
    """The bytes that `ulimit -v` still allows. A mapped file counts against it too."""
    with contextlib.suppress(OSError, IndexError):  # no /proc, or no limit
        limit = re.findall(r"Max address space +(\d+)", Path("/proc/self/limits").read_text())[0]
        pages = Path("/proc/self/statm").read_text().split()[0]
        return int(limit) - int(pages) * os.sysconf("SC_PAGE_SIZE")
    return math.inf


def _limit_files() -> list[Path]:
    files = []
    with contextlib.suppress(OSError, ValueError):
        for line in Path("/proc/self/cgroup").read_text().splitlines():
            _, kinds, group = line.split(":", 2)
            if kinds in ("", "memory"):  # of version 2, or of version 1
                name, own = "memory.limit_in_bytes" if kinds else "memory.max", Path(group[1:])
                files += [_GROUPS / kinds / up / name for up in (own, *own.parents)]
    return files
