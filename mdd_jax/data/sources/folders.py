"""The recordings in a folder, labelled by their own names or by their folders'."""

import dataclasses
import re
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from ...errors import InputError
from ...runtime.locations import AnyPath, first_bytes, relative
from ..formats import detection
from ..formats.bare_samples import holds_samples
from ..formats.staging import later_parts
from ..names.conditions import condition_in_path
from ..names.labels import parse_label
from ..names.text import number
from ..recording import Recording, usual_spelling
from .label_column import Labelling, Unlabelled
from .listing import Listing, traits
from .people_in_names import NamePart, identifier, people, session_in
from .people_tables import named_table, split_column

_HUSM_NAME = re.compile(r"(?:\d+_)?(H|MDD)[ _]*S(\d+)[ _]+(EC|EO|TASK)\b", re.IGNORECASE)
_DOCUMENTS = re.compile(
    r"|\.(json|md|rst|pdf|docx?|html|png|jpe?g|svg|py|m|sh|ipynb|lock|log|ini|db)"
)
_TABLES = (".csv", ".tsv", ".txt", ".xlsx", ".xls")
_SMALL_BYTES = 50_000  # a table below this is no recording


def scan(
    root: AnyPath,
    start: AnyPath | None = None,
    *,
    bare: Callable[[AnyPath], bool] = lambda path: True,
    with_bare: bool = False,
) -> tuple[list[AnyPath], list[tuple[str, str]]]:
    """The recordings under a folder, and every other file that might be one, with why it is not.

    Those that may be `bare` samples count `with_bare`, or where there is no other recording.
    """
    paths = sorted(_walk(start or root))
    detection.read_heads(paths)
    absent = [path for path in paths if not path.exists()]
    found = [path for path in paths if path.exists() and detection.is_recording(path)]
    samples = [p for p in set(paths) - set(found) if bare(p) and holds_samples(p)]
    found = sorted(found + samples) if with_bare or not found else found
    later = later_parts(found)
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
        elif path in samples:
            others.append(
                (path, "it holds bare samples, beside other formats; see --sampling_rate")
            )
        elif suffix not in _TABLES or len(first_bytes(path, _SMALL_BYTES + 1)) > _SMALL_BYTES:
            others.append((path, "it is in no format that is read from a folder; export it as EDF"))
    recordings = [path for path in found if path not in later]
    return recordings, [(relative(path, root).as_posix(), why) for path, why in others]


def _walk(folder: AnyPath, above: tuple[AnyPath, ...] = ()) -> Iterator[AnyPath]:
    if folder.resolve() in above or (above and (folder / "workdir.json").exists()):
        return
    for path in folder.iterdir():
        if path.name.startswith("."):
            continue
        if path.is_dir() and not detection.is_recording(path):
            yield from _walk(path, (*above, folder.resolve()))
        else:
            yield path


def list_named(files: Sequence[AnyPath], root: AnyPath, labelling: Labelling) -> Listing:
    """Reads names such as `MDD S2  EC.edf`, or else `Control/001_EO.edf`."""
    listing, sources = Listing(), dict[str, None]()
    placed: dict[AnyPath, tuple[NamePart, Any]] = {}
    for path in files:
        name, parts = _name_and_parts(path, root)
        match = _HUSM_NAME.match(path.name)
        named = (_folder_label(part, labelling) for part in parts[:-1])
        classes = {at: label for at, label in enumerate(named) if label is not None}
        labels: set[Any] = set(classes.values())
        if match and not (labelling.classes and labels):
            labels.add(labelling.of_diagnosis(parse_label(match[1])))
        if len(labels) > 1:
            both = "in two classes" if labelling.classes else "both MDD and a control"
            listing.doubts.append(f"{name} is {both} by its path; move or rename it")
        elif match and match[3].upper() == "TASK":
            listing.excluded.append((name, "a task recording, not a resting one"))
        elif match:
            subject, session = f"{match[1].upper()} S{int(match[2])}", session_in(parts)
            recording = Recording(name, subject, None, match[3].upper(), path, session=session)
            listing.add(recording, labels.pop(), "its name")
            sources["file names"] = None
        elif classes:
            at = max(classes)
            placed[path] = NamePart(name, parts[:at], parts[at], parts[at + 1 :]), labels.pop()
            sources["folders, in which each file name or subfolder is one person"] = None
        elif labelling.required and labelling.reads_labels and not labelling.complete:
            cause = (
                "has no label in its name (as in 'MDD S1 EC.edf') or its folder's (as in "
                "'Control/001.edf'); list it in a manifest, or pass --label_column=TABLE:COLUMN"
            )
            listing.problems.append((name, cause))
        else:
            why = f"no folder that {labelling.lists} names"
            placed[path] = NamePart(name, (), "", parts), Unlabelled("excluded", why)
    subjects, doubts = people([place for place, _ in placed.values()])
    (listing.doubts if labelling.required else listing.notes).extend(doubts)
    for (path, (_, label)), subject in zip(placed.items(), subjects, strict=True):
        uncertain = doubts and not labelling.required
        listing.add(_recording(path, root, subject), None if uncertain else label, "its path")
    listing.label_source = f"from {' and '.join(sources)}"
    return listing


def list_by_table(
    files: Sequence[AnyPath], root: AnyPath, labelling: Labelling, encoding: str | None
) -> Listing:
    """A file is of the person in the table whose identifier starts its name, or a folder's."""
    name, column = split_column(labelling.column or "")
    table, listing, kept = named_table(root, name, column, encoding), Listing(), {}
    known = {usual_spelling(person): person for person in table.rows}
    if len(known) < len(table.rows):
        raise InputError(
            f"Two identifiers in {name} differ only in case or leading zeros. Keep one."
        )
    for path in files:
        file, parts = _name_and_parts(path, root)
        starts = {
            start for part in parts for start in (part, identifier(part), re.split("[ _]", part)[0])
        }
        found = {known.get(usual_spelling(start.removeprefix("sub-"))) for start in starts} - {None}
        if len(found) > 1:
            listing.doubts.append(f"{file} fits two people in {name}; list it in a manifest")
        elif found:
            kept[path] = str(found.pop())
        else:
            why = Unlabelled("fault", f"no row in {name}")
            listing.add(_recording(path, root, "/".join(parts)), why, "its name")
    recordings = [_recording(path, root, person) for path, person in kept.items()]
    visits = [(recording.subject, recording.session) for recording in recordings]
    labels, listing.label_source = table.labels(column, visits, labelling)
    for recording, visit, label in zip(recordings, visits, labels, strict=True):
        about: Any = traits(next(iter(table.of_visit(*visit)), {})) | {
            "columns": table.cells(*visit)
        }
        origins = {"session": "its path", "condition": "its path"}
        listing.add(
            dataclasses.replace(recording, **about), label, f"{name}, {visit[0]}", **origins
        )
    listing.notes += table.notes
    absent = [person for person in table.rows if person not in kept.values()]
    listing.excluded += [(person, "a participant without a recording") for person in absent]
    return listing


def _name_and_parts(path: AnyPath, root: AnyPath) -> tuple[str, list[str]]:
    name = relative(path, root)
    return name.as_posix(), [*name.parts[:-1], detection.stem(path).name]


def _recording(path: AnyPath, root: AnyPath, subject: str) -> Recording:
    name, parts = _name_and_parts(path, root)
    return Recording(name, subject, None, condition_in_path(parts), path, session=session_in(parts))


def _folder_label(name: str, labelling: Labelling) -> int | None:
    """A folder called 0 or 1 is more often a person than a class, unless a list names it."""
    return labelling.listed(name) if labelling.names(name) or number(name) is None else None
