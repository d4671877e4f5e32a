"""A paper's table: one evaluation for each row, with the published figures beside ours."""

import dataclasses

from ..data.cohort import Cohort
from ..errors import InputError
from ..evaluation.protocols import Protocol
from ..extraction.cleaning import cleaned_cohorts
from ..fitting.scoring import Results
from ..outputs.header import header
from ..papers.registry import METHODS, paper_of
from ..planning.all_channels import with_all_channels
from ..planning.keys import joined_key, run_facts
from ..planning.loading import Source, cohort_for
from ..planning.options import RunOptions
from ..planning.plan import Plan, methods_for, plan_for
from ..planning.published_tables import PaperTable, Row
from ..reports.beside_published import table_report
from ..reports.quality import quality_parts
from ..runtime.runs import Run
from ..runtime.workdir import Workdir
from .evaluate import evaluate_all
from .job import begin, publish

_OF_A_ROW = ("protocol", "shortened", "published", "metrics", "over_folds", "roc", "controls")


def run_table(
    experiment: str, table: PaperTable, data: Source, options: RunOptions, workdir: Workdir
) -> Results | None:
    data, options = with_all_channels(data, [row.method for row in table.rows], options, workdir)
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
    config = options.config(cohort)
    facts = run_facts(
        "a table", cohort, table=table.title, permutations=options.permutations, **config
    )
    run = Run(joined_key(plans, table.title), ("results.json", "report.html"), facts)
    begin(run, workdir, cohort, cleaned=cleaned)
    if (rows := evaluate_all(plans, workdir)) is None:
        return None
    results = header(experiment, config, cohort.simulated, cohort.outcome) | {
        "table": table.title,
        "leaks_subjects": any(row["leaks_subjects"] for row in rows),
        "shortened": any(row["shortened"] for row in rows),
        "audit": rows[0]["audit"],
        "reuse": workdir.notes,
        "notes": [*cohort.notes, *workdir.notes],
        "excluded": list({item["file"]: item for row in rows for item in row["excluded"]}.values()),
        "rows": [
            {"name": row.name, "seconds": found.get("participants", {}).get("seconds")}
            | {key: found.get(key) for key in _OF_A_ROW}
            for row, found in zip(table.rows, rows, strict=True)
        ],
    }
    if workdir.writes_outputs:
        quality = quality_parts([own.cleaning for own in cleaned], cohort.outcome)
        publish(run, workdir, ("results.json", results), table_report(results, quality))
    return results


def _plan_of(row: Row, level: str, cohort: Cohort, options: RunOptions) -> Plan:
    headline = paper_of(METHODS[row.method])
    assert headline is not None
    protocol = Protocol(**row.protocol) if row.protocol else headline.protocol
    if options.protocol == "paper":
        options = dataclasses.replace(options, protocol=protocol)
    return dataclasses.replace(
        plan_for(cohort, row.method, options.with_settings(**row.settings)),
        published=dataclasses.replace(
            headline, protocol=protocol, scores=row.published, level=level
        ),
        place=("rows", row.name.replace(", ", "-").replace(" ", "_")),
    )
