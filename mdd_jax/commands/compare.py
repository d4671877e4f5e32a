"""Every method on the same subjects and folds, beside what the pass band alone scores."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any

from ..audit.findings import Findings, examine
from ..data.cohort import Cohort
from ..errors import InputError
from ..evaluation.comparison import baselines, by_setup, paired_tests, permutation_p
from ..extraction.cleaning import cleaned_cohorts
from ..fitting.scoring import Results
from ..methods.base import Method, adjust_of
from ..methods.estimator import plain_json
from ..outputs.header import header
from ..papers.lookup import MethodLike, MethodSpec, choose, names_a_file
from ..papers.registry import METHODS, USUAL_METHODS, paper_of
from ..planning.all_channels import with_all_channels
from ..planning.keys import joined_key, run_facts
from ..planning.loading import Source, cohort_for
from ..planning.options import RunOptions
from ..planning.plan import Plan, check_cleaned_alike, methods_for, plan_for
from ..reports.comparison import COLUMNS, comparison_report
from ..reports.methods_text import comparison_text
from ..reports.quality import quality_parts
from ..runtime.files import as_json
from ..runtime.runs import Run
from ..runtime.workdir import Workdir
from .evaluate import evaluate_all
from .job import begin, publish

_FOLDS = 5
_IN_EVERY_CELL = ("protocol", "leaks_subjects", "shortened", "published", "metrics", "excluded")
_OR_NULL = ("over_folds", "roc", "controls", "estimator")
_IF_PRESENT = ("tuning", "by_class", "statements", "within_sites", "site_pairs")


def compare(
    data: Source,
    methods: Sequence[MethodLike] | Mapping[str, MethodLike] | None,
    full_schedule: Sequence[str],
    options: RunOptions,
    workdir: Workdir,
) -> Results | None:
    """A mapping names the methods. Those of `full_schedule` get the budget "paper"."""
    # Each method's choices, and the cohort for all of them.
    named = _by_name(methods)
    full_schedule = [choose(name).name if names_a_file(name) else name for name in full_schedule]
    _check(named, full_schedule, options)
    data, options = with_all_channels(data, list(named.values()), options, workdir)
    each = {name: _choices_for(named[name], full_schedule, options) for name in named}
    needs, first = list[Method](), list[Method]()
    for name, method in named.items():
        methods_for(method, dataclasses.replace(each[name], tune={}))  # checks any --passband
        check_cleaned_alike(
            candidates := methods_for(method, each[name].with_settings(passband=None))
        )
        needs, first = [*needs, *candidates], [*first, candidates[0]]
    whole = cohort_for(needs, data, workdir, options.reading, Cohort.label_problems)
    condition = options.settings.get("condition", "EC")
    cleaned = dict(zip(named, cleaned_cohorts(whole, first, workdir, [condition]), strict=True))
    whole = max(cleaned.values(), key=lambda its_own: bool(its_own.cleaning))  # to be audited
    cohort = whole.in_condition(condition)
    findings = examine(cohort)
    band = options.settings.get("passband") or _within_reach(findings.shared_band, needs)
    if not cohort.with_signals.recordings:
        band = None  # a table cannot be filtered
    elif not band:
        raise InputError("The recordings share no band (see --experiment=audit). Give --passband.")

    # A plan for each cell, and for each of its shuffles.
    folds = options.folds or (2 if options.budget == "smoke" else _FOLDS)
    cells = {n: _cells(cleaned[n], named[n], each[n], folds, condition, band) for n in named}
    shuffles = {
        plan: [] if column == "paper" else _shuffles(plan, options.permutations)
        for columns in cells.values()
        for column, plan in columns.items()
    }
    plans = [one for plan in shuffles for one in (plan, *shuffles[plan])]
    config = options.config(whole)
    config |= {"full_schedule": full_schedule, "permutations": options.permutations}
    by_subject = {name: columns["subject"] for name, columns in cells.items()}
    facts = run_facts("a comparison", whole, *(p.method for p in by_subject.values()), **config)
    run = Run(joined_key(plans), ("results.json", "report.html"), facts)
    adjusted = [name for method in needs for name in adjust_of(method)]
    begin(run, workdir, whole, cleaned=cleaned.values(), further=adjusted)
    if (found := evaluate_all(plans, workdir)) is None:
        return None
    done = dict(zip(plans, found, strict=True))

    config |= {
        "settings": plain_json(dict(options.settings)),
        "tune": {n: [c.chosen for c in p.candidates] for n, p in by_subject.items() if p.is_tuned},
        "lists": options.lists if options.protocol == "fixed" else None,
        "methods": list(named),
    }
    results = header("compare", config, cohort.simulated, cohort.outcome)
    results |= _summary(cohort, findings, cells, done, workdir.notes)
    results["methods"] = {
        name: {
            column: _entry(done[plan], [done[shuffled] for shuffled in shuffles[plan]], findings)
            for column in COLUMNS
            if (plan := columns.get(column))
        }
        for name, columns in cells.items()
    }
    if workdir.writes_outputs:
        papers = [name for name, columns in cells.items() if "paper" in columns]
        text = comparison_text({n: (p, done[p]) for n, p in by_subject.items()}, results, papers)
        quality = quality_parts([own.cleaning for own in cleaned.values()], cohort.outcome)
        report = comparison_report(results, text, quality)
        publish(run, workdir, ("results.json", results), report, text)
    return as_json(results)


def _within_reach(
    band: tuple[float, float] | None, methods: Sequence[Method]
) -> tuple[float, float] | None:
    """An amplifier may pass more than a method's own sampling rate holds."""
    return band and (band[0], min(band[1], *(method.fs / 2 for method in methods)))


