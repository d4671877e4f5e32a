"""A cohort: recordings that have been checked together, with copies set aside."""

import collections
import dataclasses
import re
from collections.abc import Callable, Sequence
from typing import Any, cast

from ..errors import InputError, listed
from ..runtime.files import fingerprint
from ..runtime.progress import Progress, counted, log
from ..runtime.team import Team
from .duplicates import Duplicates
from .labels import LABEL_NAMES
from .listing import Listing
from .reading import Repairs
from .recording import Recording, Signal
from .survey import Survey, survey


@dataclasses.dataclass(frozen=True, eq=False)
class Cohort:
    """Holds no samples: each recording is read again when it is needed."""

    recordings: tuple[Recording, ...]
    excluded: tuple[dict[str, str], ...]  # file and reason
    notes: tuple[str, ...]
    channels: tuple[str, ...]
    duplicates: tuple[tuple[str, ...], ...]  # files that share samples, the kept one first
    aliases: dict[str, str]  # the subject of a copy, to the subject of the kept recording
    surveys: dict[str, Survey] = dataclasses.field(repr=False)
    repairs: Repairs

    @property
    def labels(self) -> dict[str, int]:
        """Each labelled subject's label."""
        return {r.subject: r.label for r in self.recordings if r.label is not None}

    @property
    def simulated(self) -> bool:
        return any(recording.simulated for recording in self.recordings)

    @property
    def digest(self) -> str:
        return fingerprint(
            [(r.file, r.subject, r.label, self.surveys[r.file].digest) for r in self.recordings]
        )

    def in_condition(self, condition: str) -> "Cohort":
        kept, notes = select_condition(self.recordings, condition)
        return dataclasses.replace(self, recordings=tuple(kept), notes=(*self.notes, *notes))

    def surveyed_after(self, prepare: Callable[[Signal], Signal], team: Team) -> "Cohort":
        """The same recordings, with the surveys of their prepared signals."""
        found = survey_all(
            self.recordings, lambda r: survey(r, self.channels, self.repairs, prepare), team
        )
        if problems := [
            f"{file} {cause}" for file, cause in found.items() if isinstance(cause, str)
        ]:
            raise listed("The data cannot be used as they are:", problems)
        return dataclasses.replace(self, surveys=self.surveys | cast(dict[str, Survey], found))

    def label_problems(self) -> list[str]:
        """What stands in the way of training."""
        if not self.recordings:
            return ["no recording is in the chosen condition; set another"]
        problems = [f"{r.file} has no label" for r in self.recordings if r.label is None]
        if len(classes := set(self.labels.values())) == 1:
            only = LABEL_NAMES[classes.pop()]
            problems.append(f"there is one class only: every usable recording is labelled {only}")
        return problems


def natural_order(name: str) -> list[Any]:
    return [int(part) if part.isdecimal() else part for part in re.split(r"(\d+)", name)] + [name]


def select_condition(
    recordings: Sequence[Recording], condition: str
) -> tuple[list[Recording], list[str]]:
    """Recordings in `condition` or with none stated, and a note on the others."""
    if condition not in ("EC", "EO", "both"):
        raise InputError(f"--condition must be EC, EO or both, not {condition!r}.")
    kept = [r for r in recordings if condition == "both" or r.condition in (condition, None)]
    if others := len(recordings) - len(kept):
        return kept, [f"{others} recordings are not {condition} and are not used (--condition)"]
    return kept, []


def survey_all(
    recordings: Sequence[Recording], one: Callable[[Recording], dict[str, Any] | str], team: Team
) -> dict[str, Survey | str]:
    """Each file's survey, or why it is unusable."""

    def work(share: Sequence[Recording]) -> list[Any]:
        found = []
        with Progress(f"Checking {counted(len(share), 'recording')}", len(share)) as progress:
            for recording in share:
                found.append(one(recording))
                progress.advance()
        return found

    return {
        recording.file: found if isinstance(found, str) else Survey.from_json(found)
        for recording, found in zip(recordings, team.map(work, recordings), strict=True)
    }


