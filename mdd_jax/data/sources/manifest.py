"""The recordings in a manifest."""

import unicodedata
from pathlib import Path
from typing import Any

from ...errors import InputError
from ...runtime.buckets.bucket import Bucket
from ...runtime.buckets.path import BucketPath
from ...runtime.locations import AnyPath, is_there, is_url, parse_url
from ..formats.detection import stem
from ..formats.tables import read_table
from ..names.conditions import condition_in_path, parse_condition
from ..names.text import is_missing, normalise
from ..recording import Recording
from .label_column import Labelling
from .listing import Listing, traits


def list_manifest(
    path: AnyPath, labelling: Labelling, encoding: str | None, root: AnyPath
) -> Listing:
    """Its paths start at `root`."""
    column, files = labelling.column or "label", FileFinder(root)
    needed = ("file", "subject") if labelling.required else ("file",)
    rows, notes = read_table(path, needed, encoding=encoding)
    if not rows:
        raise InputError(f"{path} has a header but lists no recordings.")
    needs_column = labelling.required and (labelling.reads_labels or labelling.column)
    if needs_column and normalise(column) not in (columns := next(iter(rows.values()))):
        raise InputError(
            f"{path} has no column {column!r}. In --label_column, choose from {', '.join(columns)}."
        )
    cells = {line: row.get(normalise(column), "") for line, row in rows.items()}
    meanings, rule = labelling.read(cells.values(), column)
    listing = Listing(notes=notes, label_source=f"from the column {column} of {path.name} ({rule})")
    listing.table = path
    for line, row in rows.items():
        name, where = row["file"].replace("\\", "/"), f"{path.name}, line {line}"
        try:
            if not name or (labelling.required and not row["subject"]):
                raise InputError(f"no {'subject' if name else 'file'}; fill it in")
            condition = parse_condition(row.get("condition", ""))
        except InputError as error:
            listing.problems.append((name or path.name, f"({where}) has {error}"))
            continue
        subject, source = row.get("subject") or name, files.find(name)
        if notes and not (name.isascii() or is_there(source)):
            listing.problems.append((name, f"({where}) does not exist; {notes[0]}"))
            continue
        # The folders of an absolute path are the machine's, and say nothing of the recording.
        parts = [
            *(() if is_absolute(name) else Path(name).parts[:-1]),
            stem(Path(name)).name,
        ]
        origins = {"condition": where if condition else "its path"}
        about: dict[str, Any] = traits(row) | {
            "session": None if is_missing(row.get("session", "")) else row["session"]
        }
        if reference := row.get("recordedreference"):
            about["stated"] = {"recorded_reference": reference}
        recording = Recording(
            name, subject, None, condition or condition_in_path(parts), source, **about
        )
        listing.add(recording, meanings[cells[line]], where, **origins)
    return listing


def is_absolute(name: str) -> bool:
    return is_url(name) or Path(name).is_absolute()


class FileFinder:
    """Finds a table's files as Windows or macOS would: whatever their case or accents' encoding."""

    def __init__(self, root: AnyPath) -> None:
        self._root = root
        self._buckets: dict[tuple[str, str], AnyPath] = {}  # so that each is listed once

    def find(self, name: str, folder: str = "") -> AnyPath:
        name = name.replace("\\", "/")
        path, rest = self._start(name)
        if folder and not is_absolute(name):
            start, inside = self._start(folder)
            path = start / inside
        if is_there(path / rest):
            return path / rest
        for part in Path(rest).parts:
            if not is_there(path / part) and path.is_dir():
                spellings = [e.name for e in path.iterdir() if _folded(e.name) == _folded(part)]
                part = spellings[0] if len(spellings) == 1 else part
            path /= part
        return path

    def _start(self, name: str) -> tuple[AnyPath, str]:
        """Where a name starts, and the rest of it."""
        if not is_url(name):
            return Path() if is_absolute(name) else self._root, name
        scheme, bucket, key = parse_url(name, f"A file listed in {self._root}")
        if (scheme, bucket) not in self._buckets:
            self._buckets[scheme, bucket] = BucketPath.root_of(Bucket(scheme, bucket))
        return self._buckets[scheme, bucket], key


def _folded(text: str) -> str:
    return unicodedata.normalize("NFC", text).casefold()
