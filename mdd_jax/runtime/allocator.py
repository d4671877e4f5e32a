"""Keeps freed memory in the process, for programs that we own."""

import ctypes
import platform

_TRIM_THRESHOLD, _MMAP_MAX, _ARENA_MAX = -1, -4, -8  # from glibc's malloc.h


def reuse_memory() -> None:
    """Call before JAX starts its threads. It does nothing without glibc.

    XLA allocates a step's scratch memory anew each time, and glibc returns large blocks to the
    kernel, so every step would otherwise pay a page fault for each page that it touches.
    """
    if platform.libc_ver()[0] == "glibc":
        mallopt = ctypes.CDLL(None).mallopt
        mallopt(_ARENA_MAX, 1)
        mallopt(_MMAP_MAX, 0)
        mallopt(_TRIM_THRESHOLD, 2**31 - 1)
