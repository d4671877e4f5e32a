"""What a run says of how it read its recordings."""

import collections
from collections.abc import Mapping, Sequence

from ...outcomes.base import Outcome
from ...runtime.messages import said_once
from ...runtime.progress import counted
from ..recording import Recording, same_session
from .survey import Survey


def label_note(recordings: Sequence[Recording], source: str, outcome: Outcome) -> list[str]:
    cases = {(r.subject, r.label) for r in recordings}
    if not (labels := [label for _, label in cases if label is not None]):
        return []
    rest = f", and {len(cases) - len(labels)} without a label" * (len(cases) > len(labels))
    return [f"Labels {source}: {outcome.census(labels)}{rest}"]


def session_notes(recordings: Sequence[Recording]) -> list[str]:
    visits: dict[tuple[str, float | None], dict[str, str]] = collections.defaultdict(dict)
    labels: dict[str, set[float | None]] = collections.defaultdict(set)
    for r in recordings:
        visits[r.subject, r.label][same_session(r.session)] = r.session or "none"
        labels[r.subject] |= {r.label} - {None}
    notes = []
    if pooled := {subject: own for (subject, _), own in visits.items() if len(own) > 1}:
        names = _some(sorted({name for own in pooled.values() for name in own.values()}))
        notes.append(
            f"The sessions ({names}) of {counted(len(pooled), 'subject')} are pooled under one "
            "label; choose among them with --sessions"
        )
    if changed := sum(len(own) > 1 for own in labels.values()):
        notes.append(
            f"The label of {counted(changed, 'subject')} differs between sessions. Each counts "
            "once under each label, and stays in one fold"
        )
    return notes


def notes_on(survey: Survey) -> list[str]:
    """What is said of one recording."""
    notes = [f"interpolated {', '.join(survey.interpolated)}"] * bool(survey.interpolated)
    if not (survey.reference.visible or survey.reference_from in ("flag", "table", "sidecar")):
        notes += [
            f"if {site} is its reference, pass instead --recorded_reference={site}"
            for site in survey.interpolated
            if site.endswith("z")
        ]
    if survey.bad_seconds >= 0.05:
        notes.append(f"{survey.bad_seconds:.1f} s are flat or annotated as bad, and unused")
    return notes + survey.remarks


def signal_notes(recordings: Sequence[Recording], surveys: Mapping[str, Survey]) -> list[str]:
    found = {recording.file: surveys[recording.file] for recording in recordings}
    notes = said_once((name, note) for name, survey in found.items() for note in notes_on(survey))
    for state in ("EC", "EO"):
        parts = [found[r.file] for r in recordings if r.condition == state]
        parts = [survey for survey in parts if survey.other_seconds]
        if parts:
            used, rest = sum(s.seconds for s in parts), sum(s.other_seconds for s in parts)
            notes.append(
                f"Events mark {used:.0f} s of {used + rest:.0f} s as {state}, in "
                f"{counted(len(parts), 'recording')}"
            )
    for renamed in dict.fromkeys(tuple(survey.renamed.items()) for survey in found.values()):
        if renamed:
            notes.append(f"Sites taken from channels: {', '.join(map('='.join, renamed))}")
    return notes + _event_notes(list(found.values())) + _reference_notes(found)


def _event_notes(surveys: Sequence[Survey]) -> list[str]:
    notes, unknown = [], collections.Counter[str]()
    for survey in surveys:
        unknown.update(survey.unknown_events)
    if unknown:
        where = counted(sum(bool(survey.unknown_events) for survey in surveys), "recording")
        names = _some([f"{text[:40]!r} × {count}" for text, count in unknown.most_common()])
        notes.append(
            f"The rest in {where} holds {counted(unknown.total(), 'event')} of unknown meaning: "
            f"{names}. Name any that ends the rest in --end_events"
        )
    first, *others = [survey.unmatched_events for survey in surveys] or [[]]
    if never := [flag for flag in first if all(flag in other for other in others)]:
        notes.append(f"No recording that is used has an event for {', '.join(never)}")
    return notes


def _some(names: Sequence[str], most: int = 10) -> str:
    return ", ".join(names[:most]) + f" and {len(names) - most} more" * (len(names) > most)


def _reference_notes(found: Mapping[str, Survey]) -> list[str]:
    notes = []
    if averaged := [name for name, survey in found.items() if survey.average_reference]:
        notes.append(
            f"Average reference in {len(averaged)} recordings, such as {averaged[0]}: their "
            "channels are rank deficient, so MVAR models of them are not unique"
        )
    references = [survey.reference for survey in found.values()]
    silent = collections.Counter(r.name for r in references if r.visible and len(r.electrodes) == 1)
    notes += [
        f"{site} is the reference in {counted(count, 'recording')}, so its zeros are no fault; "
        "--set=reference=average gives it a signal"
        for site, count in silent.items()
    ]
    guessed = [s.reference.name for s in found.values() if s.reference_from == "guess"]
    notes += [
        f"{site} is guessed to be the reference of {counted(count, 'recording')}, by the signal. "
        "If it is a dead electrode, give the true one in --recorded_reference, with --interpolate"
        for site, count in collections.Counter(guessed).items()
    ]
    if any(a.differs(b) for a in set(references) for b in set(references)):
        counts = collections.Counter(map(str, references))
        kinds = ", ".join(f"{name} in {count}" for name, count in counts.items())
        notes.append(f"The recordings' references differ ({kinds}); see --set=reference=average")
    return notes
