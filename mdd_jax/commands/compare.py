"""Every method on the same subjects and folds, beside what the pass band alone scores."""

import dataclasses
import functools
from collections.abc import Mapping, Sequence
from typing import Any

from ..audit.findings import Findings
from ..data.cohort import Cohort
from ..errors import InputError
from ..evaluation.comparison import baselines, by_setup, paired_tests
from ..evaluation.outside import by_repeat
from ..extraction.cleaning import cleaned_cohorts
from ..fitting.outside import score_outside
from ..methods.base import Method
from ..methods.estimator import plain_json
from ..options.reading import CohortOptions
from ..options.running import RunOptions
from ..options.types import Band, setting
from ..outputs.header import header
from ..papers.lookup import MethodSpec, choose, names_a_file
from ..papers.registry import METHODS, paper_of
from ..planning.all_channels import with_all_channels
from ..planning.candidates import check_cleaned_alike, methods_for
from ..planning.compared import Compared, compared_rows, with_features
from ..planning.keys import evaluation_key, run_config
from ..planning.loading import cohort_for
from ..planning.plan import Plan
from ..planning.resolving import grid_config, plan_for, plan_without_method
from ..reports.comparison import COLUMNS, comparison_report
from ..reports.finding import comparison_finding
from ..reports.methods_text import comparison_text
from ..reports.quality import quality_parts
from ..runtime.files import Json, as_json, fingerprint
from ..runtime.runs import DIGEST, Run
from .evaluate import evaluate_plans
from .job import Job

_FOLDS = 5
_IN_EVERY_CELL = (
    *("protocol", "leaks_subjects", "shortened", "published"),
    *("headline", "metrics", "excluded"),
)
_OR_NULL = ("over_folds", "roc", "controls", "estimator", "parameters", "weights")
_IF_PRESENT = (
    *("tuning", "by_class", "statements", "within_sites", "site_pairs"),
    *("made_elsewhere", "features_leak"),
)


def compare(job: Job) -> Json | None:
    """The methods of `full_schedule` get the budget "paper"."""
    workdir, reading = job.workdir, dict(job.options.reading)
    rows = compared_rows(job.options.methods, CohortOptions.of(reading).feature_columns)
    if any(r.table and not r.table.is_arrays for row in rows.values() for r in row.features):
        reading.pop("feature_columns", None)  # they are that row's, and not the cohort's
    full = [choose(n).name if names_a_file(n) else n for n in job.options.full_schedule]
    options = dataclasses.replace(job.options, full_schedule=tuple(full), reading=reading)
    _check(rows, options)

    # One cohort for all, which each method's cleaning then acts on.
    named = {name: row.method for name, row in rows.items() if row.method and not row.features}
    data, options = with_all_channels(options.data, list(named.values()), options, workdir)
    candidates = {name: _as_recorded(method, options) for name, method in named.items()}
    every = [method for own in candidates.values() for method in own]
    condition = options.settings.get("condition", "EC")
    reading = reading if every else {"condition": condition, **reading}
    whole = cohort_for(every, data, workdir, reading, Cohort.label_problems)
    firsts = [own[0] for own in candidates.values()]
    cleaned = dict(zip(named, cleaned_cohorts(whole, firsts, workdir, [condition]), strict=True))
    whole = max(
        cleaned.values(), key=lambda own: bool(own.cleaning), default=whole
    )  # to be audited
    options = dataclasses.replace(options, folds=options.folds or _usual_folds(rows, options))
    shared = plan_without_method(whole.in_condition(condition), options)
    cohort, findings = shared.cohort, shared.findings

    # A plan for each cell that is fitted, and the results of those that are not.
    band = _shared_band(cohort, findings, options, every)
    cells = {
        name: _cells(cleaned.get(name) or with_features(cohort, row), row, options, band)
        for name, row in rows.items()
        if row.method
    }
    given = {n: score_outside(r.predictions, shared) for n, r in rows.items() if r.predictions}
    plans = [plan for columns in cells.values() for plan in columns.values()]
    first_plans = {name: next(iter(columns.values())) for name, columns in cells.items()}
    config = grid_config(dataclasses.replace(options, folds=job.options.folds), whole)
    config |= {"full_schedule": full, "permutations": options.permutations}
    config |= {"columns": list(options.columns)}
    outside = {f"{DIGEST}predictions of {n}": fingerprint(r["subjects"]) for n, r in given.items()}
    methods = [plan.method for plan in first_plans.values()]
    run = Run(
        fingerprint(list(map(evaluation_key, plans)), outside, cohort.digest),
        outputs=("results.json", "report.html"),
        config=run_config("a comparison", whole, *methods, **config | outside),
    )
    adjusted = [name for method in every for name in method.adjust or ()]
    job.begin(run, whole, cleaned=cleaned.values(), further=adjusted)
    if (found := evaluate_plans(plans, job)) is None:
        return None
    done = dict(zip(plans, found, strict=True))
    scored = {name: {c: done[plan] for c, plan in cells[name].items()} for name in cells}
    scored = {name: scored.get(name) or {"subject": given[name]} for name in rows}

    config |= {
        "settings": plain_json(options.settings),
        "tune": {n: [c.chosen for c in p.candidates] for n, p in first_plans.items() if p.is_tuned},
        "methods": list(rows),
        "baseline": options.baseline,
    }
    results = header("compare", config, cohort.simulated, cohort.outcome)
    results |= _summary(shared, band, scored, workdir.notes)
    results["paired_tests"] = _paired_tests(shared, cells, scored, options.baseline)
    order = options.columns or COLUMNS
    results["methods"] = {
        name: {c: _entry(columns[c], findings) for c in order if c in columns}
        for name, columns in scored.items()
    }
    for column, tests in results["paired_tests"].items() if options.baseline else ():
        for test in tests:
            results["methods"][test["methods"][0]][column]["difference"] = _difference(test)
    results["finding"] = comparison_finding(results)
    if workdir.writes_outputs:
        fitted = {name: (plan, done[plan]) for name, plan in first_plans.items()}
        text = comparison_text(shared, fitted, results)
        quality = quality_parts([own.cleaning for own in cleaned.values()], cohort.outcome)
        job.publish(run, results, comparison_report(results, text, quality), text)
    return as_json(results)


