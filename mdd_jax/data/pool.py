"""Several cohorts as one. Names are prefixed by their cohort's, so namesakes are two people."""

import dataclasses
import itertools
import re
from collections.abc import Sequence
from pathlib import PurePosixPath

from ..errors import InputError
from ..options.reading import ReadOptions
from .names.text import normalise, same_value
from .recording import Recording
from .signals.read_options import as_cells
from .sources.listing import Listing

_USUAL_NAMES = ("cohort", "cohort-as-read", "controls", "manifest", "subjects", "participants")
_NUMBERED = re.compile(r"(site|cent(re|er)|clinic|hospital|lab)?#?([a-z]?\d*|[ivx]+)")  # no name


def name_for(source: str | None, taken: Sequence[str]) -> str:
    """That of its folder or table, as far as it has one of its own."""
    path = PurePosixPath((source or "cohort").replace("\\", "/"))
    name = (path.parent.name if path.stem.lower() in _USUAL_NAMES else path.stem) or "cohort"
    numbered = (f"{name}{n}" for n in itertools.count(len(taken) + 1))
    names = itertools.chain([name] if source else [], numbered)
    return next(name for name in names if normalise(name) not in map(normalise, taken))


def pooled(parts: dict[str, tuple[Listing, ReadOptions]]) -> Listing:
    """Of settled listings. Each recording takes its cohort's reading flags with it."""
    (first, (model, _)), *_ = parts.items()
    pool = Listing(labelling=model.labelling, label_source=f"of {', '.join(parts)}")
    sites = [{same_value(r.site) for r in part.recordings if r.site} for part, _ in parts.values()]
    shared = {site for site in set().union(*sites) if sum(site in each for each in sites) > 1}
    numbered = set(filter(_NUMBERED.fullmatch, shared))
    if joined := ", ".join(sorted(shared - numbered)):
        pool.notes.append(f"Cohorts that name the same site share it: {joined}")
    for name, (listing, reading) in parts.items():
        if listing.labelling.outcome != model.labelling.outcome:
            raise InputError(
                f"{first} and {name} have different outcomes. Give both the same --classes or "
                "--regress."
            )
        flags = {flag: str(cell) for flag, cell in as_cells(reading).items()}
        pool.recordings += [_within(name, r, flags, numbered) for r in listing.recordings]
        pool.entries += [
            entry._replace(recording=_within(name, entry.recording, flags, numbered))
            for entry in listing.entries
        ]
        prefixed = {entry.recording.file for entry in listing.entries if entry.recording.cohort}
        for ours, theirs in ((pool.problems, listing.problems), (pool.excluded, listing.excluded)):
            ours += [(file if file in prefixed else f"{name}:{file}", why) for file, why in theirs]
        pool.doubts += [f"{name}: {doubt}" for doubt in listing.doubts]
        pool.notes += [
            f"{name}: {note}" for note in (*listing.notes, f"labels {listing.label_source}")
        ]
    return pool


def _within(
    name: str, recording: Recording, flags: dict[str, str], numbered: set[str]
) -> Recording:
    recording = dataclasses.replace(recording, stated={**recording.stated, **flags})
    if recording.cohort:  # it comes from a pool already
        return recording
    file, subject = f"{name}:{recording.file}", f"{name}:{recording.subject}"
    site = recording.site or name
    site = f"{name}:{site}" if same_value(site) in numbered else site
    return dataclasses.replace(recording, file=file, subject=subject, site=site, cohort=name)
