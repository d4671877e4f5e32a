"""NumPy's .npy format, read without `ast`.

`np.load` parses a header with `ast`. On Python 3.11 that crashes any other thread that is inside it
too, as one is during many an import.
"""

import re

import numpy as np

_FIELDS = (
    rb"descr.\s*:\s*.([<>|=]?[biufcSU]\d+)",
    rb"fortran_order.\s*:\s*(True|False)",
    rb"shape.\s*:\s*\(([^)]*)\)",
)


def array_in(content: bytes | np.memmap) -> np.ndarray:
    """A view of it. A `ValueError` if it is cut short, or holds no plain array."""
    start = bytes(content[:12])
    if len(start) < 12 or not start.startswith(b"\x93NUMPY"):
        raise ValueError("not a .npy file")
    header_at = 10 if start[6] == 1 else 12
    offset = header_at + int.from_bytes(start[8:header_at], "little")
    header = bytes(content[header_at:offset])
    try:
        dtype, is_fortran, sizes = (re.findall(field, header)[0].decode() for field in _FIELDS)
        shape = tuple(map(int, re.findall(r"\d+", sizes)))
        return np.ndarray(shape, dtype, content, offset, order="F" if is_fortran == "True" else "C")
    except (IndexError, TypeError) as error:
        raise ValueError("no whole array of numbers or text") from error
