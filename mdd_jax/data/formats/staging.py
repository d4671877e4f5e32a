"""A recording in a bucket, copied to the disk with the other files that its reader opens."""

import contextlib
import re
import tempfile
import warnings
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path, PurePosixPath

import mne

from ...errors import InputError
from ...runtime.buckets.bucket import side_by_side
from ...runtime.buckets.path import BucketPath
from ...runtime.locations import AnyPath, relative
from . import detection
from .decoding import decoded
from .eeglab import read_matlab

_SINGLE_FILES = (".edf", ".bdf", ".gdf", ".npy")
_TEXT_HEADERS = (".vhdr", ".ahdr", ".lay")
_OTHER_COMPANIONS = (*_TEXT_HEADERS, ".log")  # .log has Nihon Kohden's events


@contextlib.contextmanager
def on_disk(source: AnyPath) -> Iterator[Path]:
    """The copy lasts for the block, so a cohort of any size needs room for a few recordings."""
    if isinstance(source, Path):
        yield source
        return
    with tempfile.TemporaryDirectory() as scratch:
        path = Path(scratch, source.name)
        _copy([source], source.parent, path.parent)
        if path.is_file() and (kind := detection.format_of(path)) not in _SINGLE_FILES:
            _copy(_companions(source, kind), source.parent, path.parent)
            named = (source.parent / name for name in _named_inside(path, kind, source))
            _copy(named, source.parent, path.parent)
        try:
            yield path
        except InputError as error:
            raise InputError(str(error).replace(scratch, str(source.parent))) from None


def later_parts(paths: Sequence[AnyPath]) -> set[AnyPath]:
    """The files that continue a split FIF, which is read through its first."""
    fifs = [path for path in paths if detection.suffix(path).startswith(".fif")]
    if not any(re.search(r"-\d+\.fif|split-\d", path.name) for path in fifs):
        return set()
    later: set[AnyPath] = set()
    for first in (path for path in fifs if isinstance(path, Path) or _parts_by_name(path)):
        # One that cannot be opened stays in the listing, and is reported when it is read.
        with on_disk(first) as path, contextlib.suppress(Exception), warnings.catch_warnings():
            warnings.simplefilter("ignore")
            for part in map(Path, mne.io.read_raw_fif(path, verbose="error").filenames[1:]):
                later.add((part if path is first else first.parent / part.name).resolve())
    return {path for path in fifs if path.resolve() in later}


def _copy(sources: Iterable[BucketPath], root: BucketPath, target: Path) -> None:
    def copy(file: BucketPath) -> None:
        if not (path := target / relative(file, root)).exists():
            path.parent.mkdir(parents=True, exist_ok=True)
            with contextlib.suppress(FileNotFoundError):  # its reader will say what is absent
                path.write_bytes(file.read_bytes())

    side_by_side(copy, dict.fromkeys(file for source in sources for file in _files(source)))


def _files(path: BucketPath) -> list[BucketPath]:
    """Some formats are folders."""
    return [path] if path.is_file() else [f for child in path.iterdir() for f in _files(child)]


def _companions(source: BucketPath, kind: str) -> list[BucketPath]:
    if kind.startswith(".fif"):
        return _parts_by_name(source)
    stem = detection.stem(source).name
    return [
        file
        for file in source.parent.iterdir()
        if detection.COMPANIONS.fullmatch(suffix := file.suffix.lower())
        or suffix in _OTHER_COMPANIONS
        if detection.stem(file).name == stem
    ]


def _parts_by_name(first: BucketPath) -> list[BucketPath]:
    """As MNE names the later parts of a FIF file, for BIDS or otherwise."""
    name, suffix = first.name, detection.suffix(first)
    start, split, end = re.split(r"(split-\d+|$)", name[: -len(suffix)], maxsplit=1)
    middle = r"split-\d+" if split else r"-\d+"
    pattern = re.compile(re.escape(start) + middle + re.escape(end + name[-len(suffix) :]))
    return [file for file in first.parent.iterdir() if pattern.fullmatch(file.name)]


def _named_inside(path: Path, kind: str, source: BucketPath) -> list[str]:
    """A header may name its samples' file otherwise than it is named itself."""
    names: list[str] = []
    if kind in _TEXT_HEADERS:
        found = re.findall(r"(?im)^(?:Data|Marker)?File=([^\r\n]+)", decoded(path.read_bytes()))
        names = [name.strip() for name in found]
    elif kind == ".set" and any(f.suffix.lower() == ".fdt" for f in source.parent.iterdir()):
        with contextlib.suppress(Exception):  # its reader will name the fault
            fields = read_matlab(path)
            names = [name for name in [fields.get("EEG", fields)["data"]] if isinstance(name, str)]
    paths = [PurePosixPath(name.replace("\\", "/")) for name in names]
    below = [str(p) for p in paths if not p.is_absolute() and ".." not in p.parts]
    return [name for name in (*below, *(p.name for p in paths)) if (source.parent / name).is_file()]
