"""The recordings in a manifest."""

import os
import unicodedata
from pathlib import Path
from typing import Any

from ...errors import InputError
from ..formats.detection import stem
from ..formats.tables import Row, read_table
from ..names.conditions import condition_in_path, parse_condition
from ..names.text import is_missing, plain
from ..recording import Recording
from .label_column import Labelling
from .listing import Listing, traits


def list_manifest(path: Path, labelling: Labelling, encoding: str | None, root: Path) -> Listing:
    """Its paths start at `root`."""
    column = labelling.column or "label"
    needed = ("file", "subject") if labelling.required else ("file",)

    def found(row: Row) -> bool:
        return os.path.lexists(find_file(root, row["file"]))

    rows, notes = read_table(path, needed, encoding=encoding, confirms=found)
    if not rows:
        raise InputError(f"{path} has a header but lists no recordings.")
    needs_column = labelling.required and (labelling.reads_labels or labelling.column)
    if needs_column and plain(column) not in (columns := next(iter(rows.values()))):
        raise InputError(
            f"{path} has no column {column!r}. In --label_column, choose from {', '.join(columns)}."
        )
    cells = {line: row.get(plain(column), "") for line, row in rows.items()}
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
        subject, source = row.get("subject") or name, find_file(root, name)
        # The folders of an absolute path are the machine's, and say nothing of the recording.
        parts = [
            *(() if Path(name).is_absolute() else Path(name).parts[:-1]),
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


def find_file(root: Path, name: str) -> Path:
    """The file as Windows or macOS would find it: whatever its case or its accents' encoding."""

    def folded(text: str) -> str:
        return unicodedata.normalize("NFC", text).casefold()

    path = root
    for part in Path(name.replace("\\", "/")).parts:
        if not os.path.lexists(path / part) and path.is_dir():
            spellings = [
                entry.name for entry in path.iterdir() if folded(entry.name) == folded(part)
            ]
            part = spellings[0] if len(spellings) == 1 else part
        path /= part
    return path
