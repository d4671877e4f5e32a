"""The outputs of one evaluation."""

import functools
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from sklearn.metrics import roc_curve

from ..data.names.labels import LABEL_NAMES
from ..evaluation.metrics import Scored, larger_class
from ..methods.setting_types import show
from ..runtime.files import write_json
from .drawing import drawn
from .page import COLOURS, Chart, write_page
from .panels import Panel, Table
from .spreadsheets import write_predictions

_MOST_CURVES = 60
_LEADING = ("balanced_accuracy", "auc", "accuracy")


def with_interval(metrics: dict[str, Any], name: str) -> str:
    low, high = metrics["interval"][name]
    return f"{metrics[name]:.3f} ({low:.2f}–{high:.2f})"


def metrics_table(results: dict[str, Any]) -> Table:
    window, subject = results["metrics"]["window"], results["metrics"]["subject"]
    names = list(dict.fromkeys([*_LEADING, *window["interval"]]))
    trivial = [larger_class(level["confusion"]) for level in (window, subject)]
    header = ["score (95% interval)", f"{window['count']} windows", f"{subject['count']} subjects"]
    rows = [
        [name.replace("_", " "), with_interval(window, name), with_interval(subject, name)]
        for name in names
    ]
    rows.append(
        ["accuracy of the larger class", *(f"{t['accuracy']:.3f} ({t['label']})" for t in trivial)]
    )
    caption = (
        "The intervals are over subjects. Always calling the larger class scores the last row's "
        "accuracy, and 0.5 in balanced accuracy and AUC."
    )
    if (paper := results["published"]) and paper["scores"]:
        header.append(f"published ({paper['level']}s)")
        for row, name in zip(rows, [*names, ""], strict=True):
            row.append(f"{paper['scores'][name]:.3f}" if name in paper["scores"] else "")
        caption += f" Published: {paper['citation']}; {paper['protocol']}."
    return Table("Scores", header, rows, caption)


def mean_and_sd(results: dict[str, Any], level: str, name: str) -> str:
    """With the count, if some folds lack the class that the score needs."""
    scores = (results.get("over_folds") or {}).get(level, {})
    if not (spread := scores.get(name)):
        return "–"
    count, folds = len(spread["values"]), len(scores["accuracy"]["values"])
    some = f" ({count} of {folds} folds)" if count < folds else ""
    return f"{spread['mean']:.3f} ± {spread['sd']:.3f}{some}"


def folds_table(results: dict[str, Any]) -> Table:
    scores = results.get("over_folds", {}).get("window", {})
    rows = [
        [name, *(mean_and_sd(results, level, name) for level in ("window", "subject"))]
        for name in scores
    ]
    caption = "Folds share training rows, so this spread understates the uncertainty."
    count = len(scores["accuracy"]["values"]) if scores else 0
    header = [f"mean ± SD over {count} folds", "windows", "subjects"]
    return Table("Scores over folds", header, rows, caption)


def repeats_table(results: dict[str, Any]) -> Table:
    def span(level: str, name: str) -> str:
        values = [repeat[name] for repeat in levels[level]["per_repeat"]]
        return f"{min(values):.3f} to {max(values):.3f}"

    levels = results.get("metrics", {})
    count = len(levels["subject"]["per_repeat"]) if levels else 0
    rows = [
        [name.replace("_", " "), span("window", name), span("subject", name)]
        for name in (_LEADING if count > 1 else ())
    ]
    return Table(
        "Scores over repeats", [f"range over {count} repeats", "windows", "subjects"], rows
    )


def _conditions_table(results: dict[str, Any]) -> Table:
    rows = [
        [condition, f"{scores['count']} {level}s", *(with_interval(scores, m) for m in _LEADING)]
        for condition, levels in results["by_condition"].items()
        for level, scores in levels.items()
    ]
    header = ["condition", "scored on", "balanced accuracy", "AUC", "accuracy"]
    return Table("Scores by condition", header, rows, "The models were trained on all conditions.")


def rates_table(title: str, groups: dict[str, dict[str, Any]], caption: str = "") -> Table:
    measures = ("balanced_accuracy", "auc", "sensitivity", "specificity")
    shown = [name for name in measures if any(name in scores for scores in groups.values())]
    rows = [
        [group, scores["count"], scores["called_mdd"]]
        + [with_interval(scores, name) if name in scores else "–" for name in shown]
        for group, scores in groups.items()
    ]
    header = ["group", "subjects", "called MDD"] + [name.replace("_", " ") for name in shown]
    return Table(title, header, rows, f"In brackets, 95% intervals. {caption}".strip())


