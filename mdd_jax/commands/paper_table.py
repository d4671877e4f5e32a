"""A paper's table: one evaluation for each row, with the published figures beside ours."""

import dataclasses

from ..data.cohort import Cohort
from ..errors import InputError
from ..evaluation.protocols import Protocol
from ..extraction.cleaning import cleaned_cohorts
from ..methods.identity import our_code
from ..options.running import RunOptions
from ..outputs.header import header
from ..papers.registry import METHODS, paper_of
from ..planning.all_channels import with_all_channels
from ..planning.candidates import methods_for
from ..planning.keys import evaluation_key, run_config
from ..planning.loading import cohort_for
from ..planning.plan import Plan
from ..planning.published_tables import PaperTable, Row
from ..planning.resolving import grid_config, plan_for
from ..reports.beside_published import table_report
from ..reports.quality import quality_parts
from ..runtime.files import Json, fingerprint
from ..runtime.runs import OUR_CODE, Run
from .evaluate import evaluate_plans
from .job import Job

_OF_A_ROW = (
    *("protocol", "shortened", "published"),
    *("headline", "metrics", "over_folds", "roc", "controls"),
)


def paper_table(job: Job, table: PaperTable) -> Json | None:
    options, workdir = job.options, job.workdir
    table = table.only([name.strip() for name in options.rows])
    if fixed := options.settings.keys() & {name for row in table.rows for name in row.settings}:
        raise InputError(f"--table={options.table} sets {fixed.pop()} itself. Drop it.")
    if "protocol" not in job.flags:
        options = dataclasses.replace(options, protocol="paper")
    data, options = with_all_channels(
        options.data, [row.method for row in table.rows], options, workdir
    )
    methods = [methods_for(r.method, options.with_settings(**r.settings))[0] for r in table.rows]
    cohort = cohort_for(methods, data, workdir, options.reading, Cohort.label_problems)
    if cohort.outcome.config() or options.tune:
        raise InputError(
            "--table repeats a paper's settings on depression, beside its figures. Drop it, or "
            "drop --classes, --regress and --tune."
        )
    cohort, *_ = cleaned = cleaned_cohorts(cohort, methods, workdir)
    plans = [
        _plan_of(row, table.level, own, options)
        for row, own in zip(table.rows, cleaned, strict=True)
    ]
    config = grid_config(options, cohort)
    asked = config | {"table": table.title, "permutations": options.permutations}
    run = Run(
        fingerprint(table.title, list(map(evaluation_key, plans))),
        outputs=("results.json", "report.html"),
        config=run_config("a table", cohort, **asked) | {OUR_CODE: our_code("fits", *methods)},
    )
    job.begin(run, cohort, cleaned=cleaned)
    if (rows := evaluate_plans(plans, job)) is None:
        return None
    results = header(options.experiment, config, cohort.simulated, cohort.outcome) | {
        "table": table.title,
        "leaks_subjects": any(row["leaks_subjects"] for row in rows),
        "shortened": any(row["shortened"] for row in rows),
        **plans[0].findings.entries(),
        "reuse": workdir.notes,
        "notes": [*cohort.notes, *workdir.notes],
        "excluded": list({item["file"]: item for row in rows for item in row["excluded"]}.values()),
        "rows": [
            {"name": row.name, "seconds": found["participants"]["seconds"]}
            | {key: found[key] for key in _OF_A_ROW}
            for row, found in zip(table.rows, rows, strict=True)
        ],
    }
    if workdir.writes_outputs:
        quality = quality_parts([own.cleaning for own in cleaned], cohort.outcome)
        job.publish(run, results, table_report(results, quality))
    return results


def _plan_of(row: Row, level: str, cohort: Cohort, options: RunOptions) -> Plan:
    headline = paper_of(METHODS[row.method])
    assert headline is not None
    protocol = Protocol(**row.protocol) if row.protocol else headline.protocol
    return dataclasses.replace(
        plan_for(cohort, row.method, options.with_settings(**row.settings), published=protocol),
        published=dataclasses.replace(
            headline, protocol=protocol, scores=row.published, level=level
        ),
        subdirectory=("rows", row.name.replace(", ", "-").replace(" ", "_")),
    )
