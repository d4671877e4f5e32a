"""A cohort: recordings that have been checked together, with copies set aside."""

import dataclasses
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from ..errors import InputError
from ..options.reading import ReadOptions
from ..outcomes.base import Label, Outcome
from ..outcomes.two_classes import DEPRESSION
from ..runtime.allocator import release_memory
from ..runtime.cores import parallel_map
from ..runtime.files import fingerprint
from ..runtime.locations import AnyPath
from ..runtime.messages import group_faults, group_messages
from ..runtime.progress import Progress, counted, log
from ..runtime.shard import Shard
from .checks.recording_info import MEASURED, Parts, RecordingInfo, inspect_again
from .covariates import Covariates
from .kept_signals import KeptSignals
from .names.channels import absent_from, row_of
from .names.conditions import check_choice
from .quality import Cleaning
from .reading import read
from .recording import FeatureTable, Recording, Signal
from .signals.read_options import over_a_row

_NOT_REPORTED = (
    *("recordings", "surveys", "reading", "left_out", "table", "kept", "skips_unusable"),
    "cleaning",  # which is in the digest
)
_UNREAD = ("source", "stated", "origins", "columns", "as_read", "cohort", "table", "rows")

Found: TypeAlias = list[tuple[str | None, RecordingInfo | str]]


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Cohort:
    """Checked recordings, as `load_cohort` returns them. It holds no samples.

    Attributes:
      recordings: each `Recording` that is used. The cohort's length is their number.
      excluded: the file and reason of each that is not.
      notes: what is worth knowing of how they were read.
      channels: the electrodes that every one has.
      labels: each subject's label.

    >>> cohort = mdd_jax.load_cohort("simulated", condition="EC")
    >>> cohort.to_pandas()["label"].value_counts().to_dict()
    {'HC': 10, 'MDD': 10}
    """

    recordings: tuple[Recording, ...]
    excluded: tuple[dict[str, str], ...]  # file and reason
    notes: tuple[str, ...]
    channels: tuple[str, ...]
    duplicates: tuple[tuple[str, ...], ...]  # files that share samples, the kept one first
    aliases: dict[str, str]  # the subject of a copy, to the subject of the kept recording
    surveys: dict[str, RecordingInfo] = dataclasses.field(repr=False)  # by file
    reading: ReadOptions
    # Recordings among `excluded`, each with "no", "copy" or "noisy" and the reason, for cohort.csv.
    left_out: tuple[tuple[Recording, str, str], ...] = dataclasses.field(default=(), repr=False)
    table: AnyPath | None = dataclasses.field(default=None, repr=False)  # its manifest
    outcome: Outcome = DEPRESSION
    covariates: Covariates = dataclasses.field(default_factory=Covariates)
    kept: KeptSignals | None = dataclasses.field(default=None, repr=False)  # by a job, on disk
    skips_unusable: bool = dataclasses.field(default=False, repr=False)  # for a method, later, too
    cleaning: Cleaning | None = dataclasses.field(default=None, repr=False)  # by a job

    def __len__(self) -> int:
        return len(self.recordings)

    def __bool__(self) -> bool:
        return True  # an empty cohort is still not None

    def __iter__(self) -> Iterator[Recording]:
        return iter(self.recordings)

    def __repr__(self) -> str:
        labels = [label for _, label in self.cases]
        noun = "simulated recording" if self.simulated else "recording"
        people = self.outcome.census(labels) if labels else "no labels"
        return (
            f"Cohort of {counted(len(self), noun)}: {people}; "
            f"{counted(len(self.channels), 'channel')}; {len(self.excluded)} excluded; "
            f"{counted(len(self.notes), 'note')}"
        )

    def to_pandas(self) -> Any:
        """A DataFrame with a row for each recording that is used."""
        return pd.DataFrame(
            [
                {"file": r.file, "subject": r.subject}
                | {"label": None if r.label is None else self.outcome.name_of(r.label)}
                | {n: getattr(r, n) for n in ("condition", "session", "site", "age", "sex")}
                | {"seconds": self.surveys[r.file].seconds, "fs": self.surveys[r.file].fs}
                for r in self.recordings
            ]
        )

    @property
    def tables(self) -> list[FeatureTable]:
        return list(dict.fromkeys(r.table for r in self.recordings if r.table))

    @property
    def with_signals(self) -> "Cohort":
        """Without the rows of tables."""
        return dataclasses.replace(self, recordings=tuple(r for r in self if not r.table))

    @property
    def used_infos(self) -> list[RecordingInfo]:
        return [self.surveys[recording.file] for recording in self.recordings]

    @property
    def seconds(self) -> float:
        return sum(info.seconds for info in self.used_infos)

    def signal(self, recording: Recording) -> Signal:
        """Its checked samples, in µV."""
        if recording.table:
            raise InputError(f"{recording.file} is a row of features, and has no signal.")
        info = self.surveys[recording.file]
        if self.kept and (signal := self.kept.get((info.digest, info.other_seconds))):
            return dataclasses.replace(signal, cap=self.cap_of(recording))
        try:
            signal = read(recording, self.channels, self.reading)[0]
        except InputError as error:
            raise InputError(f"{recording.file} {error}") from None
        if not info.is_of(signal):  # its features would be cached as those of the checked signal
            raise InputError(
                f"{recording.file} has changed since it was checked. Run the command again, or "
                "call load_cohort again."
            )
        return signal

    def cap_of(self, recording: Recording) -> str | None:
        return over_a_row(self.reading, recording.stated).montage

    @property
    def cap(self) -> str | None:
        """The --montage of all its recordings, if they share one."""
        caps = set(map(self.cap_of, self.recordings))
        return caps.pop() if len(caps) == 1 else None

    def cleaned(self, recording: Recording, channels: tuple[str, ...]) -> Signal:
        """What a method reads: those channels, after any --cleaning."""
        return (self.cleaning.signal if self.cleaning else self.signal)(recording).pick(channels)

    def covariances(self, recording: Recording, channels: Sequence[str]) -> np.ndarray:
        """`[band, channel, channel]`, likewise."""
        source = self.cleaning.quality if self.cleaning else self.surveys
        rows = [row_of((self.cleaning or self).channels, name) for name in channels]
        return source[recording.file].covariances[:, rows][:, :, rows]

    def lost_directions(self, recording: Recording, channels: Sequence[str]) -> np.ndarray:
        """`[channel, direction]`: each channel that was interpolated, and each removed map."""
        names, maps = list(self.surveys[recording.file].interpolated), []
        if self.cleaning and not recording.table:
            removed = self.cleaning.quality[recording.file].removed
            rows = [row_of(self.cleaning.channels, name) for name in channels]
            names += removed.channels
            maps = [np.array(component.map)[rows] for component in removed.components]
        lost = [row for row, name in enumerate(channels) if not absent_from(names, [name])]
        return np.column_stack([np.eye(len(channels))[:, lost], *maps])

    def lacking(self, channels: Sequence[str]) -> list[str]:
        return absent_from(self.channels, channels) if any(not r.table for r in self) else []

    @property
    def lost_in_cleaning(self) -> list[Recording]:
        conditions = {None, *(recording.condition for recording in self.recordings)}
        return [r for r, use, _ in self.left_out if use == "noisy" and r.condition in conditions]

    @property
    def labels(self) -> dict[str, Any]:
        """Each labelled subject's label. Where it differs between sessions, the highest."""
        found: dict[str, Label] = {}
        for subject, label in self.cases:
            found[subject] = max(label, found.get(subject, label))
        return found

    @property
    def cases(self) -> list[tuple[str, Label]]:
        """What is scored: each subject, under each label that they have."""
        return list(
            dict.fromkeys((r.subject, r.label) for r in self.recordings if r.label is not None)
        )

    def case_arrays(self) -> tuple[np.ndarray, np.ndarray]:
        subjects, labels = zip(*self.cases, strict=True)
        return np.array(subjects), self.outcome.as_array(labels)

    @property
    def simulated(self) -> bool:
        return any(recording.simulated for recording in self.recordings)

    @property
    def digest(self) -> str:
        each = [(r.file, r.subject, r.label, self.surveys[r.file].digest) for r in self.recordings]
        cleaned = self.cleaning and [self.cleaning.keys.get(r.file) for r in self.recordings]
        return fingerprint(each, *filter(None, [self.outcome.config(), cleaned]))

    @property
    def description(self) -> str:
        """A fingerprint of what is known beside the signals and labels, which a report reads."""
        recordings = [
            [_stated(r, *_UNREAD), _stated(self.surveys[r.file], *MEASURED)]
            for r in self.recordings
        ]
        covariates = self.covariates.matrix(self.recordings).tolist()
        return fingerprint(repr([recordings, covariates, _stated(self, *_NOT_REPORTED)]))

    @property
    def sites(self) -> dict[str, str]:
        """Each subject's site, where one is given."""
        return {r.subject: r.site for r in self.recordings if r.site}

    @property
    def mains(self) -> tuple[float, ...]:
        """The frequencies that the sidecars state or the spectra show."""
        infos = self.with_signals.used_infos
        return tuple(sorted({hz for info in infos for hz in (info.mains, info.shown_mains) if hz}))

    def in_condition(self, condition: str) -> "Cohort":
        kept, notes = select_condition(self.recordings, condition)
        for note in unstated_note(kept, condition):
            if note not in self.notes:
                log.warning("%s", note)
                notes.append(note)
        return dataclasses.replace(self, recordings=tuple(kept), notes=(*self.notes, *notes))

    def without(self, reasons: Mapping[str, str], use: str = "no") -> "Cohort":
        """With those files excluded, each for its reason."""
        dropped = [(r, use, reasons[r.file]) for r in self.recordings if r.file in reasons]
        for line in group_messages((r.file, reason) for r, _, reason in dropped):
            log.warning("Excluded %s", line)
        return dataclasses.replace(
            self,
            recordings=tuple(r for r in self.recordings if r.file not in reasons),
            excluded=(*self.excluded, *({"file": r.file, "reason": why} for r, _, why in dropped)),
            left_out=(*self.left_out, *dropped),
        )

    def under(self, outcome: Outcome) -> "Cohort":
        """With the labels that a model of that outcome can be scored against, and no others."""
        if outcome == self.outcome:
            return self

        def relabelled(r: Recording) -> Recording:
            name = None if r.label is None else self.outcome.name_of(r.label)
            label = outcome.label_of(name) if name in outcome.classes else None
            return dataclasses.replace(r, label=label)

        kept = tuple(map(relabelled, self.recordings))
        lost = sum(r.label is not None for r in self.recordings)
        lost -= sum(r.label is not None for r in kept)
        flags = " ".join(
            f"--{n}={v if isinstance(v, str) else ','.join(v)}" for n, v in outcome.config().items()
        )
        notes = []
        if lost:
            notes.append(
                f"The labels of {counted(lost, 'recording')} are not the model's, and are not "
                f"scored; load them with {flags or '--mdd_values and --control_values'}"
            )
            log.warning("%s", notes[0])
        left_out = tuple((relabelled(r), use, why) for r, use, why in self.left_out)
        changes: Any = {"recordings": kept, "notes": (*self.notes, *notes), "left_out": left_out}
        return dataclasses.replace(self, outcome=outcome, **changes)

    def inspected_again(
        self,
        recordings: Sequence[Recording],
        shard: Shard,
        prepare: Callable[[Signal], Signal] = lambda signal: signal,
    ) -> tuple["Cohort", dict[str, str]]:
        """With `recordings` in place of their namesakes, and why any could not be."""
        found = inspect_all(
            recordings, lambda r: inspect_again(r, self.channels, self.reading, prepare), shard
        )
        results = {r: parts[0][1] for r, parts in zip(recordings, found, strict=True)}
        infos = {r.file: s for r, s in results.items() if isinstance(s, RecordingInfo)}
        new = {r.file: r for r in recordings if r.file in infos}
        kept = tuple(new.get(r.file, r) for r in self.recordings)
        cohort = dataclasses.replace(self, recordings=kept, surveys=self.surveys | infos)
        return cohort, {r.file: s for r, s in results.items() if isinstance(s, str)}

    def label_problems(self) -> list[str]:
        """What stands in the way of training."""
        if not self.recordings:
            return ["no recording is in the chosen condition; set another"]
        problems = group_faults(
            (r.file, "has no label") for r in self.recordings if r.label is None
        )
        labels = {label for _, label in self.cases}
        if len(labels) == 1:
            only = self.outcome.name_of(labels.pop())
            kind = "class" if self.outcome.classes else "value"
            problems.append(f"there is one {kind} only: every usable recording is labelled {only}")
        elif labels:
            problems += [f"there is no usable {what}" for what in self.outcome.lacking(labels)]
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
    unstated = [r.file for r in recordings if r.condition is None and not r.table]
    if condition == "both" or not unstated:
        return []
    return [
        f"No eye condition is stated for {counted(len(unstated), 'recording')}, such as "
        f"{unstated[0]}; each is used whole as {condition}. State it in a manifest, or with "
        "--ec_events and --eo_events"
    ]


