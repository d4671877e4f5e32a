"""Who a file is of, and at which visit, by its path. What is not certain is a doubt."""

import collections
import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from ..names.conditions import without_condition

_RUN = re.compile(r"(?<![a-z])((run|ses|session|visit|day|block|part)[ _-]?\d+|rest(ing)?\b)", re.I)
_SUBJECT = re.compile(r"(?<![A-Za-z0-9])sub-[A-Za-z0-9]+")
_SESSION = re.compile(
    r"(?<![a-z])(?:ses-(?P<bids>[a-z0-9]+)|(?:ses|session|visit|day|week)[ _-]?\d+"
    r"|(?:pre|post|follow[ _-]?up)(?![a-z]))",
    re.IGNORECASE,
)
_IDENTIFIER = re.compile(r"(\D*\d+)_?(.*)")
_REMEDY = "say who is who in a manifest"


class NamePart(NamedTuple):
    """A file's path around its class folder."""

    file: str
    above: Sequence[str]
    folder: str
    below: Sequence[str]  # the last is its own name


def session_in(parts: Sequence[str]) -> str | None:
    found = next(filter(None, map(_SESSION.search, reversed(parts))), None)
    return (found["bids"] or found[0]) if found else None


def identifier(name: str) -> str:
    """A name up to the end of its first number, or its BIDS subject."""
    found = _SUBJECT.search(name)
    return found[0] if found else (match[1] if (match := _IDENTIFIER.match(name)) else name)


def people(places: Sequence[NamePart]) -> tuple[list[str], list[str]]:
    """Each file's subject, and the doubts."""
    keys = [_key(place) for place in places]
    names = collections.defaultdict(set)
    for key, place in zip(keys, places, strict=True):
        names[key].add(_own_name(place))
    subjects = [next(iter(names[key])) if len(names[key]) == 1 else key for key in keys]
    classed = [(key, place) for key, place in zip(keys, places, strict=True) if place.folder]
    doubts = [*_groups(classed), *_namesakes(classed), *_variants(classed)]
    return subjects, [f"{doubt}; {_REMEDY}" for doubt in doubts[:3]]


def _bare(part: str) -> str:
    return re.sub(r"[ _-]+", "_", _RUN.sub("", without_condition(part))).strip("_")


def _remainder(parts: Sequence[str]) -> list[str]:
    """What is left of each part without its condition, run and session."""
    return [found for part in parts if (found := _bare(_SESSION.sub("", _without_task(part))))]


def _without_task(part: str) -> str:
    if found := _SUBJECT.search(part):
        return found[0]
    part = without_condition(re.sub(r"(?<=[a-z])E[CO](?=_)", "", part))
    return re.sub(r"(?i)(?<![a-z])rest(ing)?(?=_)", "", part)


def _key(place: NamePart) -> str:
    left = _remainder(place.below) or [place.below[-1]]
    return f"{place.folder}/{left[0]}" if place.folder else "/".join(left)


def _own_name(place: NamePart) -> str:
    """Stored runs and split files know a person by this name, where all their files share it."""
    if not place.folder:
        return "/".join(place.below)
    return f"{place.folder}/{next(filter(None, map(_bare, place.below)), place.below[-1])}"


def _groups(classed: Sequence[tuple[str, NamePart]]) -> Iterator[str]:
    """A subfolder without a number whose files have names of their own, as in Bipolar/2.edf."""
    inside = {place.file: _remainder(place.below) for _, place in classed}
    holders = collections.defaultdict(set)
    for folder, *rest in filter(None, inside.values()):
        holders[tuple(rest)].add(folder)
    outer = {part for _, place in classed for part in place.above}
    for _, place in classed:
        folder, *rest = inside[place.file] or [""]
        if re.search(r"\d", folder) or len(place.below) < 2:
            continue
        own_names = rest and folder.lower() not in rest[-1].lower()
        usual = not re.search(r"\d", "".join(rest)) and len(holders[tuple(rest)]) > 1
        if place.folder in outer or (own_names and not usual):
            yield (
                f"{folder} in {place.file} may be a person or another group (if it is a class, "
                "name the classes' folders in --mdd_values and --control_values, or --classes)"
            )
            return


def _namesakes(classed: Sequence[tuple[str, NamePart]]) -> Iterator[str]:
    """One name under two sites, or in both classes at different visits."""
    first: dict[str, NamePart] = {}
    visits: dict[str, dict[str, set[str | None]]] = collections.defaultdict(dict)
    for key, place in classed:
        other = first.setdefault(key, place)
        if _remainder(other.above) != _remainder(place.above):
            yield f"{other.file} and {place.file} may be one person or two"
        in_folder = visits[key.partition("/")[2]].setdefault(place.folder, set())
        in_folder.add(session_in([*place.above, *place.below]))
    for name, by_class in visits.items():
        if len(by_class) > 1 and not set.intersection(*by_class.values()):
            yield f"{name} in {' and '.join(by_class)} may be one person at two visits"


def _variants(classed: Sequence[tuple[str, NamePart]]) -> Iterator[str]:
    """Names that differ only after their number, as in 001_a and 001_b."""
    endings: dict[tuple[str, str], dict[str, str]] = collections.defaultdict(dict)
    for key, place in classed:
        if match := _IDENTIFIER.fullmatch(key.partition("/")[2]):
            endings[place.folder, match[1]].setdefault(match[2], place.file)
    for (folder, name), by_ending in endings.items():
        shared = any(
            len(by_ending.keys() & other.keys()) > 1
            for (f, n), other in endings.items()
            if f == folder and n != name
        )
        if len(by_ending) > 1 and (
            shared or "" in by_ending or not any(re.search(r"\d", end) for end in by_ending)
        ):
            yield "{} and {} may be one person or two".format(*by_ending.values())