def _by_name(
    methods: Sequence[MethodLike] | Mapping[str, MethodLike] | None,
) -> dict[str, MethodSpec]:
    if isinstance(methods, Mapping):
        chosen = [choose(method, name) for name, method in methods.items()]
    else:
        given = methods.split(",") if isinstance(methods, str) else methods or USUAL_METHODS
        chosen = [choose(method) for i, method in enumerate(given) if method not in given[:i]]
    names = [method.name for method in chosen]
    for name in names:
        if names.count(name) > 1:
            raise InputError(
                f"Two methods are called {name}. Rename one; from Python, pass a dictionary "
                "from names to methods."
            )
        if "/" in name or "\\" in name:
            raise InputError(f"A method's name is also a folder's; {name} has a slash.")
    return dict(zip(names, chosen, strict=True))


def _check(
    named: Mapping[str, MethodSpec], full_schedule: Sequence[str], options: RunOptions
) -> None:
    if options.protocol in ("paper", "window", "window_holdout"):
        raise InputError("compare runs each paper's protocol anyway. Give a --protocol by subject.")
    if options.first_folds:
        raise InputError("compare runs every fold. Drop --first_folds.")
    if stray := set(full_schedule) - set(named):
        raise InputError(f"--full_schedule names {', '.join(stray)}, which --methods does not.")
    known = set()
    for name, method in named.items():
        known |= {*method.names(), *(f"{name}.{setting}" for setting in method.names())}
    if unknown := {*options.settings, *options.tune} - known:
        raise InputError(f"No compared method has a setting {unknown.pop()!r}. See --settings.")
    if any(name.rpartition(".")[2] == "passband" for name in options.tune):
        raise InputError("compare runs each method with and without a passband. Do not tune it.")


def _choices_for(
    method: MethodSpec, full_schedule: Sequence[str], options: RunOptions
) -> RunOptions:
    """A setting applies to every method that has it, or as `METHOD.NAME` to one."""
    prefix, names = f"{method.name}.", method.names()

    def applying(given: Mapping[str, Any]) -> dict[str, Any]:
        in_order = [*given, *(key for key in given if key.startswith(prefix))]  # the last prevails
        values = {key.removeprefix(prefix): given[key] for key in in_order}
        return {name: value for name, value in values.items() if name in names}

    return dataclasses.replace(
        options,
        budget="paper" if method.name in full_schedule else options.budget,
        settings=applying(options.settings),
        tune=applying(options.tune),
        permutations=0,
    )


def _cells(
    cohort: Cohort, method: MethodSpec, options: RunOptions, folds: int, condition: str, band: Any
) -> dict[str, Plan]:
    same_folds = dataclasses.replace(options, folds=folds).with_settings(condition=condition)
    columns = {"subject": same_folds.with_settings(passband=None)}
    if band:
        columns["shared_band"] = same_folds.with_settings(passband=band)
    has_figures = method.cls in METHODS.values() and paper_of(method.cls)
    if has_figures and not cohort.outcome.config():  # they are about depression
        published = dataclasses.replace(
            options, protocol="paper", folds=None, repeats=None, tune={}
        )
        columns["paper"] = published.with_settings(passband=None)
    folder = f"{method.name}-{options.budget}"
    return {
        column: dataclasses.replace(plan_for(cohort, method, chosen), place=(folder, column))
        for column, chosen in columns.items()
    }


def _shuffles(plan: Plan, count: int) -> list[Plan]:
    folder, column = plan.place
    return [plan.shuffled(n, count, (folder, f"{column}-shuffle{n}")) for n in range(1, count + 1)]


def _summary(
    cohort: Cohort,
    findings: Findings,
    cells: Mapping[str, Mapping[str, Plan]],
    done: Mapping[Plan, Results],
    reuse: list[str],
) -> Results:
    first = next(iter(cells.values()))
    protocol = first["subject"].protocol
    controls = baselines(cohort, findings, protocol, first["subject"].seed)
    unseen, alone = [c for c in ("subject", "shared_band") if c in first], controls.get("passband")
    return {
        "protocol": protocol.describe(),
        "shortened": any(results.get("shortened") for results in done.values()),
        "shared_band": list(first[unseen[-1]].method.passband or ()),
        "audit": findings.summary(),
        "passband_alone": alone and {key: alone[key] for key in ("right", "total")},
        "controls": controls,
        "reuse": reuse,
        "notes": [*cohort.notes, *protocol.notes(cohort), *reuse],
        "excluded": list(cohort.excluded),
        "paired_tests": {
            column: paired_tests(
                {name: done[columns[column]]["subjects"] for name, columns in cells.items()},
                len(unseen),
                cohort.outcome,
                cross_validated=protocol.count(cohort) > 1,
                sites=cohort.sites if protocol.kind == "site" else None,
            )
            for column in unseen
        },
    }


def _entry(results: Results, chance: list[Results], findings: Findings) -> Results:
    return {
        **{key: results[key] for key in _IN_EVERY_CELL},
        **{key: results.get(key) for key in _OR_NULL},
        **{key: results[key] for key in _IF_PRESENT if key in results},
        "seconds": results.get("participants", {}).get("seconds"),
        "by_setup": by_setup(results, findings.setups),
        "permutation_p": permutation_p(results, chance) if chance else None,
    }
