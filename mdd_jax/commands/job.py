"""How every job begins and ends in its work directory."""

import contextlib
import itertools
from collections.abc import Iterable, Sequence
from typing import Any

from ..data.cohort import Cohort
from ..methods.base import Method, adjust_of
from ..methods.identity import own_code
from ..outputs.cohort_record import record_cohort
from ..outputs.flags_file import record_flags
from ..outputs.quality_table import quality_rows
from ..reports.page import earlier_page_files
from ..runtime.files import as_csv, json_bytes
from ..runtime.folder import File
from ..runtime.progress import log
from ..runtime.runs import Run
from ..runtime.workdir import Workdir


def begin(
    run: Run,
    workdir: Workdir,
    cohort: Cohort,
    *methods: Method,
    controls: Cohort | None = None,
    cleaned: Iterable[Cohort] | None = None,  # if not `cohort` itself
    further: Sequence[str] = (),  # columns that its parts read
) -> None:
    """Fails if the folder holds another run's outputs. Every connected host must call it."""
    for method in methods:
        if (code := own_code(method)) and code.whole.doubts:
            workdir.reuse_nothing(f"the code of {method.name} {code.whole.doubts[0]}")
    workdir.claim(run)
    if (
        workdir.writes_outputs and not workdir.place
    ):  # a part of a job has that job's cohort and flags
        further = [*further, *(name for method in methods for name in adjust_of(method))]
        tables = {"data": record_cohort(cohort, workdir, "cohort.csv", further)}
        if controls:
            tables["controls"] = record_cohort(controls, workdir, "controls.csv", further)
        record_flags(workdir, tables)
        _record_quality(workdir, [cohort] if cleaned is None else list(cleaned))


def _record_quality(workdir: Workdir, cohorts: Sequence[Cohort]) -> None:
    outcomes = {cohort.cleaning: cohort.outcome for cohort in cohorts if cohort.cleaning}
    rows = [row for cleaning, of in outcomes.items() for row in quality_rows(cleaning, of)]
    with contextlib.suppress(PermissionError):  # finished results can be read where they lie
        if rows:
            workdir.put_beside_edits("quality.csv", as_csv(rows), "as-run")
        else:
            workdir.put_editable("quality.csv", None)  # an earlier run's would pass for this one's


def publish(
    run: Run,
    workdir: Workdir,
    results: tuple[str, dict[str, Any]],
    report: Iterable[File],
    methods_section: str = "",
) -> None:
    """`results` are a file's name and contents. They go first, to outlive a figure that fails."""
    if methods_section and not workdir.put_editable("methods.md", methods_section.encode()):
        log.warning(
            "%s is yours and stays; the report has this run's.", workdir.folder / "methods.md"
        )
    name, contents = results
    files = itertools.chain([(name, json_bytes(contents))], report)
    workdir.publish(run, files, replacing=earlier_page_files(workdir.folder))
