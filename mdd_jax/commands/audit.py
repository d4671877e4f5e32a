"""The audit, from recordings to its report."""

import dataclasses

from ..audit.findings import examine
from ..data.checks.requirements import SignalRequirement, unmet
from ..data.cohort import Cohort
from ..data.names.channels import TEN_TWENTY
from ..errors import InputError, listed
from ..extraction.cleaning import interpolates, with_cleaning, without_lost
from ..methods.cleaning_setting import CleaningSteps
from ..methods.identity import our_code
from ..options.types import Band, Names, setting
from ..outputs.header import header
from ..outputs.quality_table import quality_rows
from ..planning.keys import run_config
from ..planning.loading import cohort_for
from ..preprocessing.filters import steep_band_pass
from ..reports.audit import audit_report
from ..runtime.files import Json, as_json, fingerprint
from ..runtime.messages import group_faults
from ..runtime.progress import log
from ..runtime.runs import Run
from ..runtime.shard import Shard
from .job import Job

_TAKEN = {"channels", "cleaning", "condition", "passband", "epochs", "mains"}
_REFUSAL = "These data cannot be audited:"


def audit(job: Job) -> Json:
    """Without a condition it is of the eyes-closed recordings, if there are any."""
    settings = job.options.settings
    for unused in sorted(settings.keys() - _TAKEN)[:1]:
        log.warning("--set=%s has no effect: the audit takes channels only.", unused)
    band = setting("passband", settings.get("passband"), Band | None)
    steps = setting("cleaning", settings.get("cleaning"), CleaningSteps | None) or ()
    cohort, condition = _cohort(job, band, steps)

    config = run_config("an audit", cohort, cleaning=steps)
    run = Run(fingerprint(our_code("fits"), cohort.digest), ("audit.json", "report.html"), config)
    channels = {} if cohort.channels == TEN_TWENTY else {"channels": cohort.channels}
    as_run = {"condition": condition, "passband": band and "{},{}".format(*band), "set": channels}
    as_run["cleaning"] = settings.get("cleaning")
    if not settings.get("condition"):
        as_run["data"] = cohort  # no flag reads both conditions and takes one, but cohort.csv does
    dataclasses.replace(job, flags={**job.flags, **as_run}).begin(run, cohort)

    findings = examine(cohort)
    asked = {"condition": condition, "passband": band} | ({"cleaning": steps} if steps else {})
    results = header("audit", asked, cohort.simulated, cohort.outcome)
    results |= dataclasses.asdict(findings) | {"passband": findings.passband_flag}
    results |= findings.entries() | {"notes": cohort.notes, "excluded": cohort.excluded}
    if cohort.cleaning:
        results["quality"] = quality_rows(cohort.cleaning, cohort.outcome)
    if job.workdir.writes_outputs:
        job.publish(run, results, audit_report(results, cohort), name="audit.json")
    return as_json(results)


def _cohort(job: Job, band: Band | None, steps: tuple[str, ...]) -> tuple[Cohort, str]:
    """Cleaned and filtered, with the condition that it is in."""
    options, workdir = job.options, job.workdir
    condition = options.settings.get("condition")
    needs = [SignalRequirement(band[1])] if band else []
    reading = {**options.reading, "condition": condition or "both"}
    reading |= {"skip_contradictions": True, "needs": needs}
    if interpolates(steps):
        reading["interpolate"] = True
    if "channels" in options.settings:
        reading["channels"] = setting("channels", options.settings["channels"], Names)
    cohort = cohort_for([], options.data, workdir, reading, Cohort.label_problems)

    condition = condition or ("EC" if cohort.in_condition("EC").recordings else "EO")
    cohort = cohort.in_condition(condition)
    cohort = with_cleaning(cohort, steps, cohort.channels, workdir)
    cohort = without_lost(cohort, filter(None, [cohort.cleaning]))
    if problems := cohort.label_problems():
        raise listed(_REFUSAL, problems)
    return (_filtered(cohort, band, workdir.shard) if band else cohort), condition


def _filtered(cohort: Cohort, band: Band, shard: Shard) -> Cohort:
    if not (recordings := cohort.with_signals.recordings):
        raise InputError("--passband filters signals, and a table of features has none. Drop it.")
    needs = [SignalRequirement(band[1])]
    failed = {r.file: why for r in cohort if (why := unmet(needs, cohort.surveys[r.file]))}
    if not failed:
        cohort, failed = cohort.inspected_again(
            recordings, shard, lambda signal: steep_band_pass(signal, *band)
        )
    if failed:
        raise listed(_REFUSAL, group_faults(failed.items()))
    return cohort