def sites_table(results: dict[str, Any]) -> Table:
    return rates_table("Scores by site", results.get("by_site", {}))


def write_evaluation(
    folder: Path,
    results: dict[str, Any],
    predictions: list[dict[str, Any]],
    levels: dict[str, list[Scored]],
    panels: Sequence[Panel],
) -> None:
    histories = [fold["history"] for fold in results["folds"] if "history" in fold]
    config, changed = results["config"], results["changed_settings"]
    settings = [
        [n, show(v), "changed" if n in changed else ""] for n, v in config["method"].items()
    ]
    settings += [
        [f"{n} parameters", f"{v:,}", ""] for n, v in (results["parameters"] or {}).items()
    ]
    estimator = results.get("estimator", {}).get("parameters", {})
    settings += [[name, str(value), ""] for name, value in estimator.items()]
    parts: list[Table | Chart] = [
        metrics_table(results),
        folds_table(results),
        repeats_table(results),
        _conditions_table(results),
        sites_table(results),
        Chart("ROC and confusion matrices", functools.partial(_roc_and_confusion, results, levels)),
        Chart("Votes by subject", functools.partial(_votes, results["subjects"]), (10, 3.6)),
    ]
    if histories:
        parts.append(Chart("Learning curves", functools.partial(_curves, histories)))
    parts += map(drawn, panels)
    parts.append(Table("Settings", ["name", "value", "from the default"], settings))
    subtitle = f"{results['protocol']}; budget {config['budget']}; seed {config['seed']}"
    write_page(folder, results["experiment"], subtitle, results, parts)
    write_predictions(folder, predictions, results["simulated"])
    write_json(folder / "results.json", results)


def _roc_and_confusion(
    results: dict[str, Any], levels: dict[str, list[Scored]], figure: Figure
) -> None:
    roc, *matrices = figure.subplots(1, 3)
    roc.plot([0, 1], [0, 1], ":", color="grey")
    for (level, repeats), axes, colour in zip(
        levels.items(), matrices, ("grey", "black"), strict=True
    ):
        metrics = results["metrics"][level]
        curve = roc_curve(
            np.concatenate([s.y for s in repeats]), np.concatenate([s.p for s in repeats])
        )
        roc.plot(*curve[:2], color=colour, label=f"{level}s, AUC {metrics['auc']:.2f}")
        counts = np.array(metrics["confusion"])
        axes.imshow(counts, cmap="Blues", vmin=0, vmax=1.8 * counts.max())
        for (truth, call), count in np.ndenumerate(counts):
            axes.text(call, truth, count, ha="center", va="center", size=12)
        axes.set(title=f"{level}s", xlabel="called", ylabel="label")
        axes.set_xticks([0, 1], LABEL_NAMES)
        axes.set_yticks([0, 1], LABEL_NAMES)
    roc.set(xlabel="1 − specificity", ylabel="sensitivity", aspect="equal")
    roc.legend(loc="lower right")


def _votes(subjects: list[dict[str, Any]], figure: Figure) -> None:
    axes = figure.add_subplot(ylabel="share of windows called MDD", ylim=(-0.04, 1.04))
    ordered = sorted(subjects, key=lambda s: (s["label"], s["mdd_votes"]))
    for name, colour in zip(LABEL_NAMES, COLOURS, strict=True):
        at = [i for i, s in enumerate(ordered) if s["label"] == name]
        votes = [ordered[i]["mdd_votes"] for i in at]
        axes.vlines(at, 0.5, votes, colour)
        axes.plot(at, votes, "o", color=colour, label=f"labelled {name}")
    axes.axhline(0.5, color="grey", linewidth=0.8)
    names = [s["subject"][-24:] for s in ordered] if len(ordered) <= 90 else []
    axes.set_xticks(range(len(names)), names, rotation=90, fontsize=7)
    axes.legend(loc="upper left")


def _curves(histories: list[dict[str, list[float]]], figure: Figure) -> None:
    for axes, measure in zip(figure.subplots(1, 2), ("loss", "accuracy"), strict=True):
        for key, name, colour in (
            (measure, "training", "grey"),
            (f"validation_{measure}", "validation", "#7b3294"),
        ):
            for index, history in enumerate(h[key] for h in histories[:_MOST_CURVES] if key in h):
                label = None if index else f"{name}, a line per fold"
                epochs = np.arange(len(history)) + 1
                axes.plot(epochs, history, ".-", ms=3, lw=0.8, color=colour, label=label)
        axes.set(xlabel="epoch", ylabel=measure)
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.legend()
