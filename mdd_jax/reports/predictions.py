"""The outputs of applying a saved model."""

import functools
import math
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import FormatStrFormatter, LogLocator, NullFormatter

from ..evaluation.prediction import Prediction
from ..runtime.files import write_csv, write_json
from .evaluation import rates_table
from .page import COLOURS, DISCLAIMER, Chart, write_page
from .panels import Table
from .spreadsheets import write_predictions

_PER_CHART = 24
_MOST_NAMES = 60
_TRUTH = {True: "true", False: "false", None: None}


def calls_table(predictions: list[Prediction]) -> Table:
    ranked = any(p.percentile is not None for p in predictions)
    header = ["file", "p(MDD)", "decision", "windows", "applicable"]
    rows = []
    for p in predictions:
        shown = p.p_mdd is not None and p.applicable is not False
        applies = {True: "yes", False: "not applicable", None: "cannot judge"}[p.applicable]
        call = [f"{p.p_mdd:.3f}", p.decision] if shown else ["–", "no call"]
        rank = [f"{p.percentile:.0f}" if shown else "–"] if ranked else []
        rows.append([p.file, *call, p.windows, applies, *rank])
    caption = "Applicable means like the training data. It does not mean that the call is right."
    return Table("Predictions", header + ["percentile among controls"] * ranked, rows, caption)


def scores_table(about: dict[str, Any]) -> Table:
    names = {"all": "all labelled", "applicable": "where applicable", "unseen": "not in training"}
    groups = {names[group]: scores for group, scores in about["scores"].items()}
    caption = "The first row also counts the calls that are withheld above."
    return rates_table("Scores against the labels", groups, caption)


def statements(about: dict[str, Any]) -> list[str]:
    """Where the model does not apply, and what the controls' threshold means."""
    lines = []
    if about["not_applicable"]:
        lines.append(
            f"The model is not applicable to {about['not_applicable']} of {about['recordings']} "
            "recordings, so they get no call; the warnings say why."
        )
    if about["in_training"]:
        lines.append(
            f"{about['in_training']} of {about['recordings']} recordings are of training subjects, "
            "by signal or by name. A score that counts them says nothing about unseen people."
        )
    if not (controls := about["controls"]):
        return lines
    rate, asked = controls["false_call_rate"], controls["asked_false_call_rate"]
    lines.append(
        f"{controls['count']} controls set the threshold at {controls['threshold']:.3f}, for an "
        f"expected false-call rate of {rate:.0%} of recordings."
        + (
            f" A rate of {asked:.0%} needs {math.ceil(1 / asked - 1)} controls."
            if rate > asked
            else ""
        )
    )
    if cost := controls["training_site"]:
        lines.append(
            f"On unseen people at the training site, that rule has a sensitivity of "
            f"{cost['sensitivity']:.0%}, against {cost['usual_sensitivity']:.0%} at a threshold "
            f"of 0.5 ({cost['usual_false_call_rate']:.0%} false calls). That rests on "
            f"{cost['patients']} patients and {cost['healthy']} healthy people"
            + ", too few for this rate, so it is extrapolated" * cost["extrapolated"]
            + ". Here it may be lower."
        )
    else:
        lines.append(
            "What that costs in sensitivity is unknown. To measure it, train again with "
            "--held_out_folds=5 --overwrite, on five or more people of each class."
        )
    return lines


def write_prediction_report(
    folder: Path, predictions: list[Prediction], about: dict[str, Any], training: np.ndarray
) -> None:
    """`training` has the training subjects' own distances, on the predictions' scale."""
    usable = [p for p in predictions if p.windows and p.applicable is not False]
    warnings = [[p.file, text] for p in predictions for text in p.warnings]
    parts: list[Table | Chart] = [calls_table(predictions), scores_table(about)]
    if len(training):
        whose = "the controls" if about["controls"] else "the training subjects"
        size = (10, 1.6 + 0.16 * min(len(predictions), _MOST_NAMES))
        draw = functools.partial(_distances, predictions, training)
        parts.append(Chart(f"Distance from {whose}", draw, size))
    parts.append(Table("Warnings", ["file", "warning"], warnings))
    for start in range(0, len(usable), _PER_CHART):
        some = usable[start : start + _PER_CHART]
        size = (10, 1 + 1.4 * -(-len(some) // 3))
        parts.append(Chart("Probability over time", functools.partial(_over_time, some), size))
    title, said = f"Predictions of {about['experiment']}", {"statements": statements(about)}
    write_page(folder, title, DISCLAIMER, about | said, parts)
    write_json(folder / "scores.json", about)
    windows = [
        {"file": p.file, "start": start, "p_mdd": value}
        for p in predictions
        for start, value in zip(p.window_starts.tolist(), p.window_p_mdd.tolist(), strict=True)
    ]
    write_csv(folder / "windows.csv", windows)
    rows = [
        {name: getattr(p, name) for name in ("file", "subject", "p_mdd", "decision", "windows")}
        | ({"label": p.label} if p.label else {})
        | {"warnings": "; ".join(p.warnings), "applicable": _TRUTH[p.applicable]}
        | {"reason": p.reason, "distance": p.distance}
        | ({"threshold": p.threshold, "percentile": p.percentile} if about["controls"] else {})
        | {"in_training": _TRUTH[p.in_training]}
        for p in predictions
    ]
    write_predictions(folder, rows, about["simulated"])


def _distances(predictions: list[Prediction], training: np.ndarray, figure: Figure) -> None:
    axes = figure.add_subplot(xlabel="distance, over the limit of applicability", xscale="log")
    height = max(1, len(predictions) / 20)
    jitter = np.random.default_rng(0).uniform(-0.4, 0.4, len(training))
    label = "training subjects, each left out"
    axes.plot(training, height * (jitter - 1.2), "o", ms=3, color="grey", label=label)
    for applies, name, colour in (
        (True, "applicable", "#1b7837"),
        (False, "not applicable", "#7b3294"),
    ):
        if rows := [i for i, p in enumerate(predictions) if p.applicable is applies]:
            distances = np.array([predictions[i].distance for i in rows], float)
            axes.plot(distances, rows, "o" if applies else "x", color=colour, label=name)
    axes.axvline(1, color="black", linewidth=0.8)
    names = [p.file[-44:] for p in predictions] if len(predictions) <= _MOST_NAMES else []
    axes.set_yticks([-1.2 * height, *range(len(names))], ["training", *names], fontsize=7)
    axes.set_ylim(len(predictions) - 0.4, -2 * height)
    axes.xaxis.set_major_locator(LogLocator(subs=(1, 1.5, 2, 3, 5, 7)))
    axes.xaxis.set_major_formatter(FormatStrFormatter("%g"))
    axes.xaxis.set_minor_formatter(NullFormatter())
    figure.legend(loc="outside upper center", ncols=3)


def _over_time(predictions: list[Prediction], figure: Figure) -> None:
    columns = min(3, len(predictions))
    for index, p in enumerate(predictions):
        axes = figure.add_subplot(
            -(-len(predictions) // columns), columns, index + 1, ylim=(-0.05, 1.05)
        )
        colours = [COLOURS[int(v > p.threshold)] for v in p.window_p_mdd]
        axes.scatter(p.window_starts, p.window_p_mdd, 8, colours)
        axes.axhline(p.threshold, color="grey", linewidth=0.8)
        axes.set_title(p.file[-44:], fontsize=8)
        axes.set_xlabel("time (s)" if index >= len(predictions) - columns else "")
        axes.set_ylabel("" if index % columns else "p(MDD)")