def assemble(
    listing: Listing,
    channels: Sequence[str],
    repairs: Repairs,
    *,
    team: Team,
    skip_unusable: bool,
    skip_contradictions: bool,
    keep_copies: bool,
    unfit: Callable[[Survey], str | None],
    cohort_problems: Callable[[Cohort], list[str]],
) -> Cohort:
    """Reads every recording once, and raises one error that lists every problem."""
    recordings = sorted(listing.recordings, key=lambda r: natural_order(r.file))
    names = collections.Counter(r.file for r in recordings)
    fatal = [f"{name} is listed {n} times; keep one" for name, n in names.items() if n > 1]
    fatal += _subject_conflicts(recordings)

    problems, surveys = list(listing.problems), {}
    for file, found in survey_all(recordings, lambda r: survey(r, channels, repairs), team).items():
        if cause := found if isinstance(found, str) else unfit(found):
            problems.append((file, cause))
        else:
            surveys[file] = cast(Survey, found)

    usable = list({r.file: r for r in recordings if r.file in surveys}.values())
    duplicates = Duplicates.among(usable, surveys)
    acted_on = Duplicates([]) if keep_copies else duplicates
    if not (skip_unusable or skip_contradictions):
        fatal += [
            f"{copy.file} and {kept.file} hold the same signal under different labels; correct one"
            for copy, kept in acted_on.contradictions
        ]
    aside, aliases = acted_on.set_aside(), acted_on.aliases()
    remaining = [
        dataclasses.replace(
            r, subject=aliases.get(r.subject, r.subject) if r.label is not None else r.subject
        )
        for r in usable
        if r not in aside
    ]
    excluded = [*listing.excluded, *problems, *((r.file, why) for r, why in aside.items())]
    notes = listing.notes + _notes(remaining, surveys)
    notes += [f"{a} and {b} share a recording and count as one subject" for a, b in aliases.items()]
    cohort = Cohort(
        recordings=tuple(remaining),
        excluded=tuple({"file": file, "reason": reason} for file, reason in excluded),
        notes=tuple(notes),
        channels=tuple(channels),
        duplicates=tuple(tuple(r.file for r in group) for group in duplicates.groups),
        aliases=aliases,
        surveys=surveys,
        repairs=repairs,
    )

    fatal += cohort_problems(cohort) if remaining else ["no usable recording is left", *notes]
    if fatal or (problems and not skip_unusable):
        hint = (
            "Mend these files, or pass --skip_unusable to leave them out."
            if problems and remaining
            else ""
        )
        raise listed(
            "The data cannot be used as they are:", [" ".join(p) for p in problems] + fatal, hint
        )
    for line in (*(f"Excluded {file}: {reason}" for file, reason in excluded), *notes):
        log.warning("%s", line)
    return cohort


def _subject_conflicts(recordings: Sequence[Recording]) -> list[str]:
    files: dict[str, dict[int, str]] = collections.defaultdict(dict)
    spellings = collections.defaultdict(set)
    for recording in recordings:
        spellings[" ".join(recording.subject.casefold().split())].add(recording.subject)
        if recording.label is not None:
            files[recording.subject][recording.label] = recording.file
    return [
        f"subject {subject} has two labels: HC in {by_label[0]}, MDD in {by_label[1]}; correct one"
        for subject, by_label in files.items()
        if len(by_label) > 1
    ] + [
        f"subjects {' and '.join(sorted(alike))} differ only in case or spacing; use one name"
        for alike in spellings.values()
        if len(alike) > 1
    ]


def _notes(recordings: list[Recording], surveys: dict[str, Survey]) -> list[str]:
    notes = []
    for recording in recordings:
        name, found = recording.file, surveys[recording.file]
        if found.interpolated:
            notes.append(f"{name}: interpolated {', '.join(found.interpolated)}")
        if found.bad_seconds:
            notes.append(
                f"{name}: {found.bad_seconds:.1f} s are flat or annotated as bad, and unused"
            )
    if averaged := [r.file for r in recordings if surveys[r.file].average_reference]:
        notes.append(
            f"Average reference in {len(averaged)} recordings, such as {averaged[0]}: their "
            "channels are rank deficient, so MVAR models of them are not unique"
        )
    return notes
