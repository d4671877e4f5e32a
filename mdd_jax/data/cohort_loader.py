"""`load_cohort`: any source of recordings to a checked cohort."""

import dataclasses
import functools
import os
import tempfile
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, cast

import pandas as pd

from ..errors import InputError, WrongCall, brief, listed
from ..options.arguments import public
from ..options.execution import ExecutionOptions
from ..options.reading import CohortOptions, ReadOptions
from ..runtime.cores import limited
from ..runtime.locations import AnyPath, absolute, is_there, open_path, relative
from .cohort import Cohort, select_condition
from .formats import detection, tables
from .formats.bare_samples import holds_samples
from .names.channels import TEN_TWENTY
from .names.conditions import check_choice
from .pool import name_for, pooled
from .recording import Recording
from .signals.read_options import read_options
from .sources import public_sets
from .sources.bids import list_bids
from .sources.cohort_table import list_cohort_table, read_cohort_table
from .sources.columns_as_read import read_columns
from .sources.feature_arrays import HoldsFeatures, is_saved_features, list_arrays, read_features
from .sources.feature_table import choice_of, has_a_tables_header, list_features, read_feature_table
from .sources.folders import list_by_table, list_named, scan
from .sources.label_column import Labelling
from .sources.listing import Listing
from .sources.manifest import FileFinder, list_manifest
from .sources.number_column import label_by_number
from .sources.people_tables import split_column
from .sources.simulated import simulated_recordings
from .validation import Requirements, validate

# A sequence is of recordings, or of cohorts to pool.
Data = str | os.PathLike[str] | Sequence[Any] | HoldsFeatures


@public
def load_cohort(
    data: Data,
    *,
    condition: str = "both",
    channels: Sequence[str] = TEN_TWENTY,
    labelled: bool = True,
    label_column: str | None = None,
    mdd_values: Iterable[str | int] = (),
    control_values: Iterable[str | int] = (),
    mdd_from: float | None = None,
    control_to: float | None = None,
    ec_events: Iterable[str | int] = (),
    eo_events: Iterable[str | int] = (),
    montage: str | None = None,
    rename: Mapping[str, str] | Iterable[str] = (),
    recorded_reference: str | None = None,
    task: str | None = None,
    encoding: str | None = None,
    interpolate: bool = False,
    scale: float = 1.0,
    skip_unusable: bool = False,
    sessions: Iterable[str | int] = (),
    end_events: Iterable[str | int] = (),
    sampling_rate: float | None = None,
    unit: str | None = None,
    channel_names: Iterable[str] = (),
    classes: Iterable[str | int] = (),
    regress: str | None = None,
    covariates: Iterable[str] = (),
    missing_codes: Iterable[str | float] = (),
    add_data: Any = (),
    feature_columns: Iterable[str] = (),
    cores: int | None = None,
) -> Cohort:
    """Reads and checks every recording, and raises one `InputError` that lists every problem.

    Args:
      data: "simulated", "husm", "eegmat", a folder, a manifest, a recording, a list of `Recording`,
        or a DataFrame with a manifest's columns, whose paths start at the working directory. A
        path may be an s3:// or gs:// URL, and a table may hold features in place of files. So
        do `Features`, and their saved file. A list of these, or of cohorts, is pooled.
      condition: "EC" (eyes closed), "EO" or "both". A method later keeps those of its own.
      channels: the electrodes that every recording must have, or "all" for those that they share.
      labelled: False accepts recordings without a label and keeps copies, for `predict`.
      {options}

    Returns:
      A `Cohort`.

    >>> cohort = mdd_jax.load_cohort("simulated", condition="EC")
    >>> len(cohort), cohort.labels["simulated-02"]
    (20, 1)
    """
    arguments = dict(locals())
    with limited(ExecutionOptions(cores=cores).cores):
        return read_cohort(data, arguments, Requirements())


