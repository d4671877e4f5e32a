"""The recordings in a BIDS data set."""

import os
from pathlib import Path
from typing import Any

from ...errors import InputError, listed
from ..formats.detection import DANGLING, stem
from ..formats.sidecars import entities, read_json
from ..formats.tables import Row, read_table
from ..names.conditions import condition_in, is_rest
from ..names.text import as_texts, plain
from ..recording import Recording
from .folders import scan
from .label_column import Labelling
from .listing import Listing, traits


def list_bids(root: Path, labelling: Labelling, encoding: str | None, task: Any) -> Listing:
    listing, column = Listing(), labelling.column or "group"
    people = _participants(root, column, encoding, listing)
    if labelling.required and not any(plain(column) in row for row in people.values()):
        columns = ", ".join(next(iter(people.values()), {})) or "none"
        raise InputError(
            f"{root / 'participants.tsv'} has no column {column!r}. Name the labels' in "
            f"--label_column. Its columns: {columns}."
        )
    cells = {subject: row.get(plain(column), "") for subject, row in people.items()}
    meanings, rule = labelling.read([*cells.values(), ""], _levels(root, column))
    listing.label_source = f"from the column {column} of participants.tsv ({rule})"

    files = _files(root, listing)
    chosen = _tasks(root, files, as_texts(task, "task"), listing)
    for path in files:
        name, named = path.relative_to(root).as_posix(), entities(path)
        subject, own = f"sub-{named.get('sub')}", named.get("task", "")
        if own not in chosen:
            listing.excluded.append((name, f"task {own} was not chosen (--task)"))
            continue
        condition = next(
            filter(None, (condition_in(named.get(k, "")) for k in ("task", "acq"))), None
        )
        recording = Recording(
            name, subject, None, condition, path, **traits(people.get(subject, {}))
        )
        listing.add(
            recording, meanings[cells.get(subject, "")], f"participants.tsv, {subject}", labelling
        )
    seen = {Path(name).parts[0] for name, _ in listing.excluded}
    seen |= {path.relative_to(root).parts[0] for path in files}
    listing.excluded += [(s, "a participant without a recording") for s in people if s not in seen]
    return listing


def _participants(
    root: Path, column: str, encoding: str | None, listing: Listing
) -> dict[str, Row]:
    table, people = root / "participants.tsv", dict[str, Row]()
    if not os.path.lexists(table):
        return people
    if not table.exists():
        raise InputError(f"{table} {DANGLING}.")
    rows, listing.notes = read_table(table, ("participant_id",), encoding=encoding)
    for row in rows.values():
        subject = f"sub-{row['participantid'].removeprefix('sub-')}"
        values = [r.get(plain(column), "") for r in (people.setdefault(subject, row), row)]
        if plain(values[0]) != plain(values[1]):
            listing.doubts.append(
                f"participants.tsv has {subject} as {values[0]!r} and {values[1]!r}; keep one"
            )
    return people


def _levels(root: Path, column: str) -> dict[str, str]:
    path = root / "participants.json"
    if os.path.lexists(path) and not path.exists():
        raise InputError(f"{path} {DANGLING}.")
    try:
        columns = read_json(path) if path.exists() else {}
    except InputError as error:
        raise InputError(f"{root} {error}.") from None
    about = {plain(name): value for name, value in columns.items()}.get(plain(column))
    levels = about.get("Levels") if isinstance(about, dict) else None
    return {
        value: str(text.get("Description", "") if isinstance(text, dict) else text)
        for value, text in (levels if isinstance(levels, dict) else {}).items()
    }


def _files(root: Path, listing: Listing) -> list[Path]:
    files = []
    for folder in sorted([*root.glob("sub-*/eeg"), *root.glob("sub-*/ses-*/eeg")]):
        found, others = scan(root, folder)
        files += [path for path in found if stem(path).name.endswith("_eeg")]
        listing.excluded += [(name, why) for name, why in others if "_eeg." in name]
        listing.excluded += [
            (path.relative_to(root).as_posix(), "its name does not end in _eeg, as BIDS requires")
            for path in sorted(set(found) - set(files))
        ]
    if not files:
        causes = [f"{name}: {why}" for name, why in listing.excluded[:5]]
        raise listed(f"{root} has no readable recording in sub-*/eeg/.", causes)
    return files


def _tasks(root: Path, files: list[Path], given: tuple[str, ...], listing: Listing) -> list[str]:
    examples = {entities(path).get("task", ""): path for path in files}
    tasks = sorted(examples)
    resting = [task for task in tasks if is_rest(task) and condition_in(task)]
    chosen = list(given) or resting or (tasks if len(tasks) == 1 else [])
    if not chosen or set(chosen) - set(tasks):
        raise InputError(
            f"{root} has EEG for the tasks {', '.join(tasks)}. Choose the resting one with --task."
        )
    for task in chosen:
        if "-" in task and not given:
            raise InputError(
                f"{examples[task].name} has a hyphen in its task, which BIDS forbids. Pass "
                f"--task={','.join(chosen)} to read it so."
            )
        if not is_rest(task):
            listing.notes.append(
                f"The task {task} is taken for rest, though its name does not say so"
            )
    return chosen
