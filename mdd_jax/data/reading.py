"""From a recording to its samples: wanted channels in order, in microvolts, and checked."""

import dataclasses
import re
from collections.abc import Sequence
from typing import Any

import mne
import numpy as np

from ..errors import InputError
from .formats.any_format import Opened, opened
from .names.channels import against, key, locate, montage
from .recording import Event, Recording, Signal, as_raw, runs
from .signals import amplitudes, breaks, caps
from .signals.eye_blocks import EyeEvents
from .signals.reference import (
    Reference,
    find_reference,
    labelled_reference,
    reference_of,
    stated_reference,
)

_SAMPLE_SECONDS = 60  # for finding the reference
_NOT_EEG = re.compile(r"e[ocmk]g|exg|status|trig|resp|gsr|erg|temp|plet|photic", re.IGNORECASE)


@dataclasses.dataclass(frozen=True)
class Repairs:
    """What the user has said of the files, and the changes to the signal that they asked for."""

    interpolate: bool = False
    scale: float = 1.0
    montage: str | None = None
    rename: tuple[tuple[str, str], ...] = ()
    eye_events: EyeEvents = dataclasses.field(default_factory=EyeEvents)
    recorded_reference: str | None = None


@dataclasses.dataclass(frozen=True, eq=False)
class WholeFile:
    """A whole file, before it is limited to one condition and its channels are judged."""

    signal: Signal  # of the wanted channels that it has
    events: list[Event]
    marked_bad: list[str]
    reference: Reference
    facts: dict[str, Any]

    def blocks(self, repairs: Repairs, stated: str | None) -> dict[str, np.ndarray]:
        return repairs.eye_events.blocks(self.events, self.signal.fs, len(self.signal.good), stated)


def read(
    recording: Recording, channels: Sequence[str], repairs: Repairs
) -> tuple[Signal, dict[str, Any]]:
    """The signal, and facts about its file. An `InputError` gives the cause but not the name."""
    return checked(read_whole(recording, channels, repairs), recording, channels, repairs)


