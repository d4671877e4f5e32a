"""The recordings in a folder, labelled by their own names or by their folders'."""

import os
import re
from collections.abc import Iterator, Sequence
from pathlib import Path

from ..formats import detection
from ..names.conditions import condition_in, without_condition
from ..names.labels import parse_label, usual_label
from ..names.text import number
from ..recording import Recording
from .label_column import Labelling
from .listing import Listing

_HUSM_NAME = re.compile(r"(?:\d+_)?(H|MDD)[ _]*S(\d+)[ _]+(EC|EO|TASK)\b", re.IGNORECASE)
_VISIT = re.compile(
    r"(?<![a-z])((run|ses|session|visit|day|block|part)[ _-]?\d+|rest(ing)?\b)", re.I
)
_DOCUMENTS = re.compile(
    r"|\.(json|md|rst|pdf|docx?|html|png|jpe?g|svg|py|m|sh|ipynb|lock|log|ini|db)"
)
_TABLES = (".csv", ".tsv", ".txt", ".xlsx", ".xls")
_SMALL_BYTES = 50_000  # a table below this is no recording


def scan(root: Path, start: Path | None = None) -> tuple[list[Path], list[tuple[str, str]]]:
    """The recordings under a folder, and every other file that might be one, with why it is not."""
    paths = sorted(_walk(start or root))
    absent = [path for path in paths if not path.exists()]
    found = [path for path in paths if path.exists() and detection.is_recording(path)]
    later = detection.later_parts(found)
    stems = {
        detection.stem(path) for path in found + [p for p in absent if detection.is_recording(p)]
    }
    others = []
    for path in sorted(set(paths) - set(found)):
        suffix = path.suffix.lower()
        if (
            detection.COMPANIONS.fullmatch(suffix) and detection.stem(path) in stems
        ) or _DOCUMENTS.fullmatch(suffix):
            continue
        if not path.exists():
            others.append((path, f"it {detection.DANGLING}"))
        elif suffix not in _TABLES or path.stat().st_size > _SMALL_BYTES:
            others.append((path, "it is in no format that is read from a folder; export it as EDF"))
    recordings = [path for path in found if path not in later]
    return recordings, [(path.relative_to(root).as_posix(), why) for path, why in others]


def _walk(folder: Path, above: tuple[Path, ...] = ()) -> Iterator[Path]:
    if folder.resolve() in above or (above and (folder / "workdir.json").exists()):
        return
    for entry in os.scandir(folder):
        path = Path(entry.path)
        if entry.name.startswith("."):
            continue
        if entry.is_dir() and not detection.is_recording(path):
            yield from _walk(path, (*above, folder.resolve()))
        else:
            yield path


def list_named(files: Sequence[Path], root: Path, labelling: Labelling) -> Listing:
    """Reads names such as `MDD S2  EC.edf`, or else `Control/001_EO.edf`."""
    listing, sources = Listing(), dict[str, None]()
    for path in files:
        relative = path.relative_to(root)
        name, match = relative.as_posix(), _HUSM_NAME.match(path.name)
        parts = [*relative.parts[:-1], detection.stem(path).name]
        named = (_folder_label(part, labelling) for part in parts[:-1])
        classes = {at: label for at, label in enumerate(named) if label is not None}
        labels = set(classes.values()) | ({parse_label(match[1])} if match else set())
        condition = next(filter(None, map(condition_in, reversed(parts))), None)
        if len(labels) > 1:
            listing.doubts.append(
                f"{name} is both MDD and a control by its path; move or rename it"
            )
        elif match and match[3].upper() == "TASK":
            listing.excluded.append((name, "a task recording, not a resting one"))
        elif match:
            subject = f"{match[1].upper()} S{int(match[2])}"
            listing.recordings.append(
                Recording(name, subject, labels.pop(), match[3].upper(), path)
            )
            sources["file names"] = None
        elif classes:
            subject = f"{parts[max(classes)]}/{_person(parts[max(classes) + 1 :])}"
            listing.recordings.append(Recording(name, subject, labels.pop(), condition, path))
            sources["folders, in which each file name or subfolder is one person"] = None
        elif labelling.required:
            cause = (
                "has no label in its name (as in 'MDD S1 EC.edf') or its folder's (as in "
                "'Control/001.edf'); list it in a manifest"
            )
            listing.problems.append((name, cause))
        else:
            listing.recordings.append(Recording(name, "/".join(parts), None, condition, path))
    listing.label_source = f"from {' and '.join(sources)}"
    return listing


def _folder_label(name: str, labelling: Labelling) -> int | None:
    """A folder called 0 or 1 is more often a person than a class, unless a list names it."""
    named = name in labelling.mdd_values + labelling.control_values
    if number(name) is not None and not named:
        return None
    return labelling.listed(name) if named or usual_label(name) is not None else None


def _person(parts: Sequence[str]) -> str:
    """The first part of a path that is more than a condition or a visit."""
    bare = (re.sub(r"[ _-]+", "_", _VISIT.sub("", without_condition(p))).strip("_") for p in parts)
    return next(filter(None, bare), parts[-1])
