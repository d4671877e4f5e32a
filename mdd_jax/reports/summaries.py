"""What each job says on the terminal when it is done."""

from collections.abc import Iterator, Sequence
from typing import Any

from ..audit.findings import examine
from ..data.cohort import Cohort
from ..evaluation.participants import seconds_used
from ..evaluation.prediction import Prediction
from ..features.feature_set import Features
from ..methods.base import Method
from ..methods.meanings import SHARED, own_comment
from ..methods.suitability import mains_notes, reads_signals
from ..options.types import as_flags, describe, show
from ..outcomes.choice import outcome_in
from ..outputs.saved_model import Model
from ..panels import Table
from ..papers.registry import meanings_of
from ..planning.plan import Plan
from ..runtime.progress import counted
from ..runtime.workdir import Workdir
from . import (
    audit,
    beside_published,
    comparison,
    contrast_report,
    evaluation,
    explanation,
    learning_curve,
    predictions,
    sites,
    study,
)
from .page import DISCLAIMER, as_text, cautions, checks, control_statements

# A field that only one kind of results has, and that kind's main table.
_MAIN_TABLES = {
    "metrics": evaluation.metrics_table,
    "rows": beside_published.rows_table,
    "methods": comparison.main_table,
    "confounds": audit.confounds_table,
    "contrasts": contrast_report.effects_table,
}
# Those that have rows only if a flag asked for them.
_ASKED_FOR = (
    evaluation.repeats_table,
    sites.pairs_table,
    study.classes_table,
    study.tuning_table,
    study.covariates_table,
    contrast_report.clusters_table,
    learning_curve.curve_table,
    learning_curve.sample_size_table,
)
_IN_FULL = (
    evaluation.folds_table,
    evaluation.sites_table,
    comparison.papers_table,
    comparison.repeats_table,
    comparison.remarks_table,
    beside_published.controls_table,
)
_WIDEST = 200  # characters, up to which a finding's sentences share a line


def of_results(results: dict[str, Any] | None, workdir: Workdir, verbose: bool = False) -> str:
    if results is None:
        return "This task's folds are done. The last task to finish writes the report."
    return summary(results | {"reuse": workdir.notes}, workdir.folder / "report.html", verbose)


def summary(results: dict[str, Any], report: object = None, verbose: bool = False) -> str:
    """The scores that lead, what is wrong with them, and last the finding."""
    finding = results.get("finding", [])
    tables = _tables_in_full(results) if verbose else _leading_tables(results)
    lines = [", ".join(filter(None, [results["experiment"], results.get("protocol")]))]
    lines.append("\n\n".join(as_text(table) for table in tables if table.rows))
    lines += [f"Report: {report}"] if report else []
    if verbose or not finding:
        lines += [*cautions(results), *checks(results)]
    else:  # the finding names any confound
        lines += [text for text in cautions(results | {"flagged": []}) if text not in finding]
        lines += _requested_controls(results)
    return "\n".join([*lines, *explanation.statements(results), *_in_lines(finding)])


def _leading_tables(results: dict[str, Any]) -> list[Table]:
    if "metrics" in results:
        tables = [evaluation.headline_table(results)]
        tables += [evaluation.sites_table(results)] if "within_sites" in results else []
    elif "methods" in results:
        tables = [comparison.main_table(results, True), comparison.remarks_table(results, True)]
    else:
        tables = [main_table(results)]
    return tables + [make(results) for make in _ASKED_FOR]


def _tables_in_full(results: dict[str, Any]) -> list[Table]:
    first = main_table(results)
    return [first, *(t for make in (*_IN_FULL, *_ASKED_FOR) if (t := make(results)) != first)]


def _requested_controls(results: dict[str, Any]) -> list[str]:
    controls = dict(results.get("controls") or {}, best_nuisance=None)
    is_a_contrast = "contrasts" in results  # whose finding is silent on confounds
    flagged = cautions({"flagged": results.get("flagged", ())}) if is_a_contrast else []
    return flagged + control_statements(controls, outcome_in(results))


def _in_lines(sentences: Sequence[str]) -> list[str]:
    lines: list[str] = []
    for sentence in sentences:
        if lines and len(lines[-1]) + len(sentence) < _WIDEST:
            lines[-1] += f" {sentence}"
        else:
            lines.append(sentence)
    return lines


def is_results(stored: dict[str, Any]) -> bool:
    return bool(stored.keys() & _MAIN_TABLES.keys())


def main_table(results: dict[str, Any]) -> Table:
    return next(make for field, make in _MAIN_TABLES.items() if field in results)(results)


def of_predictions(found: tuple[list[Prediction], dict[str, Any]], workdir: Workdir) -> str:
    calls, about = found
    tables = [predictions.predictions_table(calls), predictions.scores_table(about)]
    about = about | {"statements": predictions.statements(about), "reuse": workdir.notes}
    lines = [about["experiment"], "\n\n".join(as_text(table) for table in tables if table.rows)]
    lines += [
        *cautions(about),
        *checks(about),
        f"Report: {workdir.folder / 'report.html'}",
        DISCLAIMER,
    ]
    return "\n".join(lines)


def of_folds(found: tuple[Plan, list[Any]], workdir: Workdir) -> str:
    plan, folds = found
    people = f"{counted(len(folds), 'fold')} of {counted(len(plan.cohort.labels), 'subject')}"
    return f"{people} ({plan.protocol.describe()}): {workdir.folder / 'folds.csv'}"


def of_training(found: tuple[Model | None, Cohort], workdir: Workdir) -> str:
    model, cohort = found
    if model is None:
        return ""  # another host wrote it
    method, chosen = model.method, model.training.get("chosen")
    about = {
        "simulated": cohort.simulated,
        "shortened": model.training["shortened"],
        "reuse": workdir.notes,
        "seconds": model.training.get("seconds"),
    }
    if model._is_labelled:
        about |= examine(cohort).entries()
    lines = cautions(about) + checks(about) + mains_notes(method, cohort)
    if chosen:
        lines.append(f"Tuning chose {as_flags(chosen)}.")
    if not model._is_labelled:
        lines.append("Its objective read no label, so it predicts nothing. Use it as --start_from.")
    return "\n".join([*lines, f"Model: {workdir.folder / 'model'}"])


def of_export(found: tuple[Features, Cohort, Method], workdir: Workdir) -> str:
    features, cohort, method = found
    shape = f"{features.values.shape}: window, {', '.join(features.axes)}"
    seconds = seconds_used(cohort, method, features)
    about = {"simulated": cohort.simulated, "reuse": workdir.notes, "seconds": seconds}
    lines = cautions(about) + checks(about) + mains_notes(method, cohort)
    if reads_signals(method):
        lines.append("There is no subjects.csv, since these features are the signal itself.")
    else:
        lines.append(f"Each person's means: {workdir.folder / 'subjects.csv'}")
    return "\n".join([*lines, f"Features {shape}: {workdir.folder / 'features.npz'}"])


def settings_explained(method: Method) -> Iterator[tuple[str, str]]:
    """Each as NAME=VALUE, with its meaning."""
    cls = type(method)
    known = SHARED | meanings_of(cls)
    for name, kind in cls.setting_types().items():
        meaning = own_comment(cls, name) or known.get(name, "your own setting")
        yield f"{name}={show(getattr(method, name))}", f"{meaning} ({describe(kind)})"


def of_settings(method: Method, budget: str) -> str:
    rows = [f"  {given}\n      {meaning}" for given, meaning in settings_explained(method)]
    return "\n".join(
        [f"Settings under --budget={budget}. Change one with --set=NAME=VALUE.", *rows]
    )
