"""The outputs of applying a saved model."""

import functools
import math
from collections.abc import Iterator, Sequence
from typing import Any

import matplotlib.ticker
import numpy as np
from matplotlib.figure import Figure

from ..evaluation.prediction import Prediction
from ..outcomes.choice import outcome_in
from ..panels import Table, in_legend
from ..runtime.files import as_csv
from ..runtime.folder import File
from .outcome_charts import draw_windows
from .page import DISCLAIMER, Chart, page_files
from .spreadsheets import prediction_tables
from .study import rates_table
from .z_scores import z_score_files, z_score_parts

_PER_CHART = 24
_MOST_NAMES = 60
_TRUTH = {True: "true", False: "false", None: None}


def _call(prediction: Prediction) -> dict[str, Any]:
    return prediction.outcome.call(prediction.value, prediction.threshold)


def _raw(prediction: Prediction, score: Any) -> dict[str, Any]:
    if not prediction.outcome.shape:
        return {"raw_score": None if score is None else float(score)}
    columns = prediction.outcome.columns(score)
    return {f"raw_score_{name.removeprefix('p_')}": value for name, value in columns.items()}


def predictions_table(predictions: list[Prediction]) -> Table:
    ranked = any(p.percentile is not None for p in predictions)
    outcome = predictions[0].outcome
    names = list(outcome.call(None))
    titles = (
        {"p_mdd": "p(MDD)"}
        if not outcome.config()
        else {n: f"p({n[2:]})" for n in names if n[:2] == "p_"}
    )
    header, rows = (
        ["file", *(titles.get(name, name) for name in names), "windows", "applicable"],
        [],
    )
    for p in predictions:
        shown = p.value is not None
        applies = {True: "yes", False: "not applicable", None: "cannot judge"}[p.applicable]
        call = [c if isinstance(c, str) else f"{c:.3f}" for c in _call(p).values()] if shown else []
        rank = [f"{p.percentile:.0f}" if shown else "–"] if ranked else []
        rows.append(
            [p.file, *(call or ["–"] * (len(names) - 1) + ["no call"]), p.windows, applies, *rank]
        )
    caption = "Applicable means like the training data. It does not mean that the call is right."
    if ranked:
        header = [*header, "percentile among controls"]
    return Table("Predictions", header, rows, caption)


def scores_table(about: dict[str, Any]) -> Table:
    names = {"all": "all labelled", "applicable": "where applicable", "unseen": "not in training"}
    groups = {names[group]: scores for group, scores in about["scores"].items()}
    within = about["scores"].get("all", {}).get("by_class", {})
    groups |= {f"within {name}": scores for name, scores in within.items()}
    caption = "The first row is of raw scores, and so counts the calls that are withheld above."
    return rates_table("Scores against the labels", groups, outcome_in(about), caption)


