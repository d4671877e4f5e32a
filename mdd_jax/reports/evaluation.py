"""The outputs of one evaluation."""

import functools
from collections.abc import Iterator, Sequence
from typing import Any

import matplotlib.ticker
import numpy as np
from matplotlib.figure import Figure

from ..audit.candidates import in_words
from ..options.types import show
from ..outcomes.base import Outcome, Scored
from ..outcomes.choice import outcome_in
from ..panels import Panel, Table, colour
from ..runtime.folder import File
from . import explanation, study
from . import participants as people
from .drawing import drawn
from .learning_curve import curve_parts
from .outcome_charts import outcome_charts
from .page import (
    Chart,
    headline_figures,
    headline_name,
    held_constant,
    page_files,
    score_name,
    text_sections,
    with_interval,
)
from .sites import forest_charts, pairs_table
from .spreadsheets import prediction_tables

_OF_SUBJECTS = "Scores of subjects, with 95% intervals. The dashed line is what guessing scores."
_MOST_CURVES, _MOST_MEASURES = 60, 5


def metrics_table(results: dict[str, Any]) -> Table:
    window, subject = results["metrics"]["window"], results["metrics"]["subject"]
    outcome = outcome_in(results)
    names = list(dict.fromkeys([*outcome.leading, *window["interval"]]))
    header = ["score (95% interval)", f"{window['count']} windows", f"{subject['count']} subjects"]
    rows = [[score_name(n), with_interval(window, n), with_interval(subject, n)] for n in names]
    rule, trivial = outcome.trivial(subject)
    header.append(f"subjects, {rule}")
    for row, name in zip(rows, names, strict=True):
        row.append(f"{trivial[name]:.3f}" if name in trivial else "")
    caption = "The intervals are over subjects."
    if (headline := results["headline"])["within"]:
        rows.insert(0, [headline_name(headline), "", headline_figures(headline), ""])
        caption += f" Only the first row gives no credit for {held_constant(headline)}."
    if (paper := results["published"]) and paper["scores"]:
        header.append(f"published ({paper['level']}s)")
        published = {score_name(name): f"{value:.3f}" for name, value in paper["scores"].items()}
        for row in rows:
            row.append(published.get(row[0], ""))
        caption += f" Published: {paper['citation']}; {paper['protocol']}."
    return Table("Scores", header, rows, caption)


def headline_table(results: dict[str, Any]) -> Table:
    """The few scores that the terminal shows, with a paper's own under its protocol."""
    outcome, levels, headline = outcome_in(results), results["metrics"], results["headline"]
    rows = [[headline_name(headline), headline_figures(headline)]] * bool(headline["within"])
    rows += [[score_name(n), with_interval(levels["subject"], n)] for n in _first_two(outcome)]
    paper = results["published"]
    if paper and paper["protocol"] == results["protocol"] and "accuracy" in paper["scores"]:
        ours = with_interval(levels[paper["level"]], "accuracy")
        published = f"{ours}; published: {paper['scores']['accuracy']:.3f}"
        rows.append([f"accuracy over {paper['level']}s", published])
    elif results["leaks_subjects"]:
        name = outcome.tracked
        rows.append([f"{score_name(name)} over windows", with_interval(levels["window"], name)])
    return Table("Scores", [f"{levels['subject']['count']} subjects", "score (95% interval)"], rows)


def _first_two(outcome: Outcome) -> list[str]:
    return [outcome.tested, outcome.leading[0]]


def _headline_chart(results: dict[str, Any], figure: Figure) -> None:
    outcome, headline = outcome_in(results), results["headline"]
    scores = results["metrics"]["subject"]
    panels = figure.subplots(1, 2)
    for axes, name in zip(panels, _first_two(outcome), strict=True):
        shown = {"the model": (scores[name], *scores["interval"][name])}
        if name == outcome.tested and headline["within"] and headline["value"] is not None:
            alike = [headline[key] for key in ("value", "low", "high")]
            shown = {
                f"within {held_constant(headline)}": tuple(alike),
                "pooled": shown["the model"],
            }
        confound = results["controls"]["best_nuisance"]
        if name in confound and confound["flagged"] and len(outcome.classes) == 2:
            shown[f"{in_words(confound['name'])}\nalone"] = (confound[name],) * 3
        for row, (value, low, high) in enumerate(shown.values()):
            axes.hlines(row, low, high, colour(row > 0))
            axes.plot(value, row, "o", color=colour(row > 0))
        chance = outcome.chance if name == outcome.tested else outcome.trivial(scores)[1][name]
        axes.axvline(chance, color="black", ls="--", lw=0.8)
        axes.set_yticks(range(len(shown)), shown)
        axes.set(xlabel=score_name(name), ylim=(len(shown) - 0.5, -0.5))
        if outcome.classes:
            axes.set_xlim(0, 1.02)


def mean_and_sd(results: dict[str, Any], level: str, name: str) -> str:
    """With the count, if some folds lack the class that the score needs."""
    scores = (results.get("over_folds") or {}).get(level, {})
    if not (spread := scores.get(name)):
        return "–"
    count, folds = len(spread["values"]), _folds(scores)
    some = f" ({count} of {folds} folds)" if count < folds else ""
    return f"{spread['mean']:.3f} ± {spread['sd']:.3f}{some}"


