"""subjects.csv: each person's mean features, and subjects.json, which describes them."""

import collections
from typing import Any

import numpy as np

from ..data.cohort import Cohort
from ..data.names.text import normalise
from ..data.sources.feature_columns import feature_names
from ..data.sources.feature_table import FORMAT_VERSION
from ..features.feature_set import Features
from ..methods.base import Method
from ..outputs.cohort_record import own_table
from ..outputs.header import header
from ..papers.registry import description_of
from ..runtime.editable import put_beside_edits, put_editable
from ..runtime.files import as_csv, json_bytes
from ..runtime.workdir import Workdir
from .data_text import recordings, signals

_MEANINGS = {
    "subject": "the person",
    "session": "the visit",
    "condition": "eyes closed (EC) or open (EO); empty if not stated",
    "label": "the outcome; empty if unknown",
    "group": "the class, where the outcome is a number",
    "site": "where it was recorded",
    "age": "in years; a range counts as its middle",
    "sex": "as reported",
    "windows": "over which each feature is the mean",
}


def remove_subjects(cohort: Cohort, workdir: Workdir) -> None:
    """Those of an earlier export, unless they were edited or are this one's data."""
    folder = workdir.folder
    for name in set(folder.list("subjects*.csv")) - {own_table(cohort, workdir)}:
        if put_editable(folder, name, None):
            put_editable(folder, f"{name.removesuffix('.csv')}.json", None)


def write_subjects(features: Features, cohort: Cohort, method: Method, workdir: Workdir) -> None:
    names, rows = feature_names(features.axes), _people(features, cohort)
    lines = [row | dict(zip(names, means, strict=True)) for row, means in rows]
    spared = own_table(cohort, workdir)
    written = put_beside_edits(workdir.folder, "subjects.csv", as_csv(lines), "as-exported", spared)
    made = [*recordings(cohort), *signals(cohort, method)]
    if in_words := description_of(method).features:
        made.append(in_words(method))
    description = header(method.name, method.settings(), cohort.simulated, cohort.outcome) | {
        "format_version": FORMAT_VERSION,
        "columns": {name: _MEANINGS.get(name, "as in the cohort's table") for name in rows[0][0]},
        "how_they_were_made": " ".join(made),
        "axes": features.axes,  # whose product, with the last one fastest, the features are
        "features": names,
    }
    name = f"{written.removesuffix('.csv')}.json"
    put_beside_edits(workdir.folder, name, json_bytes(description), "as-exported")


def _people(features: Features, cohort: Cohort) -> list[tuple[dict[str, Any], list[float]]]:
    members = collections.defaultdict(list)
    for at, r in enumerate(features.recordings):
        members[r.subject, r.session, r.condition, r.label].append(at)
    further = [*filter(None, [cohort.outcome.config().get("regress")]), *cohort.covariates.levels]
    traits = [
        n for n in ("group", "site", "age", "sex") if any(getattr(r, n) is not None for r in cohort)
    ]
    rows = []
    for own in members.values():
        r, values = features.recordings[own[0]], features.values[np.isin(features.recording, own)]
        row: dict[str, Any] = {"subject": r.subject, "session": r.session, "condition": r.condition}
        row["label"] = None if r.label is None else cohort.outcome.name_of(r.label)
        row |= {name: getattr(r, name) for name in traits}
        row |= {name: _cell(r.cell(name)) for name in further if normalise(name) not in row}
        means = values.reshape(len(values), -1).mean(0, float)
        rows.append((row | {"windows": len(values)}, [float(f"{mean:.9g}") for mean in means]))
    return rows


def _cell(text: str | None) -> Any:
    """A number is written as one, so that R reads it so."""
    try:
        return float(text or "")
    except ValueError:
        return text
