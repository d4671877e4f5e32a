"""The audit, from recordings to its report."""

import dataclasses
from collections.abc import Mapping
from typing import Any

from ..audit.findings import examine
from ..data.checks.requirements import SignalRequirement, unmet
from ..data.cohort import Cohort
from ..data.names.channels import TEN_TWENTY
from ..errors import InputError, listed
from ..extraction.cleaning import interpolates, with_cleaning, without_lost
from ..methods.cleaning_setting import CleaningSteps
from ..options.types import Band, Names, setting
from ..outputs.header import header
from ..outputs.quality_table import quality_rows
from ..planning.keys import plain_key, run_facts
from ..planning.loading import Source, cohort_for
from ..preprocessing.filters import steep_band_pass
from ..reports.audit import audit_report
from ..runtime.files import as_json
from ..runtime.messages import group_faults
from ..runtime.runs import Run
from ..runtime.workdir import Workdir
from .job import begin, publish


def audit(
    data: Source,
    workdir: Workdir,
    condition: str | None,
    passband: Any,
    reading: Mapping[str, Any],
    cleaning: Any = None,
) -> dict[str, Any]:
    """Without a `condition` it is of the eyes-closed recordings, if there are any."""
    band = setting("passband", passband, Band | None)
    reading = {**reading, "condition": condition or "both", "skip_contradictions": True}
    steps = setting("cleaning", cleaning, CleaningSteps | None) or ()
    if interpolates(steps):
        reading["interpolate"] = True
    if "channels" in reading:
        reading["channels"] = setting("channels", reading["channels"], Names)
    reading["needs"] = needs = [SignalRequirement(band[1])] if band else []
    cohort = cohort_for([], data, workdir, reading, Cohort.label_problems)
    source = workdir.flags.get("data") if condition else cohort  # no flag reads both and takes one
    condition = condition or ("EC" if cohort.in_condition("EC").recordings else "EO")
    cohort = cohort.in_condition(condition)
    cohort = with_cleaning(cohort, steps, cohort.channels, workdir)
    cohort = without_lost(cohort, filter(None, [cohort.cleaning]))
    if problems := cohort.label_problems():
        raise listed("These data cannot be audited:", problems)
    if band and not cohort.with_signals.recordings:
        raise InputError("--passband filters signals, and a table of features has none. Drop it.")
    if band:
        failed = {r.file: why for r in cohort if (why := unmet(needs, cohort.infos[r.file]))}
        if not failed:
            cohort, failed = cohort.inspected_again(
                cohort.with_signals.recordings,
                workdir.shard,
                lambda signal: steep_band_pass(signal, *band),
            )
        if failed:
            raise listed("These data cannot be audited:", group_faults(failed.items()))

    key, facts = (
        plain_key("audit", cohort.digest),
        run_facts("an audit", cohort, cleaning=steps or None),
    )
    channels = {} if cohort.channels == TEN_TWENTY else {"channels": cohort.channels}
    passband = band and "{},{}".format(*band)
    found = {"data": source, "condition": condition, "passband": passband, "set": channels}
    found["cleaning"] = cleaning
    workdir = dataclasses.replace(workdir, flags={**workdir.flags, **found})
    begin(run := Run(key, ("audit.json", "report.html"), facts), workdir, cohort)
    findings, config = examine(cohort), {"condition": condition, "passband": band}
    config |= {"cleaning": steps} if steps else {}
    results = header("audit", config, cohort.simulated, cohort.outcome)
    results |= dataclasses.asdict(findings) | {"passband": findings.passband_flag}
    results |= {"audit": findings.summary(), "notes": cohort.notes, "excluded": cohort.excluded}
    if cohort.cleaning:
        results["quality"] = quality_rows(cohort.cleaning, cohort.outcome)
    if workdir.writes_outputs:
        publish(run, workdir, ("audit.json", results), audit_report(results, cohort))
    return as_json(results)
