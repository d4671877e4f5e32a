"""Each recording as it was read: what is used, its events, and its spectrum."""

import functools
from collections.abc import Sequence
from typing import Any

import matplotlib.lines
import matplotlib.patches
import matplotlib.ticker
import numpy as np
from matplotlib.figure import Figure

from ..data.checks.recording_info import RecordingInfo
from ..data.checks.spectrum import frequencies
from ..data.cohort import Cohort
from ..data.recording import Recording
from ..panels import colour as colour_of
from .page import Chart

_PER_CHART = 30
_DB_PER_ROW = 60
_UNUSED, _UNKNOWN = "#d9d9d9", "#7b3294"


def timelines(cohort: Cohort) -> list[Chart]:
    charts, recordings = [], cohort.with_signals.recordings
    for start in range(0, len(recordings), _PER_CHART):
        some = recordings[start : start + _PER_CHART]
        title = f"Recordings as read: {start + 1} to {start + len(some)}"
        charts.append(
            Chart(title, functools.partial(_draw, cohort, some), (10, 1.2 + 0.4 * len(some)))
        )
    return charts


def groups_of(cohort: Cohort) -> tuple[dict[Recording, int], Sequence[str]]:
    """Each recording's group in a figure, and the groups' names."""
    groups, names = cohort.outcome.groups(
        cohort.outcome.as_array(r.label for r in cohort.recordings)
    )
    return dict(zip(cohort.recordings, groups.tolist(), strict=True)), names


def _draw(cohort: Cohort, recordings: Sequence[Recording], figure: Figure) -> None:
    time, spectra = figure.subplots(1, 2, sharey=True, width_ratios=(3, 1))
    infos = [cohort.surveys[recording.file] for recording in recordings]
    groups, classes = groups_of(cohort)
    longest = max(info.length for info in infos)
    for row, (recording, info) in enumerate(zip(recordings, infos, strict=True)):
        colour = colour_of(groups[recording])
        time.broken_barh([(0, info.length)], (row, 0.3), color=_UNUSED, lw=0)
        time.broken_barh([(a, b - a) for a, b in info.used], (row, 0.3), color=colour, lw=0)
        # A break of one sample would not show between two bars.
        time.vlines([a for a, _ in info.used[1:]], row, row + 0.3, "white", lw=0.8)
        _events(time, info, row, longest)
        level = info.spectrum[1:] - info.spectrum[1:].max()
        height = row - 0.45 - np.maximum(level, -_DB_PER_ROW) / _DB_PER_ROW * 0.9
        spectra.plot(frequencies(info.spectrum)[1:], height, color=colour, lw=0.7)
    names = [f"{r.file[-40:]}\n{_facts(r, classes[groups[r]])}" for r in recordings]
    time.set_yticks(range(len(names)), names, fontsize=7)
    time.set(xlabel="time (s)", xlim=(0, longest), ylim=(len(names) - 0.4, -0.7))
    spectra.set(xlabel=f"frequency (Hz); {_DB_PER_ROW} dB a row", xscale="log")
    spectra.set_xticks([0.5, 2, 10, 50], ["0.5", "2", "10", "50"])
    spectra.xaxis.set_minor_formatter(matplotlib.ticker.NullFormatter())
    spectra.grid(axis="x", color="#eeeeee")
    legend: list[Any] = [
        matplotlib.patches.Patch(color=colour_of(k), label=f"used, {n}")
        for k, n in enumerate(classes)
    ]
    legend.append(matplotlib.patches.Patch(color=_UNUSED, label="not used"))
    for colour, name in (("black", "event"), (_UNKNOWN, "unknown event within rest")):
        legend.append(matplotlib.lines.Line2D([], [], color=colour, marker="|", ls="", label=name))
    figure.legend(handles=legend, loc="outside upper center", ncols=5)


def _events(axes: Any, info: RecordingInfo, row: int, longest: float) -> None:
    """A tick for each, and a name wherever there is room and it differs from the last."""
    shown = [event for event in info.events if 0 <= event[0] <= longest]
    colours = [_UNKNOWN if unknown else "black" for _, _, unknown in shown]
    axes.vlines([onset for onset, _, _ in shown], row - 0.15, row + 0.05, colours, lw=0.7)
    free, last = 0.0, None
    for (onset, text, _), colour in zip(shown, colours, strict=True):
        if onset >= free and text != last:
            axes.text(onset, row - 0.2, text[:22], size=6, color=colour, clip_on=True)
            free, last = onset + (len(text[:22]) + 2) * 0.01 * longest, text


def _facts(recording: Recording, label: str) -> str:
    facts = [
        recording.subject[-20:],
        recording.session,
        label,
        recording.condition or "eyes not stated",
    ]
    return ", ".join(filter(None, facts))
