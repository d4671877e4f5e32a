"""From a recording to its samples: wanted channels in order, in microvolts, and checked."""

import collections
import dataclasses
import functools
import re
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ..errors import InputError
from ..options.reading import ReadOptions
from .formats.any_format import Opened, opened
from .names.channels import TEN_TWENTY, absent_from, against, key, locate, positions
from .recording import Event, Recording, Signal, runs
from .signals import amplitudes, breaks, caps
from .signals.cap_positions import directions
from .signals.eye_blocks import EyeEvents
from .signals.interpolation import interpolated
from .signals.read_options import over_a_row
from .signals.reference import (
    USUAL_SITES,
    FoundReference,
    Reference,
    find_reference,
    labelled_reference,
    reference_of,
    stated_reference,
)

_MOST_EVENTS = 400  # in a timeline
_SAMPLE_SECONDS = 60  # for finding the reference
_NOT_EEG = re.compile(r"e[ocmk]g|exg|status|trig|resp|gsr|erg|temp|plet|photic", re.IGNORECASE)


@dataclasses.dataclass(frozen=True, eq=False)
class WholeFile:
    """A whole file, before it is limited to one condition and its channels are judged."""

    signal: Signal  # of the wanted channels that it has
    events: list[Event]
    marked_bad: list[str]  # in the file or its sidecar
    to_interpolate: list[str]  # by its row of a manifest
    reference: Reference
    facts: dict[str, Any]
    reading: ReadOptions  # the flags, over its own row

    @property
    def eye_events(self) -> EyeEvents:
        return EyeEvents.of(self.reading)

    def blocks(self, stated: str | None) -> dict[str, np.ndarray]:
        eyes = self.eye_events
        return eyes.blocks(self.events, self.signal.fs, len(self.signal.good), stated)


def read(
    recording: Recording, channels: Sequence[str], reading: ReadOptions
) -> tuple[Signal, dict[str, Any]]:
    """The signal, and facts about its file. An `InputError` gives the cause but not the name."""
    return checked(read_whole(recording, channels, reading), recording, channels)


