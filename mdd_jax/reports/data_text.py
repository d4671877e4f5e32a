"""The sentences of a methods section about the people and their signals, as they were measured."""

import collections
from collections.abc import Iterator, Sequence

import numpy as np

from ..data.cohort import Cohort
from ..methods.base import Method, notches
from ..methods.traits import Trait, declares
from ..papers.registry import description_of
from ..runtime.files import Json
from ..runtime.messages import of_kind
from ..runtime.progress import counted
from .cleaning_text import cleaning_text

_EYES = {"EC": "eyes closed", "EO": "eyes open"}


def participants(cohort: Cohort, results: Json) -> Iterator[str]:
    lost = {item["file"] for item in results["excluded"]}
    used, outcome = [r for r in cohort.recordings if r.file not in lost], cohort.outcome
    if results["simulated"]:
        yield "The recordings were simulated."
    people = collections.defaultdict(set)
    for r in used:
        people[outcome.name_of(r.label or 0) if outcome.classes else r.group].add(r.subject)
    names = [name for name in outcome.classes or sorted(filter(None, people)) if name in people]
    each = ", ".join(f"{len(people[name])} {name}" for name in names)
    stated = sorted({_EYES.get(r.condition or "", "eye condition unstated") for r in used})
    yield (
        f"We analysed {counted(len(used), 'EEG recording')} ({'; '.join(stated)}) of "
        f"{len({r.subject for r in used})} subjects{f' ({each})' if each else ''}."
    )
    if not outcome.classes:
        yield f"The outcome was {outcome.config()['regress']}."
    if lost:
        yield f"We excluded {counted(len(lost), 'other recording')}."
    yield from of_kind("credit", cohort.notes)


def recordings(cohort: Cohort) -> Iterator[str]:
    for table in cohort.tables:
        rows = counted(sum(r.table is table for r in cohort), "recording")
        yield (
            f"For {rows} we had only a table of features, {table.name}. [Describe how they were "
            "made: the amplifier, the reference, the cleaning and the bands' edges.]"
        )
    if not (infos := cohort.with_signals.used_infos):
        return
    seconds = [round(info.seconds, 1) for info in infos]
    median = f" (median {np.median(seconds):g} s)" if len(set(seconds)) > 1 else ""
    rates = " or ".join(f"{fs:g}" for fs in sorted({info.fs for info in infos}))
    yield f"Recordings lasted {_range(seconds)} s{median}, and were sampled at {rates} Hz."
    references = collections.Counter(s.reference for s in infos if s.reference.known)
    for reference, count in references.items():
        yield f"The reference of {counted(count, 'recording')} was {reference}."
    if repaired := sum(bool(info.interpolated) for info in infos):
        yield f"Missing or bad channels were interpolated in {counted(repaired, 'recording')}."
    if ranks := [info.rank for info in infos if info.lost_dimensions]:
        yield (
            f"In {counted(len(ranks), 'recording')}, the {len(cohort.channels)} channels had a "
            f"rank of {_range(ranks)}."
        )


def signals(cohort: Cohort, method: Method) -> Iterator[str]:
    if not (cohort := cohort.with_signals).recordings:
        return
    yield _channels(method)
    yield from cleaning_text(cohort)
    if not declares(method, Trait.PURE, "windows"):
        yield "[Describe how your own code cleans and cuts the signal.]"
        return
    infos, steps = cohort.used_infos, []
    if any(info.seconds > (method.first_seconds or np.inf) for info in infos):
        steps.append(f"cropped to at most their first {method.first_seconds:g} s")
    if method.reference == "average":
        steps.append("re-referenced to the average")
    resampled = any(abs(info.fs - method.fs) > 1e-6 for info in infos)
    steps.append(f"{'resampled to' if resampled else 'analysed at'} {method.fs:g} Hz")
    for band, design in ((method.passband, "a steep Blackman"), (method.bandpass, "a Hamming")):
        if band and (span := _span(*band, method.fs / 2)):
            steps.append(f"filtered {span} Hz by {design}-window zero-phase FIR filter")
    if mains := [f"{hz:g}" for hz in notches(method) if hz + 1 < method.fs / 2]:
        steps.append(f"notch-filtered at {' and '.join(mains)} Hz")
    listed = f"{', '.join(steps[:-1])} and {steps[-1]}" if len(steps) > 1 else steps[0]
    yield f"Recordings were {listed}."
    if not declares(method, Trait.PURE, "clean"):
        yield "[Describe your own cleaning.]"
    overlap = f"with {share:.0%}" if (share := method.overlap) else "without"
    yield f"They were cut into windows of {method.window_seconds:g} s {overlap} overlap."


def windows_used(results: Json) -> Iterator[str]:
    people = results["participants"]
    if not (seconds := people.get("seconds")):
        return
    count = seconds.get("recordings", people["flow"]["analysed"]["recordings"])
    yield (
        f"The windows of {counted(count, 'recording')} held "
        f"{seconds['in_windows'] / seconds['recorded']:.0%} of their signal: on average "
        f"{seconds['in_windows'] / count:.0f} s of {seconds['recorded'] / count:.0f} s."
    )


def _channels(method: Method) -> str:
    channels_of = description_of(method).channels
    used = list(channels_of(method) if channels_of else method.channels)
    text = f"{counted(len(used), 'channel')} ({', '.join(used)})"
    if len(used) == len(method.channels):
        return f"We read {text}."
    return f"The features came from {text}, of {len(method.channels)} that were read."


def _range(values: Sequence[float]) -> str:
    low, high = min(values), max(values)
    return f"{low:g}" if low == high else f"{low:g} to {high:g}"


def _span(low: float, high: float, nyquist: float) -> str:
    """Empty for a band that is open at both ends, and so removes nothing."""
    if high >= nyquist:
        return f"above {low:g}" if low else ""
    return f"to {low:g}–{high:g}" if low else f"below {high:g}"
