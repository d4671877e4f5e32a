"""Whether a library's failure to read a file is the file's fault, and its cause in plain words."""

import contextlib
import re
from collections.abc import Iterator

from ...errors import InputError, is_the_machines
from ...runtime.buckets.bucket import BucketError
from . import detection

# Other readers' messages may quote a header, whose patient field must not reach a log.
_QUOTABLE = (".vhdr", ".ahdr", ".set", ".fif", ".fif.gz")


@contextlib.contextmanager
def by_library(kind: str) -> Iterator[None]:
    """Around a library's reader alone, since a fault that is the file's may be skipped."""
    try:
        yield
    except (InputError, BucketError):
        raise
    except Exception as error:  # MNE's readers fail in many ways
        if is_the_machines(error):
            raise
        raise InputError(_cause(error, kind)) from None


def _cause(error: Exception, kind: str) -> str:
    missing = r"(?:pip install |No module named '|import of |module (?=\w+ (?:is|was)))([\w-]+)"
    needs = re.search(missing, str(error))
    if needs and isinstance(error, ImportError | RuntimeError):
        return f"needs a package to be read: pip install {needs[1]}"
    if isinstance(error, PermissionError):
        return detection.FORBIDDEN
    if isinstance(error, FileNotFoundError):
        return f"needs a file that is not beside it ({error}); restore that file"
    detail = f": {str(error)[:200]}" if kind in _QUOTABLE or isinstance(error, OSError) else ""
    if not (name := (detection.NAMES | detection.AMBIGUOUS).get(kind)):
        return (
            f"is in no format that MNE reads ({', '.join(detection.NAMES)}, ...), and is no table "
            "of samples; export it as EDF, or read it yourself and use Recording.from_array"
        )
    if kind == ".mat":
        return "holds no EEGLAB or FieldTrip data and no matrix; use Recording.from_array"
    return (
        f"could not be read as {name} ({type(error).__name__}{detail}); export it again, or as EDF"
    )