def read_whole(recording: Recording, channels: Sequence[str], reading: ReadOptions) -> WholeFile:
    def naming(labels: Sequence[str]) -> list[str]:
        return caps.named(labels, reading.montage, reading.rename)

    wanted, reading = _with_rereference(recording, channels), over_a_row(reading, recording.stated)
    with opened(recording.source, wanted, naming, reading) as file:
        picks = locate(file.labels, wanted)
        if len(picks) <= min(len(wanted) // 2, 2) and len(picks) < len(wanted):
            some = ", ".join(file.raw.ch_names[:5])
            raise InputError(
                f"has {'only ' + ', '.join(picks) if picks else 'none'} of the channels "
                f"{', '.join(wanted)}; its own are {some}, ... Give them 10-20 names with "
                f"{'--channel_names, ' if file.bare else ''}--montage or --rename, or choose "
                "others with --set=channels="
            )
        fs, rows = float(file.raw.info["sfreq"]), list(picks.values())
        data = file.samples(rows)
        data *= 1e6 * reading.scale * file.gains[rows][:, None]
        events = file.events + file.trigger_events()
        good, remarks = _usable(data, fs, events, list(picks))
        in_file = {name: file.raw.ch_names[row] for name, row in picks.items()}
        # A sidecar may use the file's names or the tidied ones.
        listed, bads = set(map(key, file.sidecars.bad_channels)), file.raw.info["bads"]
        marked = [
            n for n, label in in_file.items() if label in bads or {key(label), key(n)} & listed
        ]
        in_its_row = _marked_in_its_row(recording, file, picks)
        electrodes = _electrodes(file, rows)
        find = functools.partial(
            find_reference, _sample(file, electrodes, good), list(map(key, wanted)), fs
        )
        labels = labelled_reference([file.labels[row] for row in rows])
        found = _reference(find, file, labels, listed | set(map(key, marked)), recording, reading)
    date = file.raw.info["meas_date"]
    facts = {
        "channel_count": file.channel_count,
        "year": date.year if date else None,
        "mains": file.sidecars.mains,
        "electrodes": sorted(electrodes),
        "renamed": {name: label for name, label in in_file.items() if key(name) != key(label)},
        "reference_from": found.origin,
        "doubts_a_guess": reading.interpolate or labels.known,
        "bare": file.bare,
        "remarks": [*file.remarks, *remarks, *filter(None, [found.remark])],
    }
    signal = Signal(data, fs, tuple(picks), good, cap=reading.montage)
    return WholeFile(signal, events, marked, in_its_row, found.reference, facts, reading)


def _marked_in_its_row(recording: Recording, file: Opened, picks: dict[str, int]) -> list[str]:
    """The wanted channels that its bad_channels column names, by our name or the file's."""
    names = [
        {key(own), key(tidy)} for own, tidy in zip(file.raw.ch_names, file.labels, strict=True)
    ]
    known = set(positions()).union(*names)
    if odd := [name for name in recording.bad_channels if key(name) not in known]:
        raise InputError(f"has no EEG channel {', '.join(odd)}; correct its bad_channels")
    marks = set(map(key, recording.bad_channels))
    return [name for name, row in picks.items() if marks & {key(name), *names[row]}]


def eeg_labels(recording: Recording, reading: ReadOptions) -> dict[str, str]:
    """The name of each EEG channel that its file has, by key."""
    reading = over_a_row(reading, recording.stated)
    naming = functools.partial(caps.named, cap=reading.montage, renames=reading.rename)
    with opened(recording.source, TEN_TWENTY, naming, reading) as file:
        kinds = file.raw.get_channel_types()
        eeg = [row for row, name in enumerate(file.labels) if kinds[row] == "eeg"]
        eeg = [row for row in eeg if not _NOT_EEG.search(file.labels[row])]
        with_places = directions([file.labels[row] for row in eeg], reading.montage)
        placed = [row for row in eeg if file.labels[row] in with_places]
        rows = _electrodes(file, placed or eeg)
    return {site: file.labels[row] for site, row in rows.items() if not site.startswith("other")}


def checked(
    whole: WholeFile, recording: Recording, channels: Sequence[str]
) -> tuple[Signal, dict[str, Any]]:
    (signal, busy), reading = _in_condition(whole, recording), whole.reading
    wanted = _with_rereference(recording, channels)
    _check_length(signal.good, signal.fs)
    silent = [name for name in wanted if whole.reference.electrodes == (key(name),)]
    silent = silent if whole.reference.visible else []  # one that has a signal keeps it
    rows = {n: row for n, row in zip(signal.channels, signal.data, strict=True) if n not in silent}
    good = slice(None) if signal.good.all() else signal.good
    spread = {n: amplitudes.typical_deviation(row[good], signal.fs) for n, row in rows.items()}
    stuck = {n: amplitudes.stuck_share(row[good], signal.fs) for n, row in rows.items()}
    faults = {"missing": [n for n in wanted if n not in rows and n not in silent]}
    faults |= amplitudes.amplitude_faults(
        spread, {n: stuck[n] > 0.5 or not spread[n] for n in rows}
    )
    # With too many to interpolate it is still read, since a method may need only the others.
    is_mendable = len(whole.to_interpolate) <= len(wanted) // 4
    marked = dict.fromkeys([*whole.marked_bad, *(whole.to_interpolate if is_mendable else ())])
    faults |= {"marked as bad": [name for name in marked if name not in silent]}
    lost = sorted({name for names in faults.values() for name in names})
    if lost:
        named = [*recording.bad_channels, *whole.to_interpolate]
        allowed = reading.interpolate or not absent_from(named, lost)
        _check_repairable(faults, len(lost), len(wanted), whole, allowed)
    sound = [name for name in rows if name not in lost]
    amplitude = float(np.median([spread[name] for name in sound]))
    amplitudes.check_amplitude(amplitude, reading.scale)

    signal = _completed(signal, wanted, silent)
    signal = interpolated(signal, lost) if lost else signal
    reference = whole.reference
    if recording.rereference:
        at = [list(map(key, wanted)).index(site) for site in recording.rereference]
        signal = signal.with_data(signal.data - signal.data[at].mean(0)).pick(tuple(channels))
        reference = reference_of(recording.rereference)
    remarks = amplitudes.remarks({n: spread[n] for n in sound}, {n: stuck[n] for n in sound})
    if busy:
        remarks.append(
            f"{busy:.0f} s are unused: photic stimulation, hyperventilation or --end_events"
        )
    return signal, whole.facts | _event_facts(whole, signal) | {
        "amplitude": amplitude,
        "interpolated": lost,
        "unmended": [] if is_mendable else whole.to_interpolate,
        "loose": amplitudes.loose({name: spread[name] for name in sound}),
        "reference": dataclasses.asdict(reference),
        "remarks": whole.facts["remarks"] + remarks,
    }


def _with_rereference(recording: Recording, channels: Sequence[str]) -> list[str]:
    return [*channels, *(site for site in recording.rereference if site not in map(key, channels))]


def _usable(
    data: np.ndarray, fs: float, events: list[Event], names: list[str]
) -> tuple[np.ndarray, list[str]]:
    """Which samples are good, and remarks. It zeroes those that are marked as bad."""
    good = breaks.unmarked(events, fs, data.shape[1])
    if holed := [
        n for n, row in zip(names, data, strict=True) if not (np.isfinite(row) | ~good).all()
    ]:
        raise InputError(f"has NaN or infinite samples in {', '.join(holed)}; annotate them as bad")
    data[:, ~good] = 0
    for stretch in breaks.still_stretches(data, fs):
        good[stretch] = False
    steps = breaks.jumps(data, good)
    good[steps] = False
    _check_length(good, fs)
    if not steps:
        return good, []
    times = ", ".join(f"{at / fs:.1f}" for at in steps[:5]) + (", ..." if len(steps) > 5 else "")
    return good, [f"its channels jump together at {times} s, and no window spans that"]


def _check_length(good: np.ndarray, fs: float) -> None:
    if good.sum() < fs:
        raise InputError(
            f"is too short: {good.sum() / fs:.1f} s of {len(good) / fs:.1f} s are in its condition "
            "and neither flat nor annotated as bad"
        )


def _electrodes(file: Opened, wanted: list[int]) -> dict[str, int]:
    """Every EEG channel that is measured like the wanted ones, by key."""
    suffixes = {against(file.labels[row]) for row in wanted}
    kinds = file.raw.get_channel_types()
    others = {
        key(label): row
        for row, label in enumerate(file.labels)
        if kinds[row] == "eeg" and against(label) in suffixes and not _NOT_EEG.search(label)
    }
    return others | {key(file.labels[row]): row for row in wanted}


def _sample(file: Opened, electrodes: dict[str, int], good: np.ndarray) -> dict[str, np.ndarray]:
    fs, first = file.raw.info["sfreq"], max(runs(good), key=lambda s: s.stop - s.start).start
    stop = min(first + round(_SAMPLE_SECONDS * fs), len(good))
    at = list(electrodes.values())
    data = (file.samples(at, first, stop) * file.gains[at][:, None])[:, good[first:stop]]
    return dict(zip(electrodes, np.nan_to_num(data), strict=True))


def _reference(
    find: Callable[..., FoundReference],
    file: Opened,
    labels: Reference,
    bad: set[str],
    recording: Recording,
    reading: ReadOptions,
) -> FoundReference:
    statements = [
        stated_reference(reading.recorded_reference or "", "flag"),
        stated_reference(file.sidecars.reference, "sidecar"),
        labels,
        stated_reference("Cz" if caps.has_vertex_reference(reading.montage) else "", "cap"),
    ]
    stated = next((s for s in statements if s.known), Reference())
    found, cell = find(stated, bad), recording.stated.get("recorded_reference")
    if reading.recorded_reference or not cell:
        return found
    if cell == str(found.reference):  # as cohort.csv wrote it
        return found._replace(origin="table" if found.reference.known else "")
    table = stated_reference(cell, "table")
    return find(table if table.known else stated, USUAL_SITES)


def _in_condition(whole: WholeFile, recording: Recording) -> tuple[Signal, float]:
    """Its rest in its own condition, and the seconds that were not at rest."""
    blocks = whole.blocks(None if recording.by_events else recording.condition)
    signal, eyes = whole.signal, whole.eye_events
    busy = eyes.not_at_rest(whole.events, signal.fs, len(signal.good))
    scope = blocks.get(recording.condition) if blocks and recording.condition else ~busy
    if scope is None:
        raise InputError(
            f"is listed as {recording.condition}, but its events say otherwise; correct one"
        )
    if not scope.all():
        changes: Any = {"data": signal.data * scope, "good": signal.good & scope, "scope": scope}
        signal = dataclasses.replace(signal, **changes)
    return signal, busy.sum() / signal.fs


def _event_facts(whole: WholeFile, signal: Signal) -> dict[str, Any]:
    """The events for a timeline, and those in its rest that mean nothing to us."""
    eyes, texts = whole.eye_events, {text for _, _, text in whole.events}
    known = {text for text in texts if eyes.understands(text) or breaks.is_technical(text)}
    # One row of events.tsv gives an event for each column, and the file may repeat it.
    explained = {round(onset, 2) for onset, _, text in whole.events if text in known}
    timeline = {}
    for onset, duration, text in whole.events:
        start = round(onset * signal.fs)
        stop = max(start + round(np.nan_to_num(duration) * signal.fs), start + 1)
        at_rest = bool(signal.good[max(start, 0) : max(stop, 0)].any())
        if text.strip() and (text in known or round(onset, 2) not in explained):
            timeline[round(float(onset), 2), text] = at_rest and text not in known
    events = sorted([*event, unknown] for event, unknown in timeline.items())
    return {
        "events": events[:: len(events) // _MOST_EVENTS + 1],
        "unknown_events": dict(collections.Counter(text for _, text, odd in events if odd)),
        "unmatched_events": eyes.unmatched(texts),
    }


def _check_repairable(
    faults: dict[str, list[str]], lost: int, total: int, whole: WholeFile, allowed: bool
) -> None:
    causes = " and ".join(f"{', '.join(names)} {fault}" for fault, names in faults.items() if names)
    if lost > total // 4:
        raise InputError(
            f"has channels {causes}, too many to interpolate (at most {total // 4}); use others "
            "with --set=channels=, or name them with --montage or --rename"
        )
    if not allowed:
        midline = [n for n in faults["missing"] + faults["flat"] if n.endswith("z")]
        if whole.reference.visible or whole.facts["reference_from"] == "flag":
            midline = []  # its reference is settled
        caveats = [
            f", or if that is its reference, --recorded_reference={name} (for this file alone, in "
            "a manifest's column of that name)"
            for name in midline
        ]
        caveat = "".join(caveats[:1])
        raise InputError(
            f"has channel {causes}; pass --interpolate to estimate from neighbours{caveat}"
        )


def _completed(signal: Signal, channels: Sequence[str], silent: list[str]) -> Signal:
    """With zeros for the reference electrode and for what is missing."""
    if signal.channels == tuple(channels) and not silent:
        return signal
    data = np.zeros((len(channels), signal.data.shape[1]))
    for name, row in zip(signal.channels, signal.data, strict=True):
        data[channels.index(name)] = 0 if name in silent else row
    return dataclasses.replace(signal, data=data, channels=tuple(channels))
