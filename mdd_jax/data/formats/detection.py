"""Which files are recordings, and in which format. The content decides, and then the name."""

import contextlib
import importlib
import re
import warnings
from collections.abc import Sequence
from pathlib import Path

import mne
import scipy.io

DANGLING = (
    "is a link to a file that is not here; download it, with `datalad get` in a DataLad clone"
)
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


def suffix(path: Path) -> str:
    return ".fif.gz" if path.name.lower().endswith(".fif.gz") else path.suffix.lower()


def stem(path: Path) -> Path:
    """The path that a recording and its companions share."""
    return path.with_name(re.sub(r"(?i)(\.(fif|cdt))?\.[^.]+$", "", path.name) or path.name)


def head(path: Path) -> bytes:
    with contextlib.suppress(OSError), path.open("rb") as file:
        return file.read(256)
    return b""


def format_of(path: Path) -> str:
    """The usual suffix of what the file holds."""
    start, named = head(path), suffix(path)
    found = next((kind for mark, kind in _MARKS if re.match(mark, start, re.DOTALL)), named)
    if found == ".mat" and (
        named == ".set" or {"EEG", "ALLEEG", "nbchan"} & set(matlab_variables(path))
    ):
        return ".set"
    return named if (found, named) == (".vhdr", ".ahdr") else found


def is_recording(path: Path) -> bool:
    if path.is_dir():
        return suffix(path) in (".mff", ".mefd")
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


def later_parts(paths: Sequence[Path]) -> set[Path]:
    """The files that continue a split FIF, which is read through its first."""
    fifs = [path for path in paths if suffix(path).startswith(".fif")]
    if not any(re.search(r"-\d+\.fif|split-\d", path.name) for path in fifs):
        return set()
    later = set()
    for path in fifs:
        # One that cannot be opened stays in the listing, and is reported when it is read.
        with contextlib.suppress(Exception), warnings.catch_warnings():
            warnings.simplefilter("ignore")
            later |= set(mne.io.read_raw_fif(path, verbose="error").filenames[1:])
    later = {Path(part).resolve() for part in later}
    return {path for path in fifs if path.resolve() in later}


def matlab_variables(path: Path) -> dict[str, tuple[int, ...]]:
    """The shape of each numeric variable, and `()` for the others."""
    with contextlib.suppress(Exception):  # both libraries fail on other files in many ways
        if not head(path).startswith(b"MATLAB 7.3"):
            found = scipy.io.whosmat(path, appendmat=False)
            return {name: () if kind in _NOT_NUMBERS else shape for name, shape, kind in found}
        with importlib.import_module("h5py").File(path) as file:
            return {name: getattr(value, "shape", ())[::-1] for name, value in file.items()}
    return {}