def inspect_all(
    recordings: Sequence[Recording],
    one: Callable[[Recording], Parts],
    shard: Shard,
    recall: Callable[[Recording], Parts | None] = lambda recording: None,
) -> list[Found]:
    def work(share: Sequence[Recording]) -> list[Any]:
        found = {recording: recall(recording) for recording in share}
        if new := [recording for recording, parts in found.items() if parts is None]:
            found |= zip(new, checked(new), strict=True)
            release_memory()
        return [found[recording] for recording in share]

    def checked(share: Sequence[Recording]) -> list[Parts]:
        with Progress(f"Checking {counted(len(share), 'recording')}", len(share)) as progress:

            def check(recording: Recording) -> Parts:
                with progress.part():
                    return one(recording)

            return parallel_map(check, share, memory=_memory_to_check)

    return [
        [(name, s if isinstance(s, str) else RecordingInfo.from_json(s)) for name, s in parts]
        for parts in shard.map(work, recordings)
    ]


def _memory_to_check(recording: Recording) -> float:
    """From the size of its file, and of a header's data file."""
    if not isinstance(source := recording.source, Path):
        return 2**28
    try:
        namesakes = {source, *map(source.with_suffix, (".eeg", ".fdt", ".dat"))}
        files = source.iterdir() if source.is_dir() else namesakes
        return 20 * sum(file.stat().st_size for file in files if file.exists())
    except OSError:  # reading it will name the cause
        return 0
