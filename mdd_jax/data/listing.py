"""Which recordings a folder, a manifest or a BIDS data set holds. No signal is read here."""

import dataclasses
import os
import re
import unicodedata
from collections.abc import Mapping
from pathlib import Path

import mne_bids

from ..errors import InputError
from . import formats, table_files
from .labels import known_condition, parse_condition, parse_label, plain
from .recording import Recording

_HUSM_NAME = re.compile(r"(?:\d+_)?(H|MDD)[ _]*S(\d+)[ _]+(EC|EO|TASK)\b", re.IGNORECASE)


@dataclasses.dataclass
class Listing:
    recordings: list[Recording] = dataclasses.field(default_factory=list)
    problems: list[tuple[str, str]] = dataclasses.field(default_factory=list)  # file, cause
    excluded: list[tuple[str, str]] = dataclasses.field(default_factory=list)  # file, reason
    notes: list[str] = dataclasses.field(default_factory=list)


@dataclasses.dataclass(frozen=True)
class Labelling:
    required: bool = True
    column: str | None = None
    values: Mapping[str, int] = dataclasses.field(default_factory=dict)

    def parse(self, text: str) -> int | None:
        if not self.required and plain(text) in ("", "n/a", "na", "?", "unknown"):
            return None
        return parse_label(text, self.values)


def list_path(path: Path, labelling: Labelling, encoding: str | None, task: str | None) -> Listing:
    if not path.exists():
        raise InputError(
            f"--data={path} does not exist. Give a folder, a manifest, a recording, 'husm' or "
            "'simulated'."
        )
    if path.is_file() and path.suffix.lower() in table_files.SUFFIXES:
        return _manifest(path, labelling, encoding)
    if path.is_file():
        return list_named([path], path.parent, labelling)
    if (path / "dataset_description.json").exists():
        return _bids(path, labelling, encoding, task)
    names = [f"manifest{suffix}" for suffix in table_files.SUFFIXES]
    manifests = sorted(file for file in path.iterdir() if file.name.lower() in names)
    if len(manifests) > 1:
        raise InputError(f"{path} holds several manifests. Pass one of them as --data.")
    files = [
        file
        for file in path.rglob("*")
        if formats.is_recording(file)
        and not any(part.startswith(".") for part in file.relative_to(path).parts)
    ]
    if manifests:
        listing = _manifest(manifests[0], labelling, encoding)
        named = {r.source for r in listing.recordings} | {path / f for f, _ in listing.problems}
        unnamed = sorted(file.relative_to(path).as_posix() for file in set(files) - named)
        listing.excluded += [(file, f"not in {manifests[0].name}") for file in unnamed]
        return listing
    if not files:
        raise InputError(
            f"{path} holds no recordings ({', '.join(formats.SUFFIXES)}). Check --data."
        )
    return list_named(files, path, labelling)


def list_named(files: list[Path], root: Path, labelling: Labelling) -> Listing:
    """Takes subject, label and condition from names such as `MDD S2  EC.edf`."""
    listing = Listing()
    for path in files:
        name, match = path.relative_to(root).as_posix(), _HUSM_NAME.match(path.name)
        if match and match[3].upper() == "TASK":
            listing.excluded.append((name, "a task recording, not a resting one"))
        elif match:
            subject = f"{match[1].upper()} S{int(match[2])}"
            label, condition = parse_label(match[1]), match[3].upper()
            listing.recordings.append(Recording(name, subject, label, condition, path))
        elif labelling.required:
            cause = "has no label in its name (as in 'MDD S1 EC.edf'); list it in a manifest"
            listing.problems.append((name, cause))
        else:
            subject = re.sub(r"\.\w+(\.gz)?$", "", name)
            listing.recordings.append(Recording(name, subject, None, None, path))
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


def _manifest(path: Path, labelling: Labelling, encoding: str | None) -> Listing:
    column = labelling.column or "label"
    rows, notes = table_files.read_table(
        path,
        ("file", "subject", column) if labelling.required else ("file",),
        encoding=encoding,
        confirms=lambda row: os.path.lexists(_find(path.parent, row["file"])),
    )
    listing = Listing(notes=notes)
    for line, row in rows.items():
        name = row["file"].replace("\\", "/")
        try:
            if not name or (labelling.required and not row["subject"]):
                raise InputError(f"no {'subject' if name else 'file'}; fill it in")
            label = labelling.parse(row.get(plain(column), ""))
            condition = parse_condition(row.get("condition", ""))
        except InputError as error:
            listing.problems.append((name or path.name, f"({path.name}, line {line}) has {error}"))
            continue
        subject, source = row.get("subject") or name, _find(path.parent, name)
        listing.recordings.append(Recording(name, subject, label, condition, source))
    if not rows:
        raise InputError(f"{path} has a header but lists no recordings.")
    return listing


def _bids(root: Path, labelling: Labelling, encoding: str | None, task: str | None) -> Listing:
    column, table = labelling.column or "group", root / "participants.tsv"
    listing, labels = Listing(), {}
    if table.exists():
        rows, listing.notes = table_files.read_table(table, ("participant_id",), encoding=encoding)
        labels = {r["participantid"]: r[plain(column)] for r in rows.values() if plain(column) in r}
    if labelling.required and not labels:
        raise InputError(f"{table} has no column {column!r}. Name the labels' in --label_column.")
    found = mne_bids.find_matching_paths(
        root, datatypes="eeg", suffixes="eeg", extensions=formats.SUFFIXES, ignore_nosub=True
    )
    tasks = sorted({str(entry.task) for entry in found})
    chosen = task.split(",") if task else [name for name in tasks if known_condition(name)]
    if not found or set(chosen) - set(tasks) or (not chosen and len(tasks) > 1):
        raise InputError(
            f"{root} has EEG for these tasks: {', '.join(tasks) or 'none'}. Choose the resting "
            "one with --task."
        )
    for entry in found:
        name, subject = entry.fpath.relative_to(root).as_posix(), f"sub-{entry.subject}"
        if chosen and entry.task not in chosen:
            listing.excluded.append((name, f"task {entry.task} was not chosen (--task)"))
            continue
        try:
            label = labelling.parse(labels.get(subject, ""))
        except InputError as error:
            listing.problems.append((name, f"(participants.tsv, {subject}) has {error}"))
            continue
        condition = known_condition(entry.task or "") or known_condition(entry.acquisition or "")
        listing.recordings.append(Recording(name, subject, label, condition, entry.fpath))
    return listing
