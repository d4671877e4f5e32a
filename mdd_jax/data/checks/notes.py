"""What a run says of how it read its recordings."""

import collections
from collections.abc import Mapping, Sequence

from ...runtime.progress import counted
from ..recording import Recording
from .survey import Survey


def label_note(recordings: Sequence[Recording], source: str) -> list[str]:
    labels = {r.subject: r.label for r in recordings}
    counts = collections.Counter(labels.values())
    if not counts[0] + counts[1]:
        return []
    rest = f", and {counts[None]} without a label" if counts[None] else ""
    return [f"Labels {source}: {counts[1]} MDD and {counts[0]} HC subjects{rest}"]


def signal_notes(recordings: Sequence[Recording], surveys: Mapping[str, Survey]) -> list[str]:
    notes = []
    found = {recording.file: surveys[recording.file] for recording in recordings}
    for name, survey in found.items():
        if survey.interpolated:
            notes.append(f"{name}: interpolated {', '.join(survey.interpolated)}")
            notes += [
                f"{name}: if {site} is its reference, pass instead --recorded_reference={site}"
                for site in survey.interpolated
                if site.endswith("z")
            ]
        if survey.bad_seconds >= 0.05:
            notes.append(
                f"{name}: {survey.bad_seconds:.1f} s are flat or annotated as bad, and unused"
            )
        notes += [f"{name}: {remark}" for remark in survey.remarks]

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
    return notes + _reference_notes(found)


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
    if any(a.differs(b) for a in set(references) for b in set(references)):
        counts = collections.Counter(map(str, references))
        kinds = ", ".join(f"{name} in {count}" for name, count in counts.items())
        notes.append(f"The recordings' references differ ({kinds}); see --set=reference=average")
    return notes
