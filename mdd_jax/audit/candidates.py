"""What is known of each person, other than their brain's signal."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from ..data.checks.recording_info import RecordingInfo
from ..data.cohort import Cohort
from ..data.names.text import is_missing, normalise
from ..data.recording import Recording

ARTEFACTS = (
    *("muscle", "blinks", "amplitude", "unusable_time", "rank", "interpolated"),
    *("cleaned_channels", "removed_components", "cleaned_places", "rejected_time"),
)
_IN_WORDS = {
    "passband": "the amplifier's pass band",
    "mains_power": "mains hum",
    "interference": "electrical interference",
    "harmonics": "a device's harmonics",
    "channel_count": "the number of channels",
    "sampling_rate": "the sampling rate",
    "length": "the recording's length",
    "recording_year": "the year of recording",
    "muscle": "muscle activity",
    "amplitude": "the signal's amplitude",
    "rank": "the signal's rank",
    "reference": "the reference",
    "interpolated": "interpolated channels",
    "cleaned_channels": "the channels that cleaning replaced",
    "cleaned_places": "where cleaning acted",
}
_LINE_DB = 6.0  # a smaller peak is estimation noise


def measurements(info: RecordingInfo) -> dict[str, list[float]]:
    lines = {name: db if db >= _LINE_DB else 0.0 for name, db in info.lines.items()}
    return {
        "passband": list(info.pass_band),
        "mains_power": [lines["50"], lines["60"]],
        "interference": [lines["other"]],
        "harmonics": [comb[1] if (comb := info.harmonics) else 0.0],
        "channel_count": [info.channel_count],
        "sampling_rate": [info.fs],
        "length": [info.seconds],
        "recording_year": [info.year or 0],
        "muscle": [info.muscle],
        "blinks": [info.blinks],
        "amplitude": [info.amplitude, info.large_share],
        "unusable_time": [info.bad_seconds / info.seconds],
        "rank": [info.rank],
        "interpolated": [len(info.interpolated)],
    }


def _removed(cohort: Cohort, recording: Recording) -> dict[str, list[float]]:
    if not cohort.cleaning:
        return {}
    quality = cohort.cleaning.quality[recording.file]
    kinds = [component.kind for component in quality.removed.components]
    return {
        "cleaned_channels": [len(quality.removed.channels)],
        "removed_components": [len(kinds), *map(kinds.count, ("eyes", "muscle", "heart"))],
        "cleaned_places": quality.removed.share_of(cohort.cleaning.channels).tolist(),
        "rejected_time": [1 - quality.seconds_kept / quality.seconds],
        "rank": [quality.rank],
    }


def of_the_signal(cohort: Cohort, recording: Recording) -> Mapping[str, Any]:
    """Features keep this, so that they can be audited without their recordings."""
    if recording.table:
        return recording.of_the_signal
    info = cohort.surveys[recording.file]
    measured = measurements(info) | _removed(cohort, recording)
    return {"measurements": measured, "reference": str(info.reference)}


def in_words(confound: str) -> str:
    return _IN_WORDS.get(confound, confound.replace("_", " "))


def confound_values(cohort: Cohort) -> dict[str, np.ndarray]:
    """Each as `[case, measurement]`, with NaN where it is missing, or as categories."""
    people = _recordings_of_cases(cohort)
    measured = {r: of_the_signal(cohort, r).get("measurements", {}) for r in cohort}
    sizes = {name: len(values) for one in measured.values() for name, values in one.items()}

    def typical(recordings: list[Recording], name: str) -> np.ndarray:
        each = [measured[r].get(name, ()) for r in recordings]
        return np.median([v for v in each if len(v) == sizes[name]] or [[np.nan] * sizes[name]], 0)

    known = {name: np.array([typical(own, name) for own in people]) for name in sizes}
    described = _described(cohort, people)
    for name, values in covariates(cohort).items():
        if normalise(name) not in described:
            described[f"{name} (covariate)" if name in known else name] = values
    return known | described


def covariates(cohort: Cohort) -> dict[str, np.ndarray]:
    """Those of --covariates, in the form of `confound_values`."""
    people, found = _recordings_of_cases(cohort), {}
    for name, levels in cohort.covariates.levels.items():
        values = [cohort.covariates.values(name, recordings) for recordings in people]
        first = np.array([rows[np.isnan(rows[:, 0]).argmin()] for rows in values])
        # Being missing is a category too.
        found[name] = np.array([str(row.tolist()) for row in first]) if levels else first
    return found


def _recordings_of_cases(cohort: Cohort) -> list[list[Recording]]:
    cases: dict[object, list[Recording]] = {case: [] for case in cohort.cases}
    for recording in cohort.recordings:
        cases[recording.subject, recording.label].append(recording)
    return list(cases.values())


def _described(cohort: Cohort, people: list[list[Recording]]) -> dict[str, np.ndarray]:
    """The reference, and the site, age, sex and session where any are given."""

    def categories(of: Callable[[Recording], str | None]) -> np.ndarray:
        cells = (
            {"" if is_missing(c := of(r) or "") else c for r in recordings} for recordings in people
        )
        return np.array([", ".join(sorted(stated)) for stated in cells])

    def reference(r: Recording) -> str:
        return r.of_the_signal.get("reference") or str(cohort.surveys[r.file].reference)

    found = {"reference": categories(reference)}
    found |= {"site": categories(lambda r: r.cell("site"))}
    found |= {"sex": categories(lambda r: r.cell("sex"))}
    if len({r.session for r in cohort.recordings}) > 1:
        found["session"] = categories(lambda r: r.session)
    found["age"] = categories(lambda r: r.written_age)  # words such as "young", if no number
    ages = np.array(
        [[next((r.age for r in recordings if r.age is not None), np.nan)] for recordings in people]
    )
    found = {name: values for name, values in found.items() if name == "reference" or any(values)}
    return found if np.isnan(ages).all() else found | {"age": ages}
