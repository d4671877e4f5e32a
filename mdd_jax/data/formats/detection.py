"""Which files are recordings, and in which format. The content decides, and then the name."""

import importlib
import io
import re
from collections.abc import Sequence

import scipy.io

from ...errors import is_the_machines
from ...runtime.buckets.bucket import side_by_side
from ...runtime.buckets.path import BucketPath
from ...runtime.locations import AnyPath, first_bytes

DANGLING = (
    "is a link to a file that is not here; download it, with `datalad get` in a DataLad clone"
)
FORBIDDEN = "may not be read by this user; change its permissions"
TRUNCATED = "is truncated; copy or export it again"
NAMES = {
    ".edf": "EDF",
    ".bdf": "BDF",
    ".gdf": "GDF",
    ".vhdr": "BrainVision",
    ".ahdr": "BrainVision",
    ".set": "EEGLAB",
    ".fif": "FIF",
    ".fif.gz": "FIF",
    ".cnt": "CNT",
    ".mff": "EGI",
    ".cdt": "Curry",
    ".lay": "Persyst",
    ".nedf": "NEDF",
    ".nxe": "eXimia",
    ".ns3": "Blackrock",
    ".mefd": "MEF",
}
# Suffixes that other files have too, so that a folder's listing needs a sign of the format.
AMBIGUOUS = {
    ".eeg": "Nihon Kohden",
    ".dat": "Curry or BCI2000",
    ".data": "Nicolet",
    ".raw": "EGI",
    ".mat": "MATLAB",
}
COMPANIONS = re.compile(r"\.(eeg|[av]mrk|fdt|dat|dap|rs3|ce[fo]|dp[ao]|head|21e|pnt|evt|seg|trg)")
_NOT_NUMBERS = ("struct", "cell", "char", "object")
_MARKS = (
    (rb"\xffBIOSEMI", ".bdf"),
    (rb"0[ \0]{7}.{160}.{16}\d+[ \0]", ".edf"),
    (rb"GDF \d", ".gdf"),
    (rb"\0\0\0\x64\0\0\0\x1f", ".fif"),
    (rb"(\xef\xbb\xbf)?Brain ?Vision[^\n]*Header File", ".vhdr"),
    (rb"MATLAB", ".mat"),
)


def suffix(path: AnyPath) -> str:
    return ".fif.gz" if path.name.lower().endswith(".fif.gz") else path.suffix.lower()


def stem(path: AnyPath) -> AnyPath:
    """The path that a recording and its companions share."""
    return path.with_name(re.sub(r"(?i)(\.(fif|cdt))?\.[^.]+$", "", path.name) or path.name)


def head(path: AnyPath) -> bytes:
    return first_bytes(path, 256)


def read_heads(paths: Sequence[AnyPath]) -> None:
    """Of a bucket's files, all at once, and not one after another as each is asked for."""
    side_by_side(head, [p for p in paths if isinstance(p, BucketPath) and suffix(p) not in NAMES])


def format_of(path: AnyPath) -> str:
    """The usual suffix of what the file holds."""
    start, named = head(path), suffix(path)
    found = next((kind for mark, kind in _MARKS if re.match(mark, start, re.DOTALL)), named)
    if found == ".mat" and (named == ".set" or _of_eeglab(matlab_variables(path))):
        return ".set"
    return named if (found, named) == (".vhdr", ".ahdr") else found


def _of_eeglab(shapes: dict[str, tuple[int, ...]]) -> bool:
    """Its EEG is a structure, and anyone's matrix may have that name."""
    return "nbchan" in shapes or () in (shapes.get("EEG"), shapes.get("ALLEEG"))


def is_recording(path: AnyPath) -> bool:
    if path.is_dir():
        return suffix(path) in (".mff", ".mefd")
    if isinstance(path, BucketPath) and suffix(path) in NAMES:
        return True  # so that a recording that is not used is never asked for
    signs = {
        ".eeg": lambda: re.match(rb"(EEG|QI|DAE)-\d", head(path)),
        ".dat": lambda: (
            path.with_suffix(".dap").exists() or re.match(rb"BCI2000|HeaderLen", head(path))
        ),
        ".data": lambda: path.with_suffix(".head").exists(),
        ".raw": lambda: re.match(rb"\0\0\0[\2\4\6]", head(path)),
    }
    kind = format_of(path)
    return kind in NAMES or (kind in signs and bool(signs[kind]()))


def matlab_variables(path: AnyPath) -> dict[str, tuple[int, ...]]:
    """The shape of each numeric variable, and `()` for the others."""
    source = io.BytesIO(path.read_bytes()) if isinstance(path, BucketPath) else path
    is_hdf5 = head(path).startswith(b"MATLAB 7.3")
    try:
        if not is_hdf5:
            found = scipy.io.whosmat(source, appendmat=False)
            return {name: () if kind in _NOT_NUMBERS else shape for name, shape, kind in found}
        with importlib.import_module("h5py").File(source) as file:
            return {name: getattr(value, "shape", ())[::-1] for name, value in file.items()}
    except Exception as error:  # both libraries fail on other files in many ways
        if is_the_machines(error):
            raise
    return {}