def read_cohort(data: Data, arguments: Mapping[str, Any], requirements: Requirements) -> Cohort:
    """`arguments` are some of `load_cohort`'s. A job has `requirements` of its own."""
    options, reading = CohortOptions.of(arguments), read_options(arguments)
    condition, labelled = arguments.get("condition", "both"), arguments.get("labelled", True)
    check_choice(condition)
    if not isinstance(channels := arguments.get("channels", TEN_TWENTY), Iterable):
        raise WrongCall(f"channels must be a list, not {brief(channels)}.")
    data = [data] if isinstance(data, Recording) else data
    added = options.add_data if isinstance(options.add_data, list | tuple) else [options.add_data]
    sources = [*_sources_in(data), *added]
    labelling = _labelling(options, labelled, is_pooled=len(sources) > 1)

    def listed_with(source: Any) -> tuple[Listing, ReadOptions]:
        if isinstance(source, Cohort):
            return _listing_of(source, labelling), source.reading
        listing = _list(source, condition, labelling, reading, options.task)
        has_own = labelling.pooled and listing.recorded
        listing.labelling = listing.recorded or labelling
        read_columns(listing)
        if listing.labelling.regress:
            label_by_number(listing, listing.labelling.regress)
        if options.feature_columns and not labelling.pooled and not _has_features(listing):
            listing.notes.append("--feature_columns has no effect: it is for a table of features")
        listing.settle(labelled, () if has_own else options.sessions)
        return listing, ReadOptions() if has_own else reading

    if labelling.pooled:
        parts: dict[str, tuple[Listing, ReadOptions]] = {}
        for source in sources:
            parts[name_for(_origin(source), list(parts))] = listed_with(source)
        listing, reading = pooled(parts), ReadOptions(interpolate=reading.interpolate)
    elif isinstance(sources[0], Cohort):
        raise _not_data(data)
    else:
        listing = listed_with(sources[0])[0]
    requirements = dataclasses.replace(
        requirements,
        skip_unusable=options.skip_unusable,
        keep_copies=requirements.keep_copies and not labelled,
    )
    return validate(listing, condition, cast(Sequence[str], channels), reading, requirements)


def feature_rows(data: Any, feature_columns: Sequence[str]) -> list[Recording]:
    """Of `Features`, their file or a table, for people who are known from another cohort."""
    labelling = Labelling(required=False, feature_columns=tuple(feature_columns))
    listing = _list(data, "both", labelling, ReadOptions(), None)
    if listing.problems:
        raise listed("These features cannot be used:", [" ".join(p) for p in listing.problems])
    if not all(entry.recording.table for entry in listing.entries):
        raise InputError(f"{brief(data)} holds neither features nor predictions.")
    return [entry.recording for entry in listing.entries]


def _has_features(listing: Listing) -> bool:
    return any(entry.recording.table for entry in listing.entries)


def _labelling(options: CohortOptions, labelled: bool, is_pooled: bool) -> Labelling:
    column = options.label_column
    if options.regress and not column and split_column(options.regress)[0]:
        column = options.regress  # so that its table is read
    return Labelling(
        labelled,
        column,
        options.mdd_values,
        options.control_values,
        options.mdd_from,
        options.control_to,
        options.classes,
        options.regress,
        options.covariates,
        options.missing_codes,
        options.feature_columns,
        pooled=is_pooled,
    )


def _sources_in(data: Any) -> Sequence[Any]:
    def is_source(item: Any) -> bool:
        in_memory = Cohort, list, tuple, pd.DataFrame, HoldsFeatures
        return isinstance(item, (str, os.PathLike, *in_memory))

    is_a_pool = isinstance(data, list | tuple) and data and all(map(is_source, data))
    return data if is_a_pool else [data]


def _origin(source: Any) -> str | None:
    if isinstance(source, Cohort):
        return str(source.table.absolute()) if source.table else _folder_of(source)
    return absolute(source, "--add_data") if isinstance(source, str | os.PathLike) else None


def _folder_of(cohort: Cohort) -> str | None:
    first = cohort.recordings[0] if cohort.recordings else None
    if not first or callable(first.source):
        return None
    parents = first.source.absolute().parents
    return str(parents[min(first.file.count("/"), len(parents) - 1)])


def _listing_of(cohort: Cohort, given: Labelling) -> Listing:
    """To be checked again, with others."""
    config = cohort.outcome.config()
    labelling = Labelling(
        classes=tuple(config.get("classes", ())),
        regress=config.get("regress"),
        covariates=given.covariates or tuple(cohort.covariates.levels),
    )
    if (given.classes or given.regress) and given.outcome != cohort.outcome:
        raise InputError(
            "A loaded cohort keeps its outcome. Give classes or regress when loading it."
        )
    excluded = [(item["file"], item["reason"]) for item in cohort.excluded]
    return Listing(recordings=list(cohort), excluded=excluded, labelling=labelling)


