"""A paper's table: one evaluation for each row, with the published figures beside ours."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any

from ..data.cohort import Cohort
from ..methods import method_class
from ..methods.base import Method, Paper
from ..reports.tables import write_table
from ..runtime.files import fingerprint
from ..runtime.options import Options
from .evaluate import Evaluation, choose_protocol
from .protocols import Protocol
from .results import header


def percent(measures: Sequence[str], values: Sequence[float]) -> dict[str, float]:
    return {name: round(value / 100, 6) for name, value in zip(measures, values, strict=True)}


@dataclasses.dataclass(frozen=True)
class Row:
    name: str
    method: str
    published: Mapping[str, float]
    settings: Mapping[str, Any] = dataclasses.field(default_factory=dict)
    protocol: Protocol | None = None  # if not the one of the paper's headline


@dataclasses.dataclass(frozen=True)
class PaperTable:
    title: str
    rows: Sequence[Row]
    level: str = "window"


@dataclasses.dataclass(frozen=True)
class Request:
    """The user's choices, which apply to every evaluation of a larger run."""

    budget: str
    protocol: str
    settings: Mapping[str, Any] = dataclasses.field(default_factory=dict)
    folds: int | None = None
    repeats: int | None = None
    lists: dict[str, list[str]] | None = None

    def method(self, name: str, **own: Any) -> Method:
        return method_class(name).create(self.budget, **{**self.settings, **own})

    def protocol_for(self, method: Method, papers: Protocol | None = None) -> Protocol:
        chosen = papers if papers and self.protocol == "paper" else self.protocol
        return choose_protocol(
            method, chosen, self.budget, folds=self.folds, repeats=self.repeats, lists=self.lists
        )


def run_all(parts: Sequence[tuple[Evaluation, Options]]) -> list[dict[str, Any]] | None:
    """Every part's results, or None while other tasks of a job array still owe some."""
    first = [evaluation.run(options) for evaluation, options in parts]
    # Another task may have completed an early part in the meantime.
    found = [
        r or evaluation.run(options) for r, (evaluation, options) in zip(first, parts, strict=True)
    ]
    return [results for results in found if results] if all(found) else None


def run_table(
    experiment: str, table: PaperTable, cohort: Cohort, request: Request, options: Options
) -> dict[str, Any] | None:
    parts = []
    for row in table.rows:
        method = request.method(row.method, **row.settings)
        assert method.paper is not None
        paper = Paper(
            method.paper.citation, row.protocol or method.paper.protocol, row.published, table.level
        )
        protocol = request.protocol_for(method, row.protocol)
        evaluation = Evaluation(
            cohort.in_condition(method.condition), method, protocol, request.budget, paper
        )
        parts.append(
            (evaluation, options.within("rows", row.name.replace(", ", "-").replace(" ", "_")))
        )
    run = fingerprint(table.title, [evaluation.identity(options.seed) for evaluation, _ in parts])
    claim = options.claim(run, "results.json", "report.html")
    if (found := run_all(parts)) is None:
        return None
    config = dataclasses.asdict(request) | {"seed": options.seed}
    kept = ("protocol", "shortened", "published", "metrics")
    results = header(experiment, config, cohort.simulated) | {
        "table": table.title,
        "leaks_subjects": any(r["leaks_subjects"] for r in found),
        "shortened": any(r["shortened"] for r in found),
        "audit": found[0]["audit"],
        "notes": list(cohort.notes),
        "excluded": list({e["file"]: e for r in found for e in r["excluded"]}.values()),
        "rows": [
            {"name": row.name} | {k: r[k] for k in kept}
            for row, r in zip(table.rows, found, strict=True)
        ],
    }
    if options.team.may_write:
        with claim.writing() as folder:
            write_table(folder, results)
    return results
