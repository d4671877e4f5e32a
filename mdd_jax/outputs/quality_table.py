"""quality.csv: what cleaning did to each recording."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..data.cohort import Cohort
from ..data.quality import RESOLUTION, Cleaning
from ..outcomes.base import Outcome
from ..runtime.editable import put_beside_edits, put_editable
from ..runtime.files import as_csv
from ..runtime.locations import AnyFolder

FORMAT_VERSION = 1
BANDS = {"delta": (1, 4), "theta": (4, 8), "alpha": (8, 13), "beta": (13, 30), "gamma": (30, 45)}


def record_quality(cohorts: Sequence[Cohort], folder: AnyFolder, name: str) -> None:
    outcomes = {cohort.cleaning: cohort.outcome for cohort in cohorts if cohort.cleaning}
    rows = [row for cleaning, of in outcomes.items() for row in quality_rows(cleaning, of)]
    if rows:
        put_beside_edits(folder, name, as_csv(rows), "as-run")
    else:
        put_editable(folder, name, None)  # an earlier run's would pass for this one's


def quality_rows(cleaning: Cleaning, outcome: Outcome) -> list[dict[str, Any]]:
    rows = []
    for r in cleaning.recordings:
        quality = cleaning.quality[r.file]
        removed = quality.removed
        row: dict[str, Any] = {
            "file": r.file,
            "subject": r.subject,
            "label": "" if r.label is None else outcome.name_of(r.label),
            "excluded_because": quality.excluded_because or "",
            "channels_interpolated": ",".join(removed.channels),
            "channel_faults": ",".join(removed.channels.values()),
            "components_removed": len(removed.components),
            "component_kinds": ",".join(component.kind for component in removed.components),
            "seconds": round(float(quality.seconds), 2),
            "seconds_kept": round(float(quality.seconds_kept), 2),
            "channels": len(cleaning.channels),
            "rank": quality.rank,
        }
        freqs = RESOLUTION * np.arange(quality.spectra.shape[1])
        for name, (low, high) in BANDS.items():
            power = RESOLUTION * quality.spectra[:, (freqs >= low) & (freqs < high)].sum(1)
            for when, db in zip(("before", "after"), decibels(power).tolist(), strict=True):
                row[f"{name}_db_{when}"] = round(db, 2) if np.isfinite(db) else ""
        rows.append(row | {"cleaning": ",".join(cleaning.steps), "format_version": FORMAT_VERSION})
    return rows


def decibels(power: np.ndarray) -> np.ndarray:
    return 10 * np.log10(np.maximum(power, 1e-12))
