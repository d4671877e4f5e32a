"""Keeps freed memory in the process, for programs that we own."""

import ctypes
import platform

from .plugins import accelerator_expected

_TRIM_THRESHOLD, _MMAP_MAX, _ARENA_MAX = -1, -4, -8  # from glibc's malloc.h


def reuse_memory() -> None:
    """Call before JAX starts its threads. It does nothing without glibc, or with an accelerator.

    XLA allocates a step's scratch memory anew each time, and glibc returns large blocks to the
    kernel, so every step would otherwise pay a page fault for each page that it touches. An
    accelerator's scratch memory is its own, and its host's many threads would queue at one arena.
    """
    if platform.libc_ver()[0] == "glibc" and not accelerator_expected():
        mallopt = ctypes.CDLL(None).mallopt
        mallopt(_ARENA_MAX, 1)
        mallopt(_MMAP_MAX, 0)
        mallopt(_TRIM_THRESHOLD, 2**31 - 1)


def release_memory() -> None:
    """After a stage whose results lie between its freed arrays, and leave only small gaps."""
    if platform.libc_ver()[0] == "glibc":
        ctypes.CDLL(None).malloc_trim(0)
