"""How each kind of outcome is drawn."""

import functools
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import sklearn.metrics

from ..outcomes.base import Call, Outcome, Scored
from ..outcomes.two_classes import ROC_STEPS, TwoClasses
from ..panels import colour, in_legend
from .page import Chart

_MOST_NAMES, _MOST_FOLDS = 90, 10


def outcome_charts(
    outcome: Outcome, results: Mapping[str, Any], levels: Mapping[str, Sequence[Scored]]
) -> list[Chart]:
    classes, subjects = outcome.classes, results["subjects"]
    if not classes:
        column = outcome.config()["regress"]
        draw = functools.partial(_scatter, column, subjects)
        return [Chart(f"Predicted and true {column} of each subject", draw, (10, 4.2))]
    pooled = {level: Scored.joined(repeats) for level, repeats in levels.items()}
    if isinstance(outcome, TwoClasses):
        curves = {
            f"{level}s, AUC {results['metrics'][level]['auc']:.2f}": (cases.y, cases.p)
            for level, cases in pooled.items()
        }
        roc = functools.partial(_roc_and_confusion, classes, results, curves, ("grey", "black"))
        votes = functools.partial(_votes, classes, subjects, outcome.votes_key)
        return [
            Chart("ROC and confusion matrices", roc),
            Chart("Votes by subject", votes, (10, 3.6)),
        ]
    cases = pooled["subject"]
    curves = {
        f"{name} against the rest": (cases.y == label, cases.p[:, label])
        for label, name in enumerate(classes)
    }
    colours = [colour(label) for label in range(len(classes))]
    roc = functools.partial(_roc_and_confusion, classes, results, curves, colours)
    shares = functools.partial(_shares, classes, subjects, outcome.of_calls(subjects))
    return [
        Chart("ROC over subjects, and confusion matrices", roc, (10, 3.6)),
        Chart("Probabilities by subject", shares, (10, 3.6)),
    ]


def fold_roc_charts(outcome: Outcome, folds: Sequence[Scored]) -> list[Chart]:
    """Of the folds that test both classes. Many are drawn alike, without their names."""
    if not isinstance(outcome, TwoClasses):
        return []
    drawn = {number: fold for number, fold in enumerate(folds, 1) if len(set(fold.y)) > 1}
    curves = [outcome.curve(fold) for fold in drawn.values()]
    areas = [outcome.scores(fold)["auc"] for fold in drawn.values()]

    def draw(figure: Any) -> None:
        axes = figure.add_subplot(xlabel="1 − specificity", ylabel="sensitivity", aspect="equal")
        axes.plot([0, 1], [0, 1], ":", color="grey")
        for number, curve, area in zip(drawn, curves, areas, strict=True):
            named = {"label": f"fold {number}, AUC {area:.3f}"}
            style = named if len(drawn) <= _MOST_FOLDS else {"color": "#bbbbbb"}
            axes.plot([0, *ROC_STEPS], [0, *curve], lw=0.8, **style)
        label = f"mean of {len(drawn)} folds, AUC {np.mean(areas):.3f}"
        axes.plot([0, *ROC_STEPS], [0, *np.mean(curves, 0)], color="black", lw=2, label=label)
        figure.legend(loc="outside right center")

    return [Chart("ROC of each fold, over windows", draw, (6.4, 3.8))] if len(drawn) > 1 else []


def draw_windows(
    outcome: Outcome, axes: Any, starts: np.ndarray, p: np.ndarray, threshold: float
) -> str:
    """One recording's estimates over time. It returns what they are."""
    if not outcome.classes:
        axes.scatter(starts, p, 8, colour(0))
        return outcome.config()["regress"]
    axes.set_ylim(-0.05, 1.05)
    if isinstance(outcome, TwoClasses):
        axes.scatter(starts, p, 8, list(map(colour, outcome.decide(p, threshold))))
        axes.axhline(threshold, color="grey", linewidth=0.8)
        return f"p({outcome.classes[1]})"
    for label, name in enumerate(outcome.classes):
        axes.plot(starts, p[:, label], ".", color=colour(label), label=in_legend(name))
    if not axes.figure.legends:
        axes.figure.legend(loc="outside upper center", ncols=len(outcome.classes))
    return "probability"


