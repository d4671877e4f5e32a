"""Features as a source: a `Features`, or the file that it was saved as."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, Protocol, runtime_checkable

import numpy as np

from ...errors import InputError
from ...outcomes.base import Outcome
from ...outcomes.choice import outcome_for
from ...runtime.files import parse_npz
from ...runtime.locations import AnyPath, first_bytes
from ..names.text import normalise
from ..recording import FeatureTable, Recording, in_memory
from .feature_columns import feature_names
from .label_column import Labelling
from .listing import Listing

FORMAT_VERSION = 2
_FIRST_ENTRIES = (b"about.npy", b"format_version.npy")
_TRAITS = ("session", "site", "age", "sex")


class FeatureArrays(NamedTuple):
    values: np.ndarray  # [window, ...]
    axes: Mapping[str, Sequence[Any]]
    recording: np.ndarray  # each window's index into `recordings`
    start: np.ndarray
    recordings: Sequence[Recording]
    config: Mapping[str, Any]
    outcome: Outcome
    covariates: Sequence[str] = ()


@runtime_checkable
class HoldsFeatures(Protocol):
    def _as_arrays(self) -> FeatureArrays: ...


def is_saved_features(path: AnyPath) -> bool:
    """By its first entry, which a file of samples lacks."""
    is_an_archive = path.suffix.lower() == ".npz" and path.is_file()
    return is_an_archive and any(name in first_bytes(path, 64) for name in _FIRST_ENTRIES)


def list_arrays(
    arrays: FeatureArrays, labelling: Labelling, path: AnyPath | None = None
) -> Listing:
    """They keep their outcome, unless flags choose another."""
    if not (labelling.classes or labelling.regress or labelling.is_about_mdd or labelling.column):
        own = arrays.outcome.config()
        classes, regress = tuple(own.get("classes", ())), own.get("regress")
        labelling = dataclasses.replace(labelling, classes=classes, regress=regress)
    if labelling.feature_columns:
        raise InputError("--feature_columns is for a table, and these are arrays. Drop it.")
    listing = Listing.of(as_rows(arrays, path), "as given", labelling)
    listing.recorded = labelling
    return listing


def as_rows(arrays: FeatureArrays, path: AnyPath | None = None) -> list[Recording]:
    """Each recording, with its windows as the rows of a table."""
    config, outcome = dict(arrays.config), arrays.outcome
    description = {"experiment": config.pop("experiment", None), "config": config}
    values = arrays.values.reshape(len(arrays.values), -1)
    name, names = path.name if path else "The Features", tuple(feature_names(arrays.axes))
    table = FeatureTable(name, names, values, (), description, {}, arrays.start)

    def as_row(index: int, r: Recording) -> Recording:
        cells = {**r.columns, **r.as_read}
        if r.label is not None and outcome.classes:
            cells["label"] = outcome.name_of(r.label)
        elif r.label is not None:
            cells |= {"label": r.group or "", normalise(outcome.config()["regress"]): str(r.label)}
        traits: dict[str, Any] = {name: getattr(r, name) for name in _TRAITS}
        about = in_memory(lambda: None, subject=r.subject, name=r.file, columns=cells, **traits)
        return dataclasses.replace(
            about,
            condition=r.condition,
            source=path or about.source,
            simulated=r.simulated,
            table=table,
            rows=tuple(np.flatnonzero(arrays.recording == index).tolist()),
            of_the_signal=r.of_the_signal,
        )

    return [as_row(index, r) for index, r in enumerate(arrays.recordings)]


def described_recordings(arrays: FeatureArrays) -> list[dict[str, Any]]:
    """What the file says of each. Of a manifest's row, that is only what the cohort has used."""
    return [
        {name: getattr(r, name) for name in ("file", *_TRAITS, "group", "of_the_signal")}
        | {"columns": {name: r.cell(name) for name in arrays.covariates}}
        for r in arrays.recordings
    ]


def read_features(path: AnyPath) -> FeatureArrays:
    if (stored := parse_npz(path.read_bytes())) is None:
        raise InputError(
            f"{path} is damaged, or Features.save did not write it. Copy it again, or make it "
            "with mdd_jax.Features.from_arrays(x, subject=..., label=...).save(path)."
        )
    about, arrays = stored
    if int(arrays["format_version"]) > FORMAT_VERSION:
        raise InputError(f"{path} is of a newer format than this release reads. Upgrade mdd-jax.")
    stated = {name: arrays[name].tolist() for name in ("classes", "regress") if name in arrays}
    outcome = outcome_for(**{n: v for n, v in stated.items() if n not in arrays["axes"]})
    files, first, recording = np.unique(arrays["file"], return_index=True, return_inverse=True)
    known = {entry["file"]: entry for entry in about.get("recordings", ())}

    def of_window(file: str, window: int) -> Recording:
        label, entry = arrays["label"][window].item(), dict(known.get(file, {"file": file}))
        is_known = label >= 0 if outcome.classes else not np.isnan(label)
        cells = entry.pop("columns", {})
        return Recording(
            subject=str(arrays["subject"][window]),
            label=label if is_known else None,
            condition=str(arrays["condition"][window]) or None,
            source=path,
            simulated=bool(arrays["simulated"]),
            columns={normalise(name): cell or "" for name, cell in cells.items()},
            **entry,
        )

    axes = {str(name): arrays[name].tolist() for name in arrays["axes"][1:]}
    recordings = list(map(of_window, files.tolist(), first))
    given = arrays["features"], axes, recording, arrays["start"], recordings
    return FeatureArrays(*given, about["config"], outcome)
