"""The audit, from recordings to its report."""

import dataclasses
from collections.abc import Mapping
from typing import Any

from ..audit.findings import examine
from ..data.checks.needs import Need, unmet
from ..data.cohort import Cohort
from ..data.names.channels import TEN_TWENTY
from ..errors import InputError, listed
from ..methods.cleaning_setting import CleaningSteps
from ..methods.setting_types import Band, Names, setting
from ..preprocessing.filters import steep_band_pass
from ..reports.audit import audit_report
from ..reports.quality import quality_rows
from ..runtime.files import as_json
from ..runtime.messages import faults_once
from ..runtime.runs import Run
from ..runtime.store import Store
from .cleaning import interpolates, with_cleaning, without_lost
from .keys import plain_key, run_facts
from .loading import Source, cohort_for
from .outputs import begin, header, publish


def audit(
    data: Source,
    store: Store,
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
    reading["needs"] = needs = [Need(band[1])] if band else []
    cohort = cohort_for([], data, store, reading, Cohort.label_problems)
    source = store.flags.get("data") if condition else cohort  # no flag reads both and takes one
    condition = condition or ("EC" if cohort.in_condition("EC").recordings else "EO")
    cohort = cohort.in_condition(condition)
    cohort = with_cleaning(cohort, steps, cohort.channels, store)
    cohort = without_lost(cohort, filter(None, [cohort.cleaning]))
    if problems := cohort.label_problems():
        raise listed("These data cannot be audited:", problems)
    if band and not cohort.with_signals.recordings:
        raise InputError("--passband filters signals, and a table of features has none. Drop it.")
    if band:
        failed = {r.file: why for r in cohort if (why := unmet(needs, cohort.surveys[r.file]))}
        if not failed:
            cohort, failed = cohort.surveyed_again(
                cohort.with_signals.recordings,
                store.team,
                lambda signal: steep_band_pass(signal, *band),
            )
        if failed:
            raise listed("These data cannot be audited:", faults_once(failed.items()))

    key, facts = (
        plain_key("audit", cohort.digest),
        run_facts("an audit", cohort, cleaning=steps or None),
    )
    channels = {} if cohort.channels == TEN_TWENTY else {"channels": cohort.channels}
    passband = band and "{},{}".format(*band)
    found = {"data": source, "condition": condition, "passband": passband, "set": channels}
    found["cleaning"] = cleaning
    store = dataclasses.replace(store, flags={**store.flags, **found})
    begin(run := Run(key, ("audit.json", "report.html"), facts), store, cohort)
    findings, config = examine(cohort), {"condition": condition, "passband": band}
    config |= {"cleaning": steps} if steps else {}
    results = header("audit", config, cohort.simulated, cohort.outcome)
    results |= dataclasses.asdict(findings) | {"passband": findings.passband_flag}
    results |= {"audit": findings.summary(), "notes": cohort.notes, "excluded": cohort.excluded}
    if cohort.cleaning:
        results["quality"] = quality_rows(cohort.cleaning, cohort.outcome)
    if store.writes_outputs:
        publish(run, store, ("audit.json", results), audit_report(results, cohort))
    return as_json(results)
