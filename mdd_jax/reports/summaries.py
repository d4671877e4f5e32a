"""What each job says on the terminal when it is done."""

from collections.abc import Iterator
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
from ..outputs.saved_model import Model
from ..panels import Table
from ..papers.registry import meanings_of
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
from .page import DISCLAIMER, as_text, cautions

# A field that only one kind of results has, and that kind's main table.
_MAIN_TABLES = {
    "metrics": evaluation.metrics_table,
    "rows": beside_published.rows_table,
    "methods": comparison.main_table,
    "confounds": audit.confounds_table,
    "contrasts": contrast_report.effects_table,
}
_SPREADS = (
    evaluation.folds_table,
    evaluation.repeats_table,
    evaluation.sites_table,
    sites.pairs_table,
)
_STUDY = (
    study.classes_table,
    study.tuning_table,
    study.covariates_table,
    comparison.repeats_table,
    comparison.remarks_table,
    contrast_report.clusters_table,
    learning_curve.curve_table,
    learning_curve.sample_size_table,
)
_FURTHER_TABLES = (comparison.papers_table, *_SPREADS, *_STUDY, beside_published.controls_table)


def of_results(results: dict[str, Any] | None, workdir: Workdir) -> str:
    if results is None:
        return "This task's folds are done. The last task to finish writes the report."
    return _with_report(
        results, [main_table(results), *(make(results) for make in _FURTHER_TABLES)], workdir
    )


def is_results(stored: dict[str, Any]) -> bool:
    return bool(stored.keys() & _MAIN_TABLES.keys())


def main_table(results: dict[str, Any]) -> Table:
    return next(make for field, make in _MAIN_TABLES.items() if field in results)(results)


def of_predictions(found: tuple[list[Prediction], dict[str, Any]], workdir: Workdir) -> str:
    calls, about = found
    tables = [predictions.predictions_table(calls), predictions.scores_table(about)]
    about = about | {"statements": predictions.statements(about)}
    return f"{_with_report(about, tables, workdir)}\n{DISCLAIMER}"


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
        about["audit"] = examine(cohort).summary()
    lines = cautions(about) + mains_notes(method, cohort)
    if chosen:
        lines.append(f"Tuning chose {as_flags(chosen)}.")
    if not model._is_labelled:
        lines.append("Its objective read no label, so it predicts nothing. Use it as --start_from.")
    return "\n".join([*lines, f"Model: {workdir.folder / 'model'}"])


def of_export(found: tuple[Features, Cohort, Method], workdir: Workdir) -> str:
    features, cohort, method = found
    shape = f"{features.values.shape}: window, {', '.join(features.axes)}"
    seconds = seconds_used(cohort, method, features)
    lines = cautions({"simulated": cohort.simulated, "reuse": workdir.notes, "seconds": seconds})
    lines += mains_notes(method, cohort)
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


def _with_report(results: dict[str, Any], tables: list[Table], workdir: Workdir) -> str:
    title = ", ".join(filter(None, [results["experiment"], results.get("protocol")]))
    text = "\n\n".join(as_text(table) for table in tables if table.rows)
    lines = ["", title, text, *cautions(results | {"reuse": workdir.notes})]
    lines += results["finding"] if "contrasts" in results else explanation.statements(results)
    return "\n".join([*lines, f"Report: {workdir.folder / 'report.html'}"])
