"""The recordings in a BIDS data set."""

import collections
from pathlib import Path
from typing import Any

from ...errors import InputError, listed
from ...options.types import as_texts
from ...runtime.locations import AnyPath, is_there, relative
from ..formats.detection import stem
from ..formats.sidecars import entities
from ..names.conditions import condition_in, condition_in_path, is_rest
from ..names.text import normalise
from ..recording import Recording
from .folders import scan
from .label_column import Labelling
from .listing import Listing, traits
from .people_tables import PeopleTable, named_table, split_column


def list_bids(root: AnyPath, labelling: Labelling, encoding: str | None, task: Any) -> Listing:
    listing = Listing()
    name, column = split_column(labelling.column or "group")
    people = _read(root, "participants.tsv", encoding, labelling.required, listing)
    unread = Listing()  # a fault in another table matters only if a column is found nowhere
    others = [
        "sessions.tsv",
        *sorted(f"phenotype/{file.name}" for file in root.glob("phenotype/*.tsv")),
    ]
    tables = [people, *(_read(root, other, encoding, False, unread) for other in others)]
    if name and name not in (people.name, *others):
        tables.append(table := named_table(root, name, column, encoding))
    else:
        needed = labelling.required and bool(labelling.reads_labels or labelling.column)
        table = _with_labels(root, name, column, tables, needed, listing, unread.notes)
    ambiguous = _ambiguous(tables, [labelling.regress or "", *labelling.covariates])
    files = _files(root, listing)
    chosen, kept = _tasks(root, files, as_texts(task, "task"), listing), {}
    for path in files:
        if (named := entities(path)).get("task", "") in chosen:
            kept[path] = named
        else:
            why = f"task {named.get('task', '')} was not chosen (--task)"
            listing.excluded.append((relative(path, root).as_posix(), why))
    visits = [(str(named.get("sub")), named.get("ses")) for named in kept.values()]
    labels, listing.label_source = table.labels(column, visits, labelling)
    for (path, named), (person, session), label in zip(kept.items(), visits, labels, strict=True):
        file, subject = relative(path, root).as_posix(), f"sub-{person}"
        condition = condition_in_path([named.get(key, "") for key in ("acq", "task")])
        rows = [*table.of_visit(person, session)[:1], *people.of_visit(person, session)[:1]]
        about = traits({name: cell for row in rows for name, cell in row.items() if cell})
        cells = (each.cells(person, session).items() for each in reversed(tables))
        about["columns"] = {k: v for row_cells in cells for k, v in row_cells if k not in ambiguous}
        recording = Recording(file, subject, None, condition, path, session=session, **about)
        origins = dict.fromkeys(("subject", "session", "condition"), "its name")
        listing.add(recording, label, f"{table.name}, {subject}", **origins)
    seen = {Path(name).parts[0] for name, _ in listing.excluded}
    seen |= {relative(path, root).parts[0] for path in files}
    absent = [f"sub-{person}" for person in people.rows if f"sub-{person}" not in seen]
    listing.excluded += [(subject, "a participant without a recording") for subject in absent]
    return listing


def _read(
    root: AnyPath, name: str, encoding: str | None, needed: bool, listing: Listing
) -> PeopleTable:
    per_person: list[AnyPath] = []
    if name == "sessions.tsv":
        per_person += root.glob("sub-*/sub-*_sessions.tsv")
    files = [file for file in (root / name, *sorted(per_person)) if is_there(file)]
    try:
        table = PeopleTable.read(name, files, encoding)
    except InputError as error:
        if needed:
            raise
        listing.notes.append(f"{name} is not used: {error}")
        return PeopleTable(name)
    listing.notes += table.notes
    return table


def _ambiguous(tables: list[PeopleTable], asked: list[str]) -> set[str]:
    """Columns that participants.tsv lacks and several other tables have."""
    counts = collections.Counter(name for table in tables[1:] for name in table.columns)
    found = {name for name, count in counts.items() if count > 1} - set(tables[0].columns)
    for column in (column for column in asked if normalise(column) in found):
        options = [f"{t.name}:{column}" for t in tables if normalise(column) in t.columns]
        raise InputError(f"Several tables have a column {column!r}. Write {' or '.join(options)}.")
    return found


def _with_labels(
    root: AnyPath,
    name: str,
    column: str,
    tables: list[PeopleTable],
    needed: bool,
    listing: Listing,
    faults: list[str],
) -> PeopleTable:
    """The table that is named, or else participants.tsv, or the only other one with the column."""
    people = tables[0]
    having = [t for t in tables if normalise(column) in t.columns and name in ("", t.name)]
    options = " or ".join(f"--label_column={t.name}:{column}" for t in having if t is not people)
    if having[:1] == [people] and options:
        listing.notes.append(f"The column {column} is in other tables too; see {options}")
    elif len(having) > 1 and needed:
        raise InputError(f"Several tables have a column {column!r}. Pass {options}.")
    elif not having and needed:
        found = [f"{t.name}: {', '.join(t.columns[:40])}" for t in tables if t.columns]
        raise listed(
            f"No table of {root} has a column {column!r}. Name the labels' in --label_column.",
            found + faults,
        )
    return having[0] if len(having) == 1 or people in having else PeopleTable(people.name)


def _files(root: AnyPath, listing: Listing) -> list[AnyPath]:
    files = []
    for folder in sorted([*root.glob("sub-*/eeg"), *root.glob("sub-*/ses-*/eeg")]):
        found, others = scan(root, folder, bare=lambda path: stem(path).name.endswith("_eeg"))
        files += [path for path in found if stem(path).name.endswith("_eeg")]
        listing.excluded += [(name, why) for name, why in others if "_eeg." in name]
        listing.excluded += [
            (relative(path, root).as_posix(), "its name does not end in _eeg, as BIDS requires")
            for path in sorted(set(found) - set(files))
        ]
    if not files:
        causes = [f"{name}: {why}" for name, why in listing.excluded[:5]]
        raise listed(f"{root} has no readable recording in sub-*/eeg/.", causes)
    return files


def _tasks(
    root: AnyPath, files: list[AnyPath], given: tuple[str, ...], listing: Listing
) -> list[str]:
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