def _roc_and_confusion(
    classes: Sequence[str],
    results: Mapping[str, Any],
    curves: Mapping[str, tuple[np.ndarray, np.ndarray]],
    colours: Sequence[str],
    figure: Any,
) -> None:
    roc, *matrices = figure.subplots(1, 3)
    roc.plot([0, 1], [0, 1], ":", color="grey")
    for (name, (truth, p)), hue in zip(curves.items(), colours, strict=True):
        roc.plot(*sklearn.metrics.roc_curve(truth, p)[:2], color=hue, label=in_legend(name))
    roc.set(xlabel="1 − specificity", ylabel="sensitivity", aspect="equal")
    roc.legend(loc="lower right", fontsize=8)
    for (level, metrics), axes in zip(results["metrics"].items(), matrices, strict=True):
        counts = np.array(metrics["confusion"])
        axes.imshow(counts, cmap="Blues", vmin=0, vmax=1.8 * counts.max())
        for (truth, call), count in np.ndenumerate(counts):
            axes.text(call, truth, count, ha="center", va="center", size=12 - len(classes) // 2)
        axes.set(title=f"{level}s", xlabel="classified as", ylabel="label")
        rotation = 30 if len("".join(classes)) > 24 else 0
        axes.set_xticks(range(len(classes)), classes, rotation=rotation)
        axes.set_yticks(range(len(classes)), classes)


def _votes(classes: Sequence[str], subjects: Sequence[Call], key: str, figure: Any) -> None:
    axes = figure.add_subplot(
        ylabel=f"share of windows classified as {classes[1]}", ylim=(-0.04, 1.04)
    )
    ordered = sorted(subjects, key=lambda s: (classes.index(s["label"]), s[key]))
    for label, name in enumerate(classes):
        at = [i for i, s in enumerate(ordered) if s["label"] == name]
        votes = [ordered[i][key] for i in at]
        axes.vlines(at, 0.5, votes, colour(label))
        axes.plot(at, votes, "o", color=colour(label), label=f"labelled {name}")
    axes.axhline(0.5, color="grey", linewidth=0.8)
    _name(axes, ordered)
    axes.legend(loc="upper left")


def _shares(classes: Sequence[str], subjects: Sequence[Call], cases: Scored, figure: Any) -> None:
    axes = figure.add_subplot(ylabel="probability", ylim=(0, 1), xlim=(-0.6, len(subjects) - 0.4))
    order = np.lexsort([cases.p[np.arange(len(cases.y)), cases.y], cases.y])
    p, y = cases.p[order], cases.y[order]
    for label, name in enumerate(classes):
        below = p[:, :label].sum(1)
        axes.bar(range(len(p)), p[:, label], 0.9, below, color=colour(label), label=in_legend(name))
        at = np.flatnonzero(y == label)
        axes.text(at.mean(), 1.02, f"labelled {name}", ha="center")
        axes.axvline(at[-1] + 0.5, color="black", linewidth=1.5)
    _name(axes, [subjects[i] for i in order])
    figure.legend(loc="outside right center")


def _scatter(column: str, subjects: Sequence[Call], figure: Any) -> None:
    fit, errors = figure.subplots(1, 2)
    groups = list(dict.fromkeys(subject.get("group") for subject in subjects))
    for index, group in enumerate(groups):
        pairs = [(s["label"], s["predicted"]) for s in subjects if s.get("group") == group]
        y, p = np.transpose(pairs)
        style = {"color": colour(index), "alpha": 0.75, "ms": 5}
        fit.plot(y, p, "o", label=in_legend(group or "no class"), **style)
        errors.plot(p, p - y, "o", **style)
    ends = [extreme(subject["label"] for subject in subjects) for extreme in (min, max)]
    fit.plot(ends, ends, ":", color="grey")
    fit.set(xlabel=column, ylabel="predicted")
    errors.axhline(0, ls=":", color="grey")
    errors.set(xlabel="predicted", ylabel=f"predicted − {column}")
    if len(groups) > 1:
        figure.legend(loc="outside right center")


def _name(axes: Any, subjects: Sequence[Call]) -> None:
    names = [s["subject"][-24:] for s in subjects] if len(subjects) <= _MOST_NAMES else []
    axes.set_xticks(range(len(names)), names, rotation=90, fontsize=7)
