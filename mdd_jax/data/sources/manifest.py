"""The recordings in a manifest."""

import os
import unicodedata
from pathlib import Path

from ...errors import InputError
from ..formats.tables import Row, read_table
from ..names.conditions import parse_condition
from ..names.text import plain
from ..recording import Recording
from .label_column import Labelling
from .listing import Listing, traits


def list_manifest(path: Path, labelling: Labelling, encoding: str | None) -> Listing:
    column = labelling.column or "label"
    needed = ("file", "subject", column) if labelling.required else ("file",)

    def found(row: Row) -> bool:
        return os.path.lexists(_find(path.parent, row["file"]))

    rows, notes = read_table(path, needed, encoding=encoding, confirms=found)
    if not rows:
        raise InputError(f"{path} has a header but lists no recordings.")
    cells = {line: row.get(plain(column), "") for line, row in rows.items()}
    meanings, rule = labelling.read(cells.values())
    listing = Listing(notes=notes, label_source=f"from the column {column} of {path.name} ({rule})")
    for line, row in rows.items():
        name, where = row["file"].replace("\\", "/"), f"{path.name}, line {line}"
        try:
            if not name or (labelling.required and not row["subject"]):
                raise InputError(f"no {'subject' if name else 'file'}; fill it in")
            condition = parse_condition(row.get("condition", ""))
        except InputError as error:
            listing.problems.append((name or path.name, f"({where}) has {error}"))
            continue
        subject, source = row.get("subject") or name, _find(path.parent, name)
        recording = Recording(name, subject, None, condition, source, **traits(row))
        listing.add(recording, meanings[cells[line]], where, labelling)
    return listing


def _find(root: Path, name: str) -> Path:
    """The file as Windows or macOS would find it: whatever its case or its accents' encoding."""

    def folded(text: str) -> str:
        return unicodedata.normalize("NFC", text).casefold()

    path = root
    for part in Path(name.replace("\\", "/")).parts:
        if not os.path.lexists(path / part) and path.is_dir():
            alike = [entry.name for entry in path.iterdir() if folded(entry.name) == folded(part)]
            part = alike[0] if len(alike) == 1 else part
        path /= part
    return path
