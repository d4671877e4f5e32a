"""From a listing to a cohort: every recording is read once, and every problem is listed at once."""

import collections
import dataclasses
import functools
import re
from collections.abc import Callable, Sequence
from typing import Any

from ..errors import InputError, listed
from ..options.reading import ReadOptions
from ..outcomes.base import Outcome
from ..runtime.messages import group_faults, group_messages
from ..runtime.progress import log
from ..runtime.shard import ALONE, Shard
from .checks.duplicates import Duplicates
from .checks.known_files import KnownFiles
from .checks.notes import age_notes, label_note, session_notes, signal_notes
from .checks.recording_info import Parts, RecordingInfo, inspect_file
from .checks.requirements import SignalRequirement, unmet
from .cohort import Cohort, Found, inspect_all, select_condition, unstated_note
from .covariates import Covariates
from .kept_signals import KeptSignals
from .names.channels import means_all
from .names.text import same_value
from .recording import Recording, same_session, usual_spelling
from .shared_channels import shared_channels
from .sources.feature_table import table_notes
from .sources.listing import Listing, same_sex

_FOR_BARE_SAMPLES = ("sampling_rate", "unit", "channel_names")


@dataclasses.dataclass(frozen=True)
class Requirements:
    """What a job asks of its cohort."""

    skip_unusable: bool = False
    skip_contradictions: bool = False  # leaves out a signal that has two labels
    keep_copies: bool = True  # where labels are not required
    needs: Sequence[SignalRequirement] = ()
    shard: Shard = ALONE
    kept: KeptSignals | None = None
    known: KnownFiles | None = None
    channels_only: bool = False  # which `channels=all` are, without reading a sample


class UnusableData(InputError):
    """`rest` is the cohort without them, if any, in which a job may find further problems."""

    problems: Sequence[str] = ()
    remedy: str = ""
    rest: Cohort | None = None

    @classmethod
    def of(cls, problems: Sequence[str], remedy: str, rest: Cohort | None) -> "UnusableData":
        error = cls(*listed("The data cannot be used as they are:", [*problems], remedy).args)
        error.problems, error.remedy, error.rest = problems, remedy, rest
        return error


def validate(
    listing: Listing,
    condition: str,
    channels: Sequence[str],
    reading: ReadOptions,
    requirements: Requirements,
) -> Cohort:
    outcome = listing.labelling.outcome
    listing.recordings = _spelled_alike(listing.recordings, "site", same_value)
    listing.recordings = _spelled_alike(listing.recordings, "sex", same_sex)
    if means_all(channels):
        chosen = select_condition(listing.recordings, condition)[0]
        channels, notes = shared_channels(chosen, reading)
        listing.notes += notes
        if requirements.channels_only:
            for note in notes:
                log.warning("%s", note)
            return Cohort((), (), tuple(notes), channels, (), {}, {}, reading)
    fatal = listing.doubts + _conflicts(listing.recordings, outcome)
    asked = listing.labelling.covariates if listing.recordings else ()
    covariates = Covariates.of(asked, listing.recordings)
    usable = _inspect(listing, condition, channels, reading, requirements)
    infos = {recording.file: found for recording, found in usable.items()}

    duplicates = Duplicates.among(list(usable), infos)
    acted_on = Duplicates([]) if requirements.keep_copies else duplicates
    if not requirements.skip_contradictions:
        fatal += [
            f"{copy.file} and {kept.file} hold the same signal under different labels; correct one"
            for copy, kept in acted_on.contradictions
        ]
    aside, aliases = acted_on.set_aside(), acted_on.aliases()
    remaining = [r for r in usable if r not in aside]
    names = {r: aliases.get(r.subject, r.subject) for r in remaining if r.label is not None}
    remaining = [dataclasses.replace(r, subject=names.get(r, r.subject)) for r in remaining]
    excluded = listing.excluded + listing.problems + [(r.file, why) for r, why in aside.items()]
    notes = listing.notes + signal_notes([r for r in remaining if not r.table], infos)
    notes += [*table_notes(remaining), *unstated_note(remaining, condition)]
    notes += [f"{a} and {b} share a recording and count as one subject" for a, b in aliases.items()]
    if not any(info.bare for info in infos.values()):
        idle = [f"--{name}" for name in reading.changed() if name in _FOR_BARE_SAMPLES]
        notes += [
            f"{flag} has no effect: it is for files of bare samples" for flag in idle if usable
        ]
    notes += session_notes(remaining) + label_note(remaining, listing.label_source, outcome)
    notes += age_notes(remaining)
    notes += covariates.notes(remaining) if remaining else []
    cohort = Cohort(
        recordings=tuple(remaining),
        excluded=tuple({"file": file, "reason": reason} for file, reason in excluded),
        notes=tuple(notes),
        channels=tuple(channels),
        duplicates=tuple(tuple(r.file for r in group) for group in duplicates.groups),
        aliases=aliases,
        surveys=infos,
        reading=reading,
        left_out=_left_out(listing, list(aside), dict(excluded)),
        table=listing.table,
        outcome=outcome,
        covariates=covariates,
        kept=requirements.kept,
        skips_unusable=requirements.skip_unusable,
    )

    if not remaining and not listing.doubts:
        causes = [f"{file}: {reason}" for file, reason in listing.excluded[:5]]
        fatal += ["no usable recording is left", *notes, *causes]
    faults = [] if requirements.skip_unusable and remaining else listing.problems
    if fatal or faults:
        hint = "Mend the faulty files, or pass --skip_unusable to leave them out."
        problems = group_faults(listing.problems) + fatal
        rest = cohort if remaining and not listing.doubts else None
        raise UnusableData.of(problems, hint if faults and remaining else "", rest)
    for line in [f"Excluded {line}" for line in group_messages(excluded)] + notes:
        log.warning("%s", line)
    return cohort