def statements(about: dict[str, Any]) -> list[str]:
    """Where the model does not apply, and what the controls' threshold means."""
    lines = []
    if about["without_a_call"]:
        lines.append(
            f"{about['without_a_call']} of {about['recordings']} recordings get no call, since the "
            "model is not applicable to them or cannot judge that; the warnings say why."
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
    people = outcome_in(about).people
    if cost := controls["training_site"]:
        lines.append(
            f"On unseen people at the training site, that rule has a sensitivity of "
            f"{cost['sensitivity']:.0%}, against {cost['usual_sensitivity']:.0%} at a threshold "
            f"of 0.5 ({cost['usual_false_call_rate']:.0%} false calls). That rests on "
            f"{cost['patients']} {people(1)} and {cost['healthy']} {people(0)}"
            + (", too few for this rate, so it is extrapolated" if cost["extrapolated"] else "")
            + ". Here it may be lower."
        )
    else:
        lines.append(
            "What that costs in sensitivity is unknown. To measure it, train again with "
            "--held_out_folds=5 --overwrite, on five or more people of each class."
        )
    return lines


def prediction_report(
    predictions: list[Prediction],
    about: dict[str, Any],
    training: np.ndarray,
    quality: Sequence[Table | Chart] = (),
) -> Iterator[File]:
    """`training` has the training subjects' own distances, on the predictions' scale."""
    usable = [p for p in predictions if p.value is not None]
    warnings = [[p.file, text] for p in predictions for text in p.warnings]
    parts: list[Table | Chart] = [predictions_table(predictions), scores_table(about)]
    if len(training):
        whose = "the controls" if about["controls"] else "the training subjects"
        size = (10, 1.6 + 0.16 * min(len(predictions), _MOST_NAMES))
        draw = functools.partial(_distances, predictions, training)
        parts.append(Chart(f"Distance from {whose}", draw, size))
    parts.append(Table("Warnings", ["file", "warning"], warnings))
    usable = [p for p in usable if np.ptp(p.window_values, axis=0).any()]
    for start in range(0, len(usable), _PER_CHART):
        some = usable[start : start + _PER_CHART]
        size = (10, 1 + 1.4 * -(-len(some) // 3))
        parts.append(Chart("Estimates over time", functools.partial(_over_time, some), size))
    title, said = f"Predictions of {about['experiment']}", {"statements": statements(about)}
    yield from page_files(
        title, DISCLAIMER, about | said, [*parts, *z_score_parts(predictions), *quality]
    )
    yield from z_score_files(predictions)
    windows = [
        {"file": p.file, "start": start}
        | p.outcome.columns(None if p.value is None else value)
        | _raw(p, value)
        for p in predictions
        for start, value in zip(p.window_starts.tolist(), p.window_values, strict=True)
    ]
    yield "windows.csv", as_csv(windows)
    rows = [
        {"file": p.file, "subject": p.subject, **_call(p), "windows": p.windows}
        | ({} if p.label is None else {"label": p.label})
        | {"warnings": "; ".join(p.warnings), "applicable": _TRUTH[p.applicable]}
        | {"reason": p.reason, "distance": p.distance}
        | ({"threshold": p.threshold, "percentile": p.percentile} if about["controls"] else {})
        | {"in_training": _TRUTH[p.in_training]}
        | _raw(p, p.raw_score)
        for p in predictions
    ]
    yield from prediction_tables(rows, about["simulated"])


def _distances(predictions: list[Prediction], training: np.ndarray, figure: Figure) -> None:
    axes = figure.add_subplot(xlabel="distance, over the limit of applicability", xscale="log")
    height = max(1, len(predictions) / 20)
    jitter = np.random.default_rng(0).uniform(-0.4, 0.4, len(training))
    label = "training subjects, each left out"
    axes.plot(training, height * (jitter - 1.2), "o", ms=3, color="grey", label=label)
    for applies, name, hue in (
        (True, "applicable", "#1b7837"),
        (False, "not applicable", "#7b3294"),
    ):
        if rows := [i for i, p in enumerate(predictions) if p.applicable is applies]:
            distances = np.array([predictions[i].distance for i in rows], float)
            axes.plot(distances, rows, "o" if applies else "x", color=hue, label=in_legend(name))
    axes.axvline(1, color="black", linewidth=0.8)
    names = [p.file[-44:] for p in predictions] if len(predictions) <= _MOST_NAMES else []
    axes.set_yticks([-1.2 * height, *range(len(names))], ["training", *names], fontsize=7)
    axes.set_ylim(len(predictions) - 0.4, -2 * height)
    axes.xaxis.set_major_locator(matplotlib.ticker.LogLocator(subs=(1, 1.5, 2, 3, 5, 7)))
    axes.xaxis.set_major_formatter(matplotlib.ticker.FormatStrFormatter("%g"))
    axes.xaxis.set_minor_formatter(matplotlib.ticker.NullFormatter())
    figure.legend(loc="outside upper center", ncols=3)


def _over_time(predictions: list[Prediction], figure: Figure) -> None:
    columns = min(3, len(predictions))
    latest = max(p.window_starts.max() for p in predictions)
    values = np.concatenate([p.window_values for p in predictions])
    low, high = np.nanmin(values), np.nanmax(values)
    numbers = low - 0.05 * (high - low), high + 0.05 * (high - low)
    for index, p in enumerate(predictions):
        axes = figure.add_subplot(-(-len(predictions) // columns), columns, index + 1)
        name = draw_windows(p.outcome, axes, p.window_starts, p.window_values, p.threshold)
        axes.set_title(p.file[-44:], fontsize=8, y=1)
        axes.set_xlim(-0.02 * latest, 1.02 * latest)
        axes.set_ylim(axes.get_ylim() if p.outcome.classes else numbers)
        # One scale for all, and ticks only at the edges, since they are most of the drawing time.
        if index >= len(predictions) - columns:
            axes.set_xlabel("time (s)")
        else:
            axes.set_xticks([])
        if index % columns:
            axes.set_yticks([])
        else:
            axes.set_ylabel(name)