def _usual_folds(rows: Mapping[str, Compared], options: RunOptions) -> int:
    """Predictions from elsewhere cannot be fitted again, so the others follow their number."""
    for table in (row.predictions for row in rows.values() if row.predictions):
        count = len({table.rows[at].get("fold") for at in by_repeat(table)[0]})
        if count > 1:
            return count
    return 2 if options.budget == "smoke" else _FOLDS


def _as_recorded(method: MethodSpec, options: RunOptions) -> list[Method]:
    """Its candidates without the shared band, which say what must be read."""
    # Only made so that a --passband which does not suit it is refused before any reading.
    methods_for(method, dataclasses.replace(_options_for(method, options), tune={}))
    candidates = methods_for(method, _options_for(method, _unfiltered(options)))
    check_cleaned_alike(candidates)
    return candidates


def _unfiltered(options: RunOptions) -> RunOptions:
    """--passband is the shared band. One that a row has of its own stays."""
    settings = {name: value for name, value in options.settings.items() if name != "passband"}
    return dataclasses.replace(options, set=settings)


def _shared_band(
    cohort: Cohort, findings: Findings, options: RunOptions, methods: Sequence[Method]
) -> Any:
    if not (methods and cohort.with_signals.recordings):
        return None  # a table cannot be filtered
    if options.columns and "shared_band" not in options.columns:
        return None
    if given := options.settings.get("passband"):
        return given
    if not (band := findings.shared_band):
        raise InputError("The recordings share no band (see --experiment=audit). Give --passband.")
    # An amplifier may pass more than a method's own sampling rate holds.
    return band[0], min(band[1], *(method.fs / 2 for method in methods))


def _check(rows: Mapping[str, Compared], options: RunOptions) -> None:
    named = {name: row.method for name, row in rows.items() if row.method}
    if options.protocol in ("paper", "window", "window_holdout"):
        raise InputError("compare runs each paper's protocol anyway. Give a --protocol by subject.")
    if odd := [column for column in options.columns if column not in COLUMNS]:
        raise InputError(f"--columns names {odd[0]}. Choose from subject, shared_band and paper.")
    if (
        options.columns
        and "shared_band" not in options.columns
        and options.settings.get("passband")
    ):
        raise InputError(
            "In a comparison, --passband sets the shared band. Add shared_band to --columns."
        )
    if options.columns and "subject" not in options.columns and len(named) < len(rows):
        raise InputError("Predictions from elsewhere are by subject. Add subject to --columns.")
    if options.baseline and options.baseline not in rows:
        raise InputError(f"--baseline={options.baseline} is no row. Choose from {', '.join(rows)}.")
    if options.baseline and options.columns == ("paper",):
        raise InputError("Papers differ in their folds, so --baseline needs the column subject.")
    if stray := set(options.full_schedule) - set(named):
        raise InputError(f"--full_schedule names {', '.join(stray)}, which --methods does not.")
    known = {"condition"}
    for name, method in named.items():
        known |= {*method.names(), *(f"{name}.{setting}" for setting in method.names())}
    if unknown := {*options.settings, *options.tune} - known:
        raise InputError(f"No compared method has a setting {unknown.pop()!r}. See --settings.")
    if any(name.rpartition(".")[2] == "passband" for name in options.tune):
        raise InputError("compare runs each method with and without a passband. Do not tune it.")


