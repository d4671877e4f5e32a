"""The outputs of the audit."""

import functools
from collections.abc import Iterator
from typing import Any

import matplotlib.ticker
from matplotlib.figure import Figure

from ..audit.confounds import ALPHA, PERMUTATIONS
from ..data.checks.spectrum import frequencies
from ..data.cohort import Cohort
from ..panels import Table, colour, in_legend
from ..runtime.folder import File
from .page import Chart, page_files
from .quality import quality_parts
from .timelines import groups_of, timelines


def _tested(c: dict[str, Any]) -> list[str]:
    if not c["varies"]:
        return ["–", "–", "–", "the same for all"]
    unflagged = "not flagged" if c["testable"] else "too few subjects to tell"
    scores = (f"{c[name]:.3f}" for name in ("balanced_accuracy", "subject_accuracy"))
    return [*scores, f"{c['p']:.4f}", "FLAGGED" if c["flagged"] else unflagged]


def confounds_table(audit: dict[str, Any]) -> Table:
    rows = [[c["name"], *_tested(c)] for c in audit["confounds"]]
    caption = (
        "The scores are of one threshold, or a label for each category, 10-fold over subjects. "
        "p is of a rank-sum or chi-square test, against the strongest confound under "
        f"{PERMUTATIONS} shuffles of the labels; flagged at p ≤ {ALPHA}."
    )
    header = ["confound", "balanced accuracy", "subject accuracy", "p", "verdict"]
    if "contrast" in audit["confounds"][0]:
        header.append("best at")
        rows = [
            [*row, c["contrast"] * c["varies"]]
            for row, c in zip(rows, audit["confounds"], strict=True)
        ]
    return Table("What predicts the label alone", header, rows, caption)


def audit_report(audit: dict[str, Any], cohort: Cohort) -> Iterator[File]:
    (groups, classes), recordings = groups_of(cohort), audit["recordings"]
    cases = {(recording.subject, group) for recording, group in groups.items()}
    setups = [
        [name, *(sum((s, label) in cases for s in members) for label in range(len(classes)))]
        for name, members in audit["setups"].items()
    ]
    signals = cohort.with_signals
    spectra = functools.partial(_spectra, cohort, audit["shared_band"])
    parts: list[Table | Chart] = [
        confounds_table(audit),
        *([Chart("Spectra by group", spectra, (10, 4))] if signals.recordings else []),
        Table("Subjects by pass band", ["pass band", *classes], setups),
        Table(
            "Copied or overlapping recordings", [], [[" = ".join(g)] for g in audit["duplicates"]]
        ),
        *quality_parts([cohort.cleaning], cohort.outcome),
        *timelines(cohort),
        *_recording_tables(recordings),
    ]
    subtitle = f"{len(cohort)} recordings of {len(cohort.labels)} subjects."
    yield from page_files("Audit", subtitle, audit, parts, [f"Audit: {audit['audit']}"])


def _recording_tables(recordings: list[dict[str, Any]]) -> list[Table]:
    quality = {
        "length\n(s)": "{seconds:.0f}",
        "unusable\n(s)": "{bad_seconds:g}",
        "typical\n(µV)": "{amplitude_uv}",
        "RMS\n(µV)": "{rms_uv}",
        "past\n±100 µV": "{share_over_100_uv:.0%}",
        "muscle\n(dB)": "{muscle_db}",
        "blinks": "{share_with_blinks:.0%}",
        "rank": "{rank}",
    }
    setup = {
        "pass band\n(Hz)": "{pass_band[0]:.1f}–{pass_band[1]:.0f}",
        "mains\n(dB)": "{mains_db:.0f}",
        "other\n(dB)": "{interference_db:.0f}",
        "harmonics\nof (Hz)": "{harmonics_hz:.1f}",
        "channels,\nrate (Hz)": "{channels}, {fs:g}",
        "year": "{year}",
        "reference": "{reference}",
    }

    def cell(template: str, recording: dict[str, Any]) -> str:
        absent = any(f"{{{name}" in template for name, value in recording.items() if value is None)
        return "–" if absent else template.format(**recording)

    def table(title: str, columns: dict[str, str], caption: str) -> Table:
        columns = {"file": "{file}", "label": "{label}"} | columns
        rows = [[cell(template, r) for template in columns.values()] for r in recordings]
        return Table(title, list(columns), rows, caption)

    shares = "Shares are of seconds. Muscle: the loudest channel at 25–45 Hz, over the calm level."
    peaks = "Mains and other: narrow peaks over their surroundings, the others above 30 Hz."
    return [table("Quality", quality, shares), table("Equipment", setup, peaks)]


def _spectra(cohort: Cohort, band: tuple[float, float] | None, figure: Figure) -> None:
    axes = figure.add_subplot(xlabel="frequency (Hz)", ylabel="dB re 1 µV²/Hz", xscale="log")
    (groups, classes), legend = groups_of(cohort), dict[str, Any]()
    for recording in cohort.with_signals:
        spectrum, label = cohort.surveys[recording.file].spectrum, groups[recording]
        (legend[classes[label]],) = axes.plot(
            frequencies(spectrum)[1:], spectrum[1:], color=colour(label), lw=0.6, alpha=0.6
        )
    if band:
        legend["shared band"] = axes.axvspan(*band, color="#eeeeee", zorder=0)
    ticks = [0.25, 0.5, 1, 2, 5, 10, 20, 50, 100]
    axes.set_xticks(ticks, map(str, ticks))
    axes.xaxis.set_minor_formatter(matplotlib.ticker.NullFormatter())
    axes.legend(legend.values(), [*map(in_legend, legend)], loc="upper right")