def _spelled_alike(
    recordings: Sequence[Recording], trait: str, meaning: Callable[[str], str]
) -> list[Recording]:
    """Each value takes its commonest spelling, and can be compared as it is from here on."""
    counts = collections.Counter(filter(None, (getattr(r, trait) for r in recordings)))
    usual = {meaning(str(value)): value for value, _ in reversed(counts.most_common())}
    changes: dict[str, Any] = {value: {trait: usual[meaning(str(value))]} for value in counts}
    return [dataclasses.replace(r, **changes.get(getattr(r, trait), {})) for r in recordings]


def _inspect(
    listing: Listing,
    condition: str,
    channels: Sequence[str],
    reading: ReadOptions,
    requirements: Requirements,
) -> dict[Recording, RecordingInfo]:
    """The usable recordings, split by their events. What else it finds is added to `listing`."""
    chosen, notes = select_condition(listing.recordings, condition)
    listing.notes += notes
    files = sorted({r.file: r for r in chosen}.values(), key=lambda r: _natural_order(r.file))
    rows, files = [r for r in files if r.table], [r for r in files if not r.table]

    def info(recordings: Sequence[Recording]) -> list[Found]:
        one = functools.partial(
            inspect_file,
            condition=condition,
            channels=channels,
            reading=reading,
            kept=requirements.kept,
        )
        if not (known := requirements.known):
            return inspect_all(recordings, one, requirements.shard) if recordings else []
        asked = condition, tuple(channels), reading

        def learn(recording: Recording) -> Parts:
            return known.learn(recording, asked, functools.partial(one, recording))

        recall = functools.partial(known.recall, asked=asked)
        return inspect_all(recordings, learn, requirements.shard, recall) if recordings else []

    inspected = info(files)
    if doubtful := _lone_guesses(files, inspected):
        for at in doubtful:
            stated = {**files[at].stated, "recorded_reference": "unknown"}
            files[at] = dataclasses.replace(files[at], stated=stated)
        for at, parts in zip(doubtful, info([files[at] for at in doubtful]), strict=True):
            inspected[at] = parts
    usable = {}
    for recording, parts in zip(files, inspected, strict=True):
        if not parts:
            listing.excluded.append((recording.file, f"its events mark no {condition} block"))
        causes = [
            found if isinstance(found, str) else unmet(requirements.needs, found)
            for _, found in parts
        ]
        for (state, found), cause in zip(parts, causes, strict=True):
            name = f"{recording.file} [{state}]" if len(parts) > 1 else recording.file
            if cause:  # a short block beside a usable one is no fault of the file's
                (listing.problems if all(causes) else listing.excluded).append((name, cause))
            elif isinstance(found, RecordingInfo):
                by_events = recording.by_events or state != recording.condition
                origins = {
                    **recording.origins,
                    **({"condition": "its events"} if by_events else {}),
                }
                changes: Any = {"condition": state, "by_events": by_events, "origins": origins}
                usable[dataclasses.replace(recording, file=name, **changes)] = found
    return usable | {row: RecordingInfo.of_row(row) for row in rows}


def _lone_guesses(files: Sequence[Recording], inspected: Sequence[Found]) -> list[int]:
    """The files whose flat electrode looks like a reference in too few people to be taken for one.

    A reference belongs to a set-up, and a dead electrode to a recording.
    """
    guesses, people = {}, collections.defaultdict(set)
    for at, parts in enumerate(inspected):
        for _, found in parts:
            if isinstance(found, RecordingInfo) and found.reference_from == "guess":
                guesses[at] = found
                people[found.reference.name].add(files[at].subject)
    everyone = len({recording.subject for recording in files})

    def stands(info: RecordingInfo) -> bool:
        count = len(people[info.reference.name])
        return count >= 3 or (2 * count >= everyone and count > info.doubts_a_guess)

    return [at for at, info in guesses.items() if not stands(info)]


def _left_out(
    listing: Listing, copies: list[Recording], reasons: dict[str, str]
) -> tuple[tuple[Recording, str, str], ...]:
    known = {entry.recording.file: entry.recording for entry in listing.entries}
    found = {file: (known[file], "no", why) for file, why in reasons.items() if file in known}
    return tuple((found | {r.file: (r, "copy", reasons[r.file]) for r in copies}).values())


def _natural_order(name: str) -> list[Any]:
    return [int(part) if part.isdecimal() else part for part in re.split(r"(\d+)", name)] + [name]


def _conflicts(recordings: Sequence[Recording], outcome: Outcome) -> list[str]:
    names = collections.Counter(r.file for r in recordings)
    files: dict[tuple[str, str], dict[Any, str]] = collections.defaultdict(dict)
    spellings = collections.defaultdict(set)
    for recording in recordings:
        spellings[usual_spelling(recording.subject)].add(recording.subject)
        if recording.label is not None:
            by_label = files[recording.subject, same_session(recording.session)]
            by_label[recording.label] = f"{outcome.name_of(recording.label)} in {recording.file}"
    conflicts = [f"{name} is listed {n} times; keep one" for name, n in names.items() if n > 1]
    conflicts += [
        f"subject {subject} has two labels: {', '.join(by_label[k] for k in sorted(by_label))}; "
        "correct one, or give each visit its own name in a session column"
        for (subject, _), by_label in files.items()
        if len(by_label) > 1
    ]
    return conflicts + [
        f"subjects {' and '.join(sorted(variants))} differ only in case, spacing or leading zeros; "
        "give one person one name, and two people clearly different ones"
        for variants in spellings.values()
        if len(variants) > 1
    ]