def _folds(scores: dict[str, Any]) -> int:
    return max((len(spread["values"]) for spread in scores.values()), default=0)


def folds_table(results: dict[str, Any]) -> Table:
    scores = results.get("over_folds", {}).get("window", {})
    rows = [
        [score_name(name), *(mean_and_sd(results, level, name) for level in ("window", "subject"))]
        for name in scores
    ]
    caption = "Folds share training rows, so this spread understates the uncertainty."
    count = _folds(scores)
    header = [f"mean ± SD over {count} folds", "windows", "subjects"]
    return Table("Scores over folds", header, rows, caption)


def over_repeats(metrics: dict[str, Any], name: str) -> str:
    values = [repeat[name] for repeat in metrics["per_repeat"]]
    span = f"{min(values):.3f} to {max(values):.3f}"
    return f"{np.mean(values):.3f} ± {np.std(values, ddof=1):.3f} ({span})"


def repeats_table(results: dict[str, Any]) -> Table:
    levels = results.get("metrics", {})
    count = len(levels["subject"]["per_repeat"]) if levels else 0
    rows = [
        [score_name(name), *(over_repeats(levels[level], name) for level in ("window", "subject"))]
        for name in (outcome_in(results).leading if count > 1 else ())
    ]
    header = [f"mean ± SD (range) over {count} repeats", "windows", "subjects"]
    return Table("Scores over repeats", header, rows, "Each repeat has its own seed.")


def _conditions_table(results: dict[str, Any]) -> Table:
    leading = outcome_in(results).leading
    rows = [
        [condition, f"{scores['count']} {level}s", *(with_interval(scores, m) for m in leading)]
        for condition, levels in results["by_condition"].items()
        for level, scores in levels.items()
    ]
    header = ["condition", "scored on", *map(score_name, leading)]
    return Table("Scores by condition", header, rows, "The models were trained on all conditions.")


def sites_table(results: dict[str, Any]) -> Table:
    return study.rates_table("Scores by site", results.get("by_site", {}), outcome_in(results))


def evaluation_report(
    results: dict[str, Any],
    predictions: list[dict[str, Any]],
    levels: dict[str, list[Scored]],
    panels: Sequence[Panel | Chart],
    methods: str,
) -> Iterator[File]:
    histories = [fold["history"] for fold in results["folds"] if "history" in fold]
    config, changed = results["config"], results["changed_settings"]
    outcome, tuned = outcome_in(results), config.get("tune", [{}])[0]
    settings = [
        [n, "tuned", ""] if n in tuned else [n, show(v), "changed" if n in changed else ""]
        for n, v in config["method"].items()
        if n not in results.get("idle_settings", ())
    ]
    settings += [
        [f"{n} parameters", f"{v:,}", ""] for n, v in (results["parameters"] or {}).items()
    ]
    estimator = results.get("estimator", {}).get("parameters", {})
    settings += [
        [name, "tuned" if name in tuned else str(value), ""] for name, value in estimator.items()
    ]
    parts: list[Table | Chart] = [
        Chart("The finding", functools.partial(_headline_chart, results), (10, 1.7), _OF_SUBJECTS),
        metrics_table(results),
        people.participants_table(results),
        people.flow_table(results),
        study.classes_table(results),
        study.covariates_table(results),
        study.tuning_table(results),
        study.choices_table(results),
        *outcome_charts(outcome, results, levels),
        people.calibration_chart(results),
        people.predictive_table(results),
        *people.subgroup_tables(results),
        _conditions_table(results),
        sites_table(results),
        *forest_charts(results),
        pairs_table(results),
        folds_table(results),
        repeats_table(results),
        *explanation.explanation_parts(results),
        *curve_parts(results),
    ]
    if histories:
        parts.append(Chart("Learning curves", functools.partial(_curves, histories)))
    parts += [panel if isinstance(panel, Chart) else drawn(panel) for panel in panels]
    parts += text_sections(methods)
    parts.append(Table("Settings", ["name", "value", "from the default"], settings))
    subtitle = f"{results['protocol']}; budget {config['budget']}; seed {config['seed']}"
    opening = [*results["finding"], *explanation.statements(results)]
    yield from page_files(results["experiment"], subtitle, results, parts, opening, first_figure=0)
    yield from prediction_tables(predictions, results["simulated"])


def _curves(histories: list[dict[str, list[float]]], figure: Figure) -> None:
    names = dict.fromkeys(n.removeprefix("validation_") for history in histories for n in history)
    measures = list(names)[:_MOST_MEASURES]
    row = figure.subplots(1, len(measures), squeeze=False)[0]
    for axes, measure in zip(row, measures, strict=True):
        for key, name, shade in (
            (measure, "training", "grey"),
            (f"validation_{measure}", "validation", "#7b3294"),
        ):
            for index, history in enumerate(h[key] for h in histories[:_MOST_CURVES] if key in h):
                label = None if index else f"{name}, a line per fold"
                epochs = np.arange(len(history)) + 1
                axes.plot(
                    epochs, np.array(history, float), ".-", ms=3, lw=0.8, color=shade, label=label
                )
        axes.set(xlabel="epoch", ylabel=score_name(measure))
        axes.xaxis.set_major_locator(matplotlib.ticker.MaxNLocator(integer=True))
    row[0].legend()