def read_whole(recording: Recording, channels: Sequence[str], repairs: Repairs) -> WholeFile:
    def naming(labels: Sequence[str]) -> list[str]:
        return caps.named(labels, repairs.montage, repairs.rename)

    wanted = _with_rereference(recording, channels)
    with opened(recording.source, wanted, naming) as file:
        picks = locate(file.labels, wanted)
        if len(picks) <= min(len(wanted) // 2, 2) and len(picks) < len(wanted):
            some = ", ".join(file.raw.ch_names[:5])
            raise InputError(
                f"has {'only ' + ', '.join(picks) if picks else 'none'} of the channels "
                f"{', '.join(wanted)}; its own are {some}, ... Give them 10-20 names with "
                "--montage or --rename, or choose others with --set=channels="
            )
        fs, rows = float(file.raw.info["sfreq"]), list(picks.values())
        data = file.samples(rows)
        data *= 1e6 * repairs.scale * file.gains[rows][:, None]
        events = (
            file.events + file.restarts() + (file.trigger_events() if repairs.eye_events else [])
        )
        good, remarks = _usable(data, fs, events, list(picks))
        electrodes = _electrodes(file, rows)
        reference = _reference(file, electrodes, rows, wanted, good, repairs)
    own = {name: file.raw.ch_names[row] for name, row in picks.items()}
    # A sidecar may use the file's names or the tidied ones.
    listed = {key(name) for name in file.sidecars.bad_channels}
    bads = file.raw.info["bads"]
    marked = [n for n, label in own.items() if label in bads or {key(label), key(n)} & listed]
    date = file.raw.info["meas_date"]
    facts = {
        "channel_count": file.channel_count,
        "year": date.year if date else None,
        "mains": file.sidecars.mains,
        "electrodes": sorted(electrodes),
        "renamed": {name: label for name, label in own.items() if key(name) != key(label)},
        "remarks": remarks,
    }
    return WholeFile(Signal(data, fs, tuple(picks), good), events, marked, reference, facts)


def checked(
    whole: WholeFile, recording: Recording, channels: Sequence[str], repairs: Repairs
) -> tuple[Signal, dict[str, Any]]:
    signal = _in_condition(whole, recording, repairs)
    wanted = _with_rereference(recording, channels)
    _check_length(signal.good, signal.fs)
    silent = [name for name in wanted if whole.reference.electrodes == (key(name),)]
    rows = {n: row for n, row in zip(signal.channels, signal.data, strict=True) if n not in silent}
    spread = {
        n: amplitudes.typical_deviation(row[signal.good], signal.fs) for n, row in rows.items()
    }
    stuck = {n: amplitudes.stuck_share(row[signal.good], signal.fs) for n, row in rows.items()}
    faults = {"missing": [n for n in wanted if n not in rows and n not in silent]}
    faults |= amplitudes.amplitude_faults(
        spread, {n: stuck[n] > 0.5 or not spread[n] for n in rows}
    )
    faults |= {"marked as bad": [name for name in whole.marked_bad if name not in silent]}
    lost = sorted({name for names in faults.values() for name in names})
    if lost:
        _check_repairable(faults, len(lost), len(wanted), repairs)
    sound = [name for name in rows if name not in lost]
    amplitude = float(np.median([spread[name] for name in sound]))
    amplitudes.check_amplitude(amplitude, repairs.scale)

    signal = _completed(signal, wanted, silent)
    signal = _interpolated(signal, lost) if lost else signal
    reference = whole.reference
    if recording.rereference:
        at = [list(map(key, wanted)).index(site) for site in recording.rereference]
        signal = signal.with_data(signal.data - signal.data[at].mean(0)).pick(tuple(channels))
        reference = reference_of(recording.rereference)
    remarks = amplitudes.remarks({n: spread[n] for n in sound}, {n: stuck[n] for n in sound})
    return signal, whole.facts | {
        "amplitude": amplitude,
        "interpolated": lost,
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
    if holed := [n for n, row in zip(names, data, strict=True) if not np.isfinite(row[good]).all()]:
        raise InputError(f"has NaN or infinite samples in {', '.join(holed)}; annotate them as bad")
    data[:, ~good] = 0
    for stretch in breaks.still_stretches(data, fs):
        good[stretch] = False
    steps = breaks.jumps(data, good)
    good[steps] = False
    _check_length(good, fs)
    times = ", ".join(f"{at / fs:.1f}" for at in steps[:5]) + ", ..." * (len(steps) > 5)
    return good, [f"its channels jump together at {times} s, and no window spans that"] * bool(
        steps
    )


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


def _reference(
    file: Opened,
    electrodes: dict[str, int],
    rows: list[int],
    wanted: Sequence[str],
    good: np.ndarray,
    repairs: Repairs,
) -> Reference:
    statements = [
        stated_reference(repairs.recorded_reference or "", "flag"),
        stated_reference(file.sidecars.reference, "sidecar"),
        labelled_reference([file.labels[row] for row in rows]),
        stated_reference("Cz" if caps.has_vertex_reference(repairs.montage) else "", "cap"),
    ]
    fs, first = file.raw.info["sfreq"], max(runs(good), key=lambda s: s.stop - s.start).start
    stop = min(first + round(_SAMPLE_SECONDS * fs), len(good))
    at = list(electrodes.values())
    data = (file.samples(at, first, stop) * file.gains[at][:, None])[:, good[first:stop]]
    sample = dict(zip(electrodes, np.nan_to_num(data), strict=True))
    stated = next((s for s in statements if s.known), Reference())
    return find_reference(sample, list(map(key, wanted)), fs, stated)


def _in_condition(whole: WholeFile, recording: Recording, repairs: Repairs) -> Signal:
    blocks = whole.blocks(repairs, None if recording.by_events else recording.condition)
    signal = whole.signal
    if not blocks or not recording.condition:
        return signal
    if (scope := blocks.get(recording.condition)) is None:
        raise InputError(
            f"is listed as {recording.condition}, but its events say otherwise; correct one"
        )
    if scope.all():
        return signal
    return Signal(signal.data * scope, signal.fs, signal.channels, signal.good & scope, scope)


def _check_repairable(
    faults: dict[str, list[str]], lost: int, total: int, repairs: Repairs
) -> None:
    causes = " and ".join(f"{', '.join(names)} {fault}" for fault, names in faults.items() if names)
    if lost > total // 4:
        raise InputError(
            f"has channels {causes}, too many to interpolate (at most {total // 4}); use others "
            "with --set=channels=, or name them with --montage or --rename"
        )
    if not repairs.interpolate:
        midline = [n for n in faults["missing"] + faults["flat"] if n.endswith("z")]
        caveat = (
            f", or --recorded_reference={midline[0]} if that is its reference" if midline else ""
        )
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


def _interpolated(signal: Signal, lost: list[str]) -> Signal:
    if unplaced := sorted(set(signal.channels) - set(montage().ch_names)):
        raise InputError(f"cannot be interpolated: {', '.join(unplaced)} has no 10-20 position")
    with mne.use_log_level("error"):
        raw = as_raw(signal.data, signal.channels, signal.fs).set_montage(montage())
        raw.info["bads"] = lost
        return signal.with_data(raw.interpolate_bads().get_data() * 1e6)