def _options_for(method: MethodSpec, options: RunOptions) -> RunOptions:
    """A setting applies to every method that has it, or as `METHOD.NAME` to one."""
    prefix, names = f"{method.name}.", method.names()

    def applying(given: Mapping[str, Any]) -> dict[str, Any]:
        in_order = [*given, *(key for key in given if key.startswith(prefix))]  # the last prevails
        values = {key.removeprefix(prefix): given[key] for key in in_order}
        return {name: value for name, value in values.items() if name in names}

    return dataclasses.replace(
        options,
        budget="paper" if method.name in options.full_schedule else options.budget,
        set=applying(options.settings),
        tune=applying(options.tune),
    )


def _cells(cohort: Cohort, row: Compared, options: RunOptions, band: Any) -> dict[str, Plan]:
    method = row.method
    assert method
    own, condition = _options_for(method, _unfiltered(options)), options.settings.get("condition")
    columns = {"subject": own.with_settings(condition=condition or "EC")}
    if band and not row.features:
        columns["shared_band"] = columns["subject"].with_settings(passband=band)
    has_figures = method.cls in METHODS.values() and paper_of(method.cls) and not row.features
    if has_figures and not cohort.outcome.config():  # they are about depression
        as_published: Any = {"protocol": "paper", "folds": None, "repeats": None}
        columns["paper"] = dataclasses.replace(own, **as_published, tune={}, permutations=0)
    if not (wanted := [column for column in options.columns or columns if column in columns]):
        raise InputError(
            f"{row.name} cannot be run in --columns={','.join(options.columns)}. Add subject."
        )
    folder = f"{row.name}-{own.budget}"
    return {
        c: dataclasses.replace(plan_for(cohort, method, columns[c]), subdirectory=(folder, c))
        for c in wanted
    }


def _summary(
    shared: Plan, band: Any, scored: Mapping[str, Mapping[str, Json]], reuse: list[str]
) -> Json:
    cohort, protocol = shared.cohort, shared.protocol
    controls = baselines(cohort, shared.findings, protocol, shared.seed)
    alone = controls.get("passband")
    return {
        "protocol": protocol.describe(),
        "shortened": any(r["shortened"] for columns in scored.values() for r in columns.values()),
        "shared_band": list(setting("passband", band, Band | None) or ()),
        **shared.findings.entries(),
        "passband_alone": alone and {key: alone[key] for key in ("right", "total")},
        "controls": controls,
        "reuse": reuse,
        "notes": [*cohort.notes, *protocol.notes(cohort), *reuse],
        "excluded": list(cohort.excluded),
    }


def _paired_tests(
    shared: Plan,
    cells: Mapping[str, Mapping[str, Plan]],
    scored: Mapping[str, Mapping[str, Json]],
    baseline: str | None,
) -> dict[str, list[Json]]:
    """By column. Bonferroni's correction is over those of all."""
    tests, is_crossed = {}, shared.protocol.count(shared.cohort) > 1
    for column in ("subject", "shared_band"):
        if results := {name: own[column] for name, own in scored.items() if column in own}:
            plans = [own[column] for own in cells.values() if column in own]
            matching = functools.partial(shared.matching, others=plans)
            outcome = shared.cohort.outcome
            tests[column] = paired_tests(results, matching, outcome, is_crossed, baseline)
    for test in (every := [test for own in tests.values() for test in own]):
        test["p_bonferroni"] = min(1.0, test["p"] * len(every))
    return tests


def _difference(test: Json) -> Json:
    return {"value": test["difference"]} | {
        n: test[n] for n in ("low", "high", "p", "p_bonferroni")
    }


def _entry(results: Json, findings: Findings) -> Json:
    shuffled = results["controls"]["shuffled"]
    return {
        **{key: results[key] for key in _IN_EVERY_CELL},
        **{key: results.get(key) for key in _OR_NULL},
        **{key: results[key] for key in _IF_PRESENT if key in results},
        "seconds": results["participants"]["seconds"],
        "by_setup": by_setup(results, findings.setups),
        "permutation_p": shuffled and shuffled["p"],
    }
