"""What TRIPOD+AI asks a prediction study to show: its people, calibration and subgroups."""

import functools
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ..evaluation.usefulness import at_prevalence
from ..outcomes.choice import outcome_in
from ..panels import Table, colour, in_legend
from ..runtime.files import Json
from .page import Chart
from .study import rates_table

_PREVALENCES = (0.05, 0.2)


def flow_table(results: Json) -> Table:
    flow = results["participants"]["flow"]
    eligible, analysed, tested = (flow[stage] for stage in ("eligible", "analysed", "tested"))
    cleaned = flow.get("cleaned", eligible)
    lost = ["lost too much in cleaning", *(eligible[n] - cleaned[n] for n in eligible)]
    rows = [
        ["excluded on reading", flow["excluded_on_reading"], ""],
        ["eligible", *eligible.values()],
        *([lost] if "cleaned" in flow else []),
        ["no usable window after cleaning", *(cleaned[n] - analysed[n] for n in eligible)],
        ["analysed", *analysed.values()],
        ["tested", *tested.values()],
    ]
    caption = "Each excluded recording is listed below with its reason, and in cohort.csv."
    return Table("Who was included", ["", "recordings", "subjects"], rows, caption)


def participants_table(results: Json) -> Table:
    people = results["participants"]
    columns = [*people["by_class"].values(), people["all"]]

    def rows() -> Iterator[list[Any]]:
        for name in ("subjects", "recordings", "windows"):
            yield [name, *(column[name] for column in columns)]
        for key, name in (
            ("outcome", outcome_in(results).config().get("regress", "")),
            ("age", "age"),
        ):
            if known := people["all"].get(key):
                yield [f"{name}, mean (SD)", *(_mean_and_sd(column[key]) for column in columns)]
                if known["count"] < people["all"]["subjects"]:
                    counts = (c["subjects"] - (c[key] or {"count": 0})["count"] for c in columns)
                    yield [f"{name} unknown", *counts]
        for trait in ("sex", "site"):
            for level in people["all"][trait]:
                yield [f"{trait}: {level}", *(_share(c[trait].get(level, 0), c) for c in columns)]
            if 0 < sum(people["all"][trait].values()) < people["all"]["subjects"]:
                yield [
                    f"{trait} unknown",
                    *(c["subjects"] - sum(c[trait].values()) for c in columns),
                ]

    unknown = [trait for trait in ("age", "sex", "site") if not people["all"][trait]]
    caption = f"Not given: {', '.join(unknown)}. A manifest's columns of those names supply them."
    header = ["", *people["by_class"], "all"]
    return Table("Participants", header, list(rows()), caption if unknown else "")


def _mean_and_sd(values: Mapping[str, Any] | None) -> str:
    if not values:
        return "–"
    return f"{values['mean']:.1f}" + ("" if values["sd"] is None else f" ({values['sd']:.1f})")


def _share(count: int, group: Mapping[str, Any]) -> str:
    return f"{count} ({count / group['subjects']:.0%})"


def predictive_table(results: Json) -> Table:
    classes, scores = outcome_in(results).classes, results["metrics"]["subject"]
    kinds = dict(zip(classes, ("negative", "positive"), strict=True)) if len(classes) == 2 else {}
    rows = [
        [
            f"{name} ({kinds[name]})" if kinds else name,
            f"{entry['correct']} of {entry['count']}",
            "{:.3f} ({:.2f}–{:.2f})".format(entry["value"], *entry["interval"]),
        ]
        for name, entry in results["predictive_values"].items()
    ]
    caption = "With 95% intervals. They hold only where the classes are as frequent as here."
    if kinds and classes[1] in results["predictive_values"]:
        ranges = ", and ".join(
            "{:.2f} to {:.2f} at a prevalence of {:.0%}".format(
                *at_prevalence(scores, share), share
            )
            for share in _PREVALENCES
        )
        caption += (
            " The intervals of sensitivity and specificity allow a positive predictive value of "
            f"{ranges}."
        )
    return Table(
        "Predictive values", ["classified as", "correct", "predictive value"], rows, caption
    )


def subgroup_tables(results: Json) -> list[Table]:
    outcome = outcome_in(results)
    return [rates_table(f"Scores by {t}", results[f"by_{t}"], outcome) for t in ("sex", "age")]


def calibration_chart(results: Json) -> Chart:
    caption = "Subjects in bins of their prediction, with 95% intervals. The diagonal is perfect."
    if results["config"]["method"]["pooling"] == "vote" and outcome_in(results).classes:
        caption += " A prediction is here a share of votes, which is not meant as a probability."
    draw = functools.partial(
        _calibration, results["calibration"], bool(outcome_in(results).classes)
    )
    return Chart("Calibration", draw, (4.2, 3.4), caption)


def _calibration(curves: Mapping[str, Any], of_classes: bool, figure: Figure) -> None:
    names = ("predicted probability", "observed share") if of_classes else ("predicted", "observed")
    axes = figure.add_subplot(xlabel=names[0], ylabel=names[1])
    for index, (name, bins) in enumerate(curves.items(), of_classes and len(curves) == 1):
        x, y = np.transpose([(one_bin["predicted"], one_bin["observed"]) for one_bin in bins])
        low, high = np.transpose(
            [one_bin["interval"] or [one_bin["observed"]] * 2 for one_bin in bins]
        )
        axes.vlines(x, low, high, colour(index), linewidth=1)
        axes.plot(x, y, "o-", color=colour(index), label=in_legend(name))
    if of_classes:
        axes.set(xlim=(-0.03, 1.03), ylim=(-0.03, 1.03))
    axes.axline((x[0], x[0]), slope=1, ls=":", color="grey")
    axes.legend(loc="upper left")
