"""The outputs of the audit."""

import functools
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter

from ..audit.confounds import ALPHA, PERMUTATIONS
from ..data.cohort import Cohort
from ..data.labels import LABEL_NAMES
from ..data.spectrum import frequencies
from ..methods.settings import show
from ..runtime.files import write_json
from .page import COLOURS, Chart, write_page
from .panels import Table


def confounds_table(audit: dict[str, Any]) -> Table:
    rows = [
        [
            c["name"],
            f"{c['subject_accuracy']:.3f}",
            f"{c['p']:.4f}",
            "FLAGGED" if c["flagged"] else "",
        ]
        if c["varies"]
        else [c["name"], "the same for all", "", ""]
        for c in audit["confounds"]
    ]
    caption = (
        "One threshold on the nuisance, 10-fold over subjects. p is against the best nuisance "
        f"under {PERMUTATIONS} shuffles of the labels; flagged at p ≤ {ALPHA}."
    )
    return Table(
        "What predicts the label alone", ["nuisance", "subject accuracy", "p", ""], rows, caption
    )


def write_audit(folder: Path, audit: dict[str, Any], cohort: Cohort) -> None:
    labels, recordings = cohort.labels, audit["recordings"]
    setups = [
        [name, *(sum(labels[s] == label for s in members) for label in (0, 1))]
        for name, members in audit["setups"].items()
    ]
    parts: list[Table | Chart] = [
        confounds_table(audit),
        Chart(
            "Spectra by group", functools.partial(_spectra, cohort, audit["shared_band"]), (10, 4)
        ),
        Table("Subjects by pass band", ["pass band", *LABEL_NAMES], setups),
        Table(
            "Copied or overlapping recordings", [], [[" = ".join(g)] for g in audit["duplicates"]]
        ),
        Table(
            "Quality",
            [n.replace("_", " ") for n in recordings[0]],
            [list(map(show, r.values())) for r in recordings],
        ),
    ]
    subtitle = f"{len(recordings)} recordings of {len(labels)} subjects."
    write_page(folder, "Audit", subtitle, audit, parts)
    write_json(folder / "audit.json", audit)


def _spectra(cohort: Cohort, band: tuple[float, float] | None, figure: Figure) -> None:
    axes = figure.add_subplot(xlabel="frequency (Hz)", ylabel="dB re 1 µV²/Hz", xscale="log")
    legend: dict[str, Any] = {}
    for recording in cohort.recordings:
        spectrum, label = cohort.surveys[recording.file].spectrum, recording.label or 0
        (legend[LABEL_NAMES[label]],) = axes.plot(
            frequencies(spectrum)[1:], spectrum[1:], color=COLOURS[label], lw=0.6, alpha=0.6
        )
    if band:
        legend["shared band"] = axes.axvspan(*band, color="#eeeeee", zorder=0)
    ticks = [0.25, 0.5, 1, 2, 5, 10, 20, 50, 100]
    axes.set_xticks(ticks, map(str, ticks))
    axes.xaxis.set_minor_formatter(NullFormatter())
    axes.legend(legend.values(), legend.keys(), loc="upper right")