def _list(
    data: Any, condition: str, labelling: Labelling, reading: ReadOptions, task: str | None
) -> Listing:
    if isinstance(data, pd.DataFrame):
        return _list_frame(data, labelling)
    if isinstance(data, HoldsFeatures):
        return list_arrays(data._as_arrays(), labelling)
    if not isinstance(data, str | os.PathLike | Sequence):
        raise _not_data(data)
    if data == "simulated":
        chosen = select_condition(simulated_recordings(), condition)[0]
        return Listing.of(chosen, "simulated", labelling)
    if data == "husm":
        return public_sets.list_husm(condition, labelling)
    if data == "eegmat":
        return public_sets.list_eegmat(labelling)
    if isinstance(data, str | os.PathLike):
        return _list_path(open_path(data, "--data"), labelling, reading, task)
    if all(isinstance(item, Recording) for item in data):
        return Listing.of(data, "as given", labelling)
    raise _not_data(data)


def _not_data(data: Any) -> InputError:
    return InputError(
        "data must be a path, a DataFrame with a manifest's columns, Features, or a list made by "
        f"Recording.from_raw or from_array, not {brief(data)}."
    )


def _list_frame(frame: Any, labelling: Labelling) -> Listing:
    """As the table that it would be saved as, with paths from the working directory."""
    with tempfile.TemporaryDirectory() as scratch:
        path = tables.save_frame(frame, Path(scratch))
        try:
            listing = _list_features(path, labelling, "utf-8", Path.cwd())
            listing = listing or _list_table(path, labelling, "utf-8", Path.cwd())
        except InputError as error:
            raise InputError(str(error).replace(str(path), "The DataFrame")) from None
    listing.table = None
    listing.entries = [
        entry._replace(recording=dataclasses.replace(entry.recording, source=lambda: None))
        if entry.recording.source == path  # a row of features, now only in memory
        else entry
        for entry in listing.entries
    ]
    return listing


def _list_path(
    path: AnyPath, labelling: Labelling, reading: ReadOptions, task: str | None
) -> Listing:
    encoding, by_table = reading.encoding, bool(split_column(labelling.column or "")[0])
    named = functools.partial(list_by_table, encoding=encoding) if by_table else list_named
    if not is_there(path):
        raise InputError(
            f"--data={path} does not exist. Give a folder, a manifest, a recording, 'husm', "
            "'eegmat' or 'simulated'."
        )
    if is_saved_features(path):
        return list_arrays(read_features(path), labelling, path)
    if _is_a_table(path, labelling):
        features = _list_features(path, labelling, encoding, path.parent)
        return features or _list_table(path, labelling, encoding)
    if not path.is_dir() or detection.is_recording(path):
        return named([path], path.parent, labelling)
    if is_there(path / "dataset_description.json"):
        return list_bids(path, labelling, encoding, task)
    names = [f"manifest{suffix}" for suffix in tables.SUFFIXES]
    manifests = sorted(file for file in path.iterdir() if file.name.lower() in names)
    if len(manifests) > 1:
        raise InputError(f"{path} holds several manifests. Pass one of them as --data.")
    files, others = scan(
        path, with_bare=bool(reading.sampling_rate or reading.unit or reading.channel_names)
    )
    if manifests:
        listing = _list_table(manifests[0], labelling, encoding)
        rows = {entry.recording.source for entry in listing.entries} | set(manifests)
        rows |= {path / file for file, _ in listing.problems}
        present = [relative(file, path).as_posix() for file in files] + [name for name, _ in others]
        reason = f"not in {manifests[0].name}"
        listing.excluded += [(name, reason) for name in sorted(present) if path / name not in rows]
        return listing
    if not files:
        causes = [f"{name}: {why}" for name, why in others[:5]]
        raise listed(f"{path} holds no recordings that can be read. Check --data.", causes)
    listing = named(files, path, labelling)
    listing.excluded += others
    return listing


def _is_a_table(path: AnyPath, labelling: Labelling) -> bool:
    if not (path.is_file() and path.suffix.lower() in tables.SUFFIXES):
        return False
    return bool(labelling.feature_columns) or not holds_samples(path) or has_a_tables_header(path)


def _list_features(
    path: AnyPath, labelling: Labelling, encoding: str | None, root: AnyPath
) -> Listing | None:
    sheet = read_feature_table(path, encoding, choice_of(labelling), FileFinder(root))
    return list_features(sheet, labelling) if sheet else None


def _list_table(
    path: AnyPath, labelling: Labelling, encoding: str | None, root: AnyPath | None = None
) -> Listing:
    if not (table := read_cohort_table(path, encoding)):
        return list_manifest(path, labelling, encoding, root or path.parent)
    listing = list_cohort_table(path, table[0], labelling)
    listing.notes += table[1]
    return listing
