"""What a run says of how it read its recordings."""

import collections
from collections.abc import Mapping, Sequence

from ...outcomes.base import Outcome
from ...runtime.messages import group_messages
from ...runtime.progress import counted
from ..names.text import number
from ..recording import Recording, same_session
from ..signals.caps import SOCKET
from .recording_info import RecordingInfo

_MOSTLY_COMMON = 0.9  # of the variance
_WHOLE_HEAD = 8  # channels; fewer may all be neighbours
_OLDEST = 125  # years


def label_note(recordings: Sequence[Recording], source: str, outcome: Outcome) -> list[str]:
    cases = {(r.subject, r.label) for r in recordings}
    if not (labels := [label for _, label in cases if label is not None]):
        return []
    rest = f", and {len(cases) - len(labels)} without a label" if len(cases) > len(labels) else ""
    return [f"Labels {source}: {outcome.census(labels)}{rest}"]


def session_notes(recordings: Sequence[Recording]) -> list[str]:
    visits: dict[tuple[str, float | None], dict[str, str]] = collections.defaultdict(dict)
    labels: dict[str, set[float | None]] = collections.defaultdict(set)
    for r in recordings:
        visits[r.subject, r.label][same_session(r.session)] = r.session or "none"
        labels[r.subject] |= {r.label} - {None}
    notes = []
    if pooled := {
        subject: sessions for (subject, _), sessions in visits.items() if len(sessions) > 1
    }:
        names = _some(sorted({name for sessions in pooled.values() for name in sessions.values()}))
        notes.append(
            f"The sessions ({names}) of {counted(len(pooled), 'subject')} are pooled under one "
            "label; choose among them with --sessions"
        )
    if changed := sum(len(seen) > 1 for seen in labels.values()):
        notes.append(
            f"The label of {counted(changed, 'subject')} differs between sessions. Each counts "
            "once under each label, and stays in one fold"
        )
    return notes


def age_notes(recordings: Sequence[Recording]) -> list[str]:
    """Of the ages that are not plain numbers."""
    cells = {r: cell for r in recordings if (cell := r.written_age)}
    worded = {r: cell for r, cell in cells.items() if number(cell.rstrip("+")) is None}
    notes = []
    if read := [r for r in worded if r.age is not None]:
        notes.append(
            f"Ages such as {worded[read[0]]!r} are read as years, here {read[0].age:g}, in "
            f"{counted(len(read), 'recording')}; a range counts as its middle"
        )
    if unread := [r for r in worded if r.age is None]:
        notes.append(
            f"The age of {counted(len(unread), 'recording')} is no number, such as "
            f"{worded[unread[0]]!r} for {unread[0].file}; write it in years"
        )
    if odd := [r for r in recordings if r.age is not None and not 0 <= r.age <= _OLDEST]:
        notes.append(
            f"The age of {odd[0].file} is {odd[0].age:g}. If that means no answer, pass "
            "--missing_codes"
        )
    return notes


def notes_on(info: RecordingInfo) -> list[str]:
    """What is said of one recording."""
    notes = [f"interpolated {', '.join(info.interpolated)}"] if info.interpolated else []
    if not (info.reference.visible or info.reference_from in ("flag", "table", "sidecar")):
        notes += [
            f"if {site} is its reference, pass instead --recorded_reference={site}"
            for site in info.interpolated
            if site.endswith("z")
        ]
    if info.bad_seconds >= 0.05:
        notes.append(f"{info.bad_seconds:.1f} s are flat or annotated as bad, and unused")
    return notes + info.remarks


def signal_notes(recordings: Sequence[Recording], infos: Mapping[str, RecordingInfo]) -> list[str]:
    found = {recording.file: infos[recording.file] for recording in recordings}
    notes = group_messages((name, note) for name, info in found.items() for note in notes_on(info))
    for state in ("EC", "EO"):
        parts = [found[r.file] for r in recordings if r.condition == state]
        parts = [info for info in parts if info.other_seconds]
        if parts:
            used, rest = sum(s.seconds for s in parts), sum(s.other_seconds for s in parts)
            notes.append(
                f"Events mark {used:.0f} s of {used + rest:.0f} s as {state}, in "
                f"{counted(len(parts), 'recording')}"
            )
    for renamed in dict.fromkeys(tuple(info.renamed.items()) for info in found.values()):
        if sites := ["=".join(pair) for pair in renamed if not pair[0].startswith(SOCKET)]:
            notes.append(f"Sites taken from channels: {', '.join(sites)}")
    notes += _event_notes(list(found.values())) + _reference_notes(found)
    return notes + _rank_notes(found) + _common_signal_notes(list(found.values()))


def _event_notes(infos: Sequence[RecordingInfo]) -> list[str]:
    notes, unknown = [], collections.Counter[str]()
    for info in infos:
        unknown.update(info.unknown_events)
    if unknown:
        where = counted(sum(bool(info.unknown_events) for info in infos), "recording")
        names = _some([f"{text[:40]!r} × {count}" for text, count in unknown.most_common()])
        notes.append(
            f"The rest in {where} holds {counted(unknown.total(), 'event')} of unknown meaning: "
            f"{names}. Name any that ends the rest in --end_events"
        )
    first, *others = [info.unmatched_events for info in infos] or [[]]
    if never := [flag for flag in first if all(flag in other for other in others)]:
        notes.append(f"No recording that is used has an event for {', '.join(never)}")
    return notes


def _some(names: Sequence[str], most: int = 10) -> str:
    shown = ", ".join(names[:most])
    return f"{shown} and {len(names) - most} more" if len(names) > most else shown


def _rank_notes(found: Mapping[str, RecordingInfo]) -> list[str]:
    if not (lost := {name: s.lost_dimensions for name, s in found.items() if s.lost_dimensions}):
        return []
    averaged = sum(info.average_reference for info in found.values())
    cause = "ICA, an average reference or interpolation"
    if averaged:
        cause += f"; {averaged} are in the average reference"
    return [
        f"The rank of {counted(len(lost), 'recording')}, such as {next(iter(lost))}, is reduced by "
        f"up to {max(lost.values())}, as after {cause}; cohort.csv has each rank"
    ]


def _common_signal_notes(infos: Sequence[RecordingInfo]) -> list[str]:
    count = sum(len(s.checksums) >= _WHOLE_HEAD and s.common_share > _MOSTLY_COMMON for s in infos)
    if not count:
        return []
    return [
        f"One signal common to all channels has over {_MOSTLY_COMMON:.0%} of the variance in "
        f"{counted(count, 'recording')}. It flattens PDC and other connectivity, unless the method "
        "has --set=reference=average"
    ]


def _reference_notes(found: Mapping[str, RecordingInfo]) -> list[str]:
    references = [info.reference for info in found.values()]
    silent = collections.Counter(r.name for r in references if r.visible and len(r.electrodes) == 1)
    notes = [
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
