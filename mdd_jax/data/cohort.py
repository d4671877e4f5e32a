"""A cohort: recordings that have been checked together, with copies set aside."""

import dataclasses
import glob
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, TypeAlias

from ..runtime.cores import side_by_side
from ..runtime.files import fingerprint
from ..runtime.messages import faults_once
from ..runtime.progress import Progress, counted, log
from ..runtime.team import Team
from .checks.survey import MEASURED, Parts, Survey, survey_again
from .names.conditions import check_choice
from .names.labels import LABEL_NAMES
from .reading import Repairs
from .recording import Recording, Signal

_NOT_REPORTED = ("recordings", "surveys", "repairs", "left_out", "table")

Found: TypeAlias = list[tuple[str | None, Survey | str]]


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
    # Recordings among `excluded`, each with "no" or "copy" and the reason, for cohort.csv.
    left_out: tuple[tuple[Recording, str, str], ...] = dataclasses.field(default=(), repr=False)
    table: Path | None = dataclasses.field(default=None, repr=False)  # the manifest that it is from

    @property
    def labels(self) -> dict[str, int]:
        """Each labelled subject's label. Where it differs between sessions, 1."""
        return {subject: min(stratum, 1) for subject, stratum in self.strata.items()}

    @property
    def cases(self) -> list[tuple[str, int]]:
        """What is scored: each subject, under each label that they have."""
        return list(
            dict.fromkeys((r.subject, r.label) for r in self.recordings if r.label is not None)
        )

    @property
    def strata(self) -> dict[str, int]:
        """Each labelled subject's label, or 2 for both."""
        found: dict[str, int] = {}
        for subject, label in self.cases:
            found[subject] = 2 if subject in found else label
        return found

    @property
    def simulated(self) -> bool:
        return any(recording.simulated for recording in self.recordings)

    @property
    def digest(self) -> str:
        return fingerprint(
            [(r.file, r.subject, r.label, self.surveys[r.file].digest) for r in self.recordings]
        )

    @property
    def description(self) -> str:
        """A fingerprint of what is known beside the signals and labels, which a report reads."""
        recordings = [
            [_stated(r, "source", "stated", "origins"), _stated(self.surveys[r.file], *MEASURED)]
            for r in self.recordings
        ]
        return fingerprint(repr([recordings, _stated(self, *_NOT_REPORTED)]))

    @property
    def sites(self) -> dict[str, str]:
        """Each subject's site, where one is given."""
        return {r.subject: r.site for r in self.recordings if r.site}

    @property
    def mains(self) -> float | None:
        """The frequency that the sidecars state, if they agree."""
        stated = {self.surveys[r.file].mains for r in self.recordings} - {None}
        return stated.pop() if len(stated) == 1 else None

    def in_condition(self, condition: str) -> "Cohort":
        kept, notes = select_condition(self.recordings, condition)
        for note in unstated_note(kept, condition):
            if note not in self.notes:
                log.warning("%s", note)
                notes.append(note)
        return dataclasses.replace(self, recordings=tuple(kept), notes=(*self.notes, *notes))

    def surveyed_again(
        self,
        recordings: Sequence[Recording],
        team: Team,
        prepare: Callable[[Signal], Signal] = lambda signal: signal,
    ) -> tuple["Cohort", dict[str, str]]:
        """With `recordings` in place of their namesakes, and why any could not be."""
        found = survey_all(
            recordings, lambda r: survey_again(r, self.channels, self.repairs, prepare), team
        )
        results = {r: parts[0][1] for r, parts in zip(recordings, found, strict=True)}
        surveys = {r.file: s for r, s in results.items() if isinstance(s, Survey)}
        new = {r.file: r for r in recordings if r.file in surveys}
        kept = tuple(new.get(r.file, r) for r in self.recordings)
        cohort = dataclasses.replace(self, recordings=kept, surveys=self.surveys | surveys)
        return cohort, {r.file: s for r, s in results.items() if isinstance(s, str)}

    def label_problems(self) -> list[str]:
        """What stands in the way of training."""
        if not self.recordings:
            return ["no recording is in the chosen condition; set another"]
        problems = faults_once((r.file, "has no label") for r in self.recordings if r.label is None)
        if len(classes := {label for _, label in self.cases}) == 1:
            only = LABEL_NAMES[classes.pop()]
            problems.append(f"there is one class only: every usable recording is labelled {only}")
        return problems


def _stated(thing: Any, *skipped: str) -> list[Any]:
    return [getattr(thing, f.name) for f in dataclasses.fields(thing) if f.name not in skipped]


def select_condition(
    recordings: Sequence[Recording], condition: str
) -> tuple[list[Recording], list[str]]:
    """Recordings in `condition` or with none stated, and a note on the others."""
    check_choice(condition)
    kept = [r for r in recordings if condition == "both" or r.condition in (condition, None)]
    if others := len(recordings) - len(kept):
        return kept, [f"{others} recordings are not {condition} and are not used (--condition)"]
    return kept, []


def unstated_note(recordings: Sequence[Recording], condition: str) -> list[str]:
    unstated = [r.file for r in recordings if r.condition is None]
    if condition == "both" or not unstated:
        return []
    return [
        f"No eye condition is stated for {counted(len(unstated), 'recording')}, such as "
        f"{unstated[0]}; each is used whole as {condition}. State it in a manifest, or with "
        "--ec_events and --eo_events"
    ]


def survey_all(
    recordings: Sequence[Recording], one: Callable[[Recording], Parts], team: Team
) -> list[Found]:
    def work(share: Sequence[Recording]) -> list[Parts]:
        with Progress(f"Checking {counted(len(share), 'recording')}", len(share)) as progress:

            def check(recording: Recording) -> Parts:
                with progress.part():
                    return one(recording)

            return side_by_side(check, share, memory=_memory_to_check)

    return [
        [(name, s if isinstance(s, str) else Survey.from_json(s)) for name, s in parts]
        for parts in team.map(work, recordings)
    ]


def _memory_to_check(recording: Recording) -> float:
    """From the size of its file, and of the data files that share its name."""
    if not isinstance(source := recording.source, Path):
        return 2**28
    try:
        namesakes = source.parent.glob(f"{glob.escape(source.stem)}.*")
        files = source.iterdir() if source.is_dir() else namesakes
        return 20 * sum(file.stat().st_size for file in files)
    except OSError:  # reading it will name the cause
        return 0
