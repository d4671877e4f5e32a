"""How every job begins and ends in its work directory."""

import contextlib
import itertools
from collections.abc import Iterable, Sequence
from typing import Any

from ..data.cohort import Cohort
from ..methods.base import Method, adjust_of
from ..methods.identity import own_code
from ..outcomes.base import Outcome
from ..outcomes.choice import stamped
from ..reports.page import earlier_page_files
from ..reports.quality import quality_rows
from ..runtime import devices
from ..runtime.files import as_csv, json_bytes
from ..runtime.folder import File
from ..runtime.progress import log
from ..runtime.runs import Run
from ..runtime.store import Store
from ..runtime.versions import versions
from .cohort_record import record_cohort
from .flag_file import record_flags

FORMAT_VERSION = 1  # of results, and 2 with an outcome of the user's own


def begin(
    run: Run,
    store: Store,
    cohort: Cohort,
    *methods: Method,
    controls: Cohort | None = None,
    cleaned: Iterable[Cohort] | None = None,  # if not `cohort` itself
    further: Sequence[str] = (),  # columns that its parts read
) -> None:
    """Fails if the folder holds another run's outputs. Every connected host must call it."""
    for method in methods:
        if (code := own_code(method)) and code.whole.doubts:
            store.reuse_nothing(f"the code of {method.name} {code.whole.doubts[0]}")
    store.claim(run)
    if store.writes_outputs and not store.place:  # a part of a job has that job's cohort and flags
        further = [*further, *(name for method in methods for name in adjust_of(method))]
        tables = {"data": record_cohort(cohort, store, "cohort.csv", further)}
        if controls:
            tables["controls"] = record_cohort(controls, store, "controls.csv", further)
        record_flags(store, tables)
        _record_quality(store, [cohort] if cleaned is None else list(cleaned))


def _record_quality(store: Store, cohorts: Sequence[Cohort]) -> None:
    outcomes = {cohort.cleaning: cohort.outcome for cohort in cohorts if cohort.cleaning}
    rows = [row for cleaning, of in outcomes.items() for row in quality_rows(cleaning, of)]
    with contextlib.suppress(PermissionError):  # finished results can be read where they lie
        if rows:
            store.put_beside_edits("quality.csv", as_csv(rows), "as-run")
        else:
            store.put_editable("quality.csv", None)  # an earlier run's would pass for this one's


def publish(
    run: Run,
    store: Store,
    results: tuple[str, dict[str, Any]],
    report: Iterable[File],
    methods_section: str = "",
) -> None:
    """`results` are a file's name and contents. They go first, to outlive a figure that fails."""
    if methods_section and not store.put_editable("methods.md", methods_section.encode()):
        log.warning(
            "%s is yours and stays; the report has this run's.", store.folder / "methods.md"
        )
    name, contents = results
    files = itertools.chain([(name, json_bytes(contents))], report)
    store.publish(run, files, replacing=earlier_page_files(store.folder))


def header(
    experiment: str, config: dict[str, Any], simulated: bool, outcome: Outcome
) -> dict[str, Any]:
    """What every results file starts with."""
    return {
        **stamped(outcome, FORMAT_VERSION),
        "experiment": experiment,
        "config": config,
        "versions": versions(),
        "devices": devices.described(),
        "simulated": simulated,
    }
