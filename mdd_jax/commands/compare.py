"""Every method on the same subjects and folds, beside what the pass band alone scores."""

import dataclasses
import functools
from collections.abc import Mapping, Sequence
from typing import Any

from ..audit.findings import Findings, examine
from ..data.cohort import Cohort
from ..errors import InputError
from ..evaluation.comparison import baselines, by_setup, paired_tests
from ..extraction.cleaning import cleaned_cohorts
from ..methods.base import Method
from ..methods.estimator import plain_json
from ..options.running import RunOptions
from ..outputs.header import header
from ..papers.lookup import MethodLike, MethodSpec, choose, names_a_file
from ..papers.registry import METHODS, USUAL_METHODS, paper_of
from ..planning.all_channels import with_all_channels
from ..planning.candidates import check_cleaned_alike, methods_for
from ..planning.keys import evaluation_key, run_config
from ..planning.loading import cohort_for
from ..planning.plan import Plan
from ..planning.resolving import grid_config, plan_for
from ..reports.comparison import COLUMNS, comparison_report
from ..reports.methods_text import comparison_text
from ..reports.quality import quality_parts
from ..runtime.files import Json, as_json, fingerprint
from ..runtime.runs import Run
from .evaluate import evaluate_plans
from .job import Job

_FOLDS = 5
_IN_EVERY_CELL = (
    *("protocol", "leaks_subjects", "shortened", "published"),
    *("headline", "metrics", "excluded"),
)
_OR_NULL = ("over_folds", "roc", "controls", "estimator")
_IF_PRESENT = ("tuning", "by_class", "statements", "within_sites", "site_pairs")


def compare(job: Job) -> Json | None:
    """The methods of `full_schedule` get the budget "paper"."""
    workdir, named = job.workdir, _by_name(job.options.methods)
    full = [choose(n).name if names_a_file(n) else n for n in job.options.full_schedule]
    options = dataclasses.replace(job.options, full_schedule=tuple(full))
    _check(named, options)

    # One cohort for all, which each method's cleaning then acts on.
    data, options = with_all_channels(options.data, list(named.values()), options, workdir)
    each = {name: _options_for(method, options) for name, method in named.items()}
    candidates = {name: _as_recorded(method, each[name]) for name, method in named.items()}
    every = [method for own in candidates.values() for method in own]
    whole = cohort_for(every, data, workdir, options.reading, Cohort.label_problems)
    condition = options.settings.get("condition", "EC")
    firsts = [own[0] for own in candidates.values()]
    cleaned = dict(zip(named, cleaned_cohorts(whole, firsts, workdir, [condition]), strict=True))
    whole = max(cleaned.values(), key=lambda its_own: bool(its_own.cleaning))  # to be audited
    cohort = whole.in_condition(condition)
    findings = examine(cohort)

    # A plan for each cell.
    band = _shared_band(cohort, findings, options, every)
    folds = options.folds or (2 if options.budget == "smoke" else _FOLDS)
    cells = {n: _cells(cleaned[n], named[n], each[n], folds, condition, band) for n in named}
    plans = [plan for columns in cells.values() for plan in columns.values()]
    by_subject = {name: columns["subject"] for name, columns in cells.items()}
    config = grid_config(options, whole) | {"full_schedule": full}
    config |= {"permutations": options.permutations}
    methods = [plan.method for plan in by_subject.values()]
    run = Run(
        fingerprint(list(map(evaluation_key, plans))),
        outputs=("results.json", "report.html"),
        config=run_config("a comparison", whole, *methods, **config),
    )
    adjusted = [name for method in every for name in method.adjust or ()]
    job.begin(run, whole, cleaned=cleaned.values(), further=adjusted)
    if (found := evaluate_plans(plans, job)) is None:
        return None
    done = dict(zip(plans, found, strict=True))

    config |= {
        "settings": plain_json(options.settings),
        "tune": {n: [c.chosen for c in p.candidates] for n, p in by_subject.items() if p.is_tuned},
        "methods": list(named),
    }
    results = header("compare", config, cohort.simulated, cohort.outcome)
    results |= _summary(cohort, findings, cells, done, workdir.notes)
    results["methods"] = {
        name: {c: _entry(done[columns[c]], findings) for c in COLUMNS if c in columns}
        for name, columns in cells.items()
    }
    if workdir.writes_outputs:
        papers = [name for name, columns in cells.items() if "paper" in columns]
        text = comparison_text({n: (p, done[p]) for n, p in by_subject.items()}, results, papers)
        quality = quality_parts([own.cleaning for own in cleaned.values()], cohort.outcome)
        job.publish(run, results, comparison_report(results, text, quality), text)
    return as_json(results)


def _as_recorded(method: MethodSpec, options: RunOptions) -> list[Method]:
    """Its candidates without a pass band, which say what must be read."""
    # Only made so that a --passband which does not suit it is refused before any reading.
    methods_for(method, dataclasses.replace(options, tune={}))
    candidates = methods_for(method, options.with_settings(passband=None))
    check_cleaned_alike(candidates)
    return candidates


def _shared_band(
    cohort: Cohort, findings: Findings, options: RunOptions, methods: Sequence[Method]
) -> Any:
    if not cohort.with_signals.recordings:
        return None  # a table cannot be filtered
    if given := options.settings.get("passband"):
        return given
    if not (band := findings.shared_band):
        raise InputError("The recordings share no band (see --experiment=audit). Give --passband.")
    # An amplifier may pass more than a method's own sampling rate holds.
    return band[0], min(band[1], *(method.fs / 2 for method in methods))


def _by_name(
    methods: Sequence[MethodLike] | Mapping[str, MethodLike] | None,
) -> dict[str, MethodSpec]:
    if isinstance(methods, Mapping):
        chosen = [choose(method, name) for name, method in methods.items()]
    else:
        given = methods or USUAL_METHODS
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


def _check(named: Mapping[str, MethodSpec], options: RunOptions) -> None:
    if options.protocol in ("paper", "window", "window_holdout"):
        raise InputError("compare runs each paper's protocol anyway. Give a --protocol by subject.")
    if stray := set(options.full_schedule) - set(named):
        raise InputError(f"--full_schedule names {', '.join(stray)}, which --methods does not.")
    known = set()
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
            options, protocol="paper", folds=None, repeats=None, tune={}, permutations=0
        )
        columns["paper"] = published.with_settings(passband=None)
    folder = f"{method.name}-{options.budget}"
    return {
        column: dataclasses.replace(plan_for(cohort, method, chosen), subdirectory=(folder, column))
        for column, chosen in columns.items()
    }


def _summary(
    cohort: Cohort,
    findings: Findings,
    cells: Mapping[str, Mapping[str, Plan]],
    done: Mapping[Plan, Json],
    reuse: list[str],
) -> Json:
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
                functools.partial(
                    first[column].matching, others=[c[column] for c in cells.values()]
                ),
                len(unseen),
                cohort.outcome,
                cross_validated=protocol.count(cohort) > 1,
            )
            for column in unseen
        },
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
